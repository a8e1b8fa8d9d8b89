"""Small invented lines on which the best order is plain to see."""

# The freight train would take the single track to B just before the express needs it the other way.
MEET = """
version = 2
single = true
speed = 100
stations = [
    { code = "A", km = 0, platforms = 2 },
    { code = "B", km = 12, sidings = [600] },
    { code = "C", km = 18, sidings = [600] },
    { code = "D", km = 24, platforms = 2 },
]
courses = [
    { id = "IC", type = "Express", from = "D", to = "A", departure = "07:54:30" },
    { id = "G", type = "Freight", from = "A", to = "D", departure = "08:00" },
]
[types]
Express = { category = "Intercity", length = 200, speed = 100 }
Freight = { category = "Freight", length = 500, speed = 60 }
"""


def line_file(folder, text):
    path = folder / "line.toml"
    path.write_text(text, encoding="utf-8")
    return path
