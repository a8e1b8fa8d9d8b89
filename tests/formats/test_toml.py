import pytest

from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.decoding.toml import line_of, quoted, read_toml


@pytest.fixture
def read(tmp_path):
    def make(text):
        (tmp_path / "file.toml").write_text(text, encoding="utf-8")
        return read_toml(tmp_path / "file.toml")[1]

    return make


@pytest.mark.parametrize(
    ("written", "value"),
    [
        (r'"C:\temp\new\timetable.txt"', r"C:\temp\new\timetable.txt"),
        (r'"C:\\Users\\a.txt"', r"C:\Users\a.txt"),
        (r"'C:\Users\a.txt'", r"C:\Users\a.txt"),
        (r'"\\server\ubad1\a.txt"', r"\\server\ubad1\a.txt"),
        (r'"Z\u00fcrich.txt"', "Zürich.txt"),
        (r'["C:\bin\run.exe", "-otd"]', [r"C:\bin\run.exe", "-otd"]),
        (r"“exports\a.txt”", r"exports\a.txt"),
    ],
)
def test_windows_paths_mean_what_they_say(read, written, value):
    assert read(f"[model]\nexecutable = {written}\n") == {"model": {"executable": value}}


def test_slips_of_typing_and_pasting_are_mended_but_not_inside_text(read):
    text = '```toml\na = {km = 12,5, at = 7:05}\nb\xa0= "x = 1,5, y" # it\'s 2,5\nc = [1,5]\n```\n'
    assert read(text) == {"a": {"km": 12.5, "at": "7:05"}, "b": "x = 1,5, y", "c": [1, 5]}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Güterzug.Länge = 1\n[types.Nákladní]", {"Güterzug": {"Länge": 1}, "types": {"Nákladní": {}}}),
        ("a = { Gu\u0308ter = 1, 貨物 = 2 }", {"a": {"Güter": 1, "貨物": 2}}),
        ("a = [{ b = 1, # first\n  c = 2, },]", {"a": [{"b": 1, "c": 2}]}),
        ("a = { km = 11,500, b = 0,125, c = 1234,500}", {"a": {"km": 11.5, "b": 0.125, "c": 1234.5}}),
        ("a = 04:00\nb = -1:30\nc = [7:05, 07:35:10]", {"a": "04:00", "b": "-1:30", "c": ["7:05", "07:35:10"]}),
        ("a = {b = 1h 30min, c = 7,5 min}", {"a": {"b": "1h 30min", "c": "7,5 min"}}),
        ('a = """\nä = 1,5\n"""', {"a": "ä = 1,5"}),
    ],
)
def test_toml_as_people_type_it(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("length = 1,500", "Write 1500 with no thousands separator, or 1.500"),
        ("b = { length = 1,500, c = 2 }", "Write 1500"),
        ("a = 2", "given twice"),
        ("b = Ashby", "double quotes"),
        ('b = "Ashby\nc = 1', "Close the quotes"),
        ("b = [{ c = 1 } { c = 2 }]", "comma between the entries"),
        ("b = { c = 1 d = 2 }", "comma between the keys"),
        ("Fast freight = 1", "holds spaces"),
        ("b = 0710", "leading zeros"),
        ("b = 700 m", "without its unit"),
        ('b = "a\\q"', "single quotes"),
        ("// note", "with #"),
    ],
)
def test_the_remedy_fits_the_slip(read, text, advice):
    with pytest.raises(InputError, match=f"line 2: .*{advice}"):
        read(f"a = 1\n{text}\n")


def test_each_key_and_entry_has_its_own_line():
    text = """courses = [ # id = {
      { id = "[{", km = 1,5, stops = ["A",
          "B"],
        times = { Č = { arrival = 7:05 } } },
      { id = "2" }, { id = "3" },
    ]
    [[branches]]
    [[branches]]
    [[branches.stations]]
    "id" = 1
    [rule.stations]
    B.threshold = 1"""
    places = {
        ("courses", 0, "stops", 1): 3,
        ("courses", 0, "times", "Č", "arrival"): 4,
        ("courses", 1, "id"): 5,
        ("courses", 2, "absent"): 5,
        ("branches", 1): 8,
        ("branches", 1, "stations", 0, "id"): 10,
        ("rule", "stations", "B", "threshold"): 12,
        ("absent",): None,
    }
    assert {place: line_of(text, place) for place in places} == places


@pytest.mark.parametrize(
    "text",
    ["a = " + "[" * 200 + "]" * 200, "a = " + "[" * 50_000, "a." * 200_000 + "a = 1", "#" * (limits.TOML_BYTES + 1)],
    ids=["lists", "unclosed lists", "keys", "size"],
)
def test_toml_past_a_limit_is_refused(read, text):
    with pytest.raises(InputError, match="the limit of"):
        read(text)


@pytest.mark.parametrize("text", ['say "yes"', r"C:\temp\u0041", "two\nlines"])
def test_quoted_text_reads_back(read, text):
    assert read(f"timetable = {quoted(text)}") == {"timetable": text}
