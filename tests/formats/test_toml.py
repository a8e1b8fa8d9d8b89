import pytest

from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.decoding.toml import quoted, read_toml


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


def test_a_possible_thousands_separator_is_refused_with_its_line(read):
    with pytest.raises(InputError, match=r"line 2: .*no thousands separator"):
        read("a = 1\nlength = 1,500\n")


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
