"""An invented single-track line with a halt at X. Its hourly trains follow each other closely between B and C."""

TODAY = """
single = true
speed = 120
block_length = 3000
stations = [
    { code = "A", km = 0, platforms = 3 },
    { code = "B", km = 10, sidings = [600] },
    { code = "X", km = 19, halt = true },
    { code = "C", km = 28, platforms = 3 },
]
courses = [
    { id = "RB 1", type = "Regional", from = "A", to = "C", departure = "07:00", stops = ["all"], every = "1h", count = 2 },
    { id = "RB 2", type = "Regional", from = "C", to = "A", departure = "07:25", stops = ["all"], every = "1h", count = 2 },
]

[types]
Regional = { length = 110, speed = 120 }

[rule]
name = "first-come"

[study.delays]
regional = { share = 1, mean = "15min" }
"""  # noqa: E501
WITH_LOOP = TODAY.replace("halt = true", "sidings = [600]")


def write(folder, name, text):
    folder.mkdir(exist_ok=True)
    (path := folder / f"{name}.toml").write_text(text, encoding="utf-8")
    return path
