import pytest

from otdispatch.errors import InputError
from otdispatch.formats.decoding.table import number, read_table, rows
from otdispatch.formats.decoding.text import Source

COLUMNS = {"station": ["from"], "seconds": ["headway", "minimum headway"], "note": []}


@pytest.fixture
def source(tmp_path):
    def make(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return Source(tmp_path / "table.csv")

    return make


@pytest.mark.parametrize(
    "text",
    [
        'station,seconds\n"Ash, Old",90.5\n',
        "station\tseconds\t\t\nAsh, Old\t90.5\t\t\n\t\t\t\n",
        "Headways, invented\nMay, June, July\n\nFrom;Minimum_Headway [s]\nAsh, Old;90,5\n",
        "sep=|\nHEADWAY (s) | other | Station\n90.5 | x | Ash, Old\n",
        '"station", "seconds"\n"station", "seconds"\n" Ash,\xa0Old ", "90,5"\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(source, text):
    file = source(text)
    found = [(r["station"], number(file, n, r["seconds"]), r["note"]) for n, r in read_table(file, COLUMNS, ["note"])]
    assert (found, file.faults) == ([("Ash, Old", 90.5, "")], [])


def test_rows_keep_their_line_numbers_past_blank_rows_and_line_breaks_in_cells(source):
    assert list(rows(source('a;"b\nc"\n\n;;\nd;e;;\n'))) == [(1, ["a", "b\nc"]), (5, ["d", "e"])]


def test_guards_against_formulas_and_lost_zeros_are_removed(source):
    assert list(rows(source("'=A1,'t Harde,=\"007\"\n"))) == [(1, ["=A1", "'t Harde", "007"])]


@pytest.mark.parametrize(
    ("text", "code", "line"),
    [
        ("Title\nstation,note\nA,x\n", "missing-column", 2),
        ("station,seconds,headway\nA,1,2\n", "duplicate", 1),
        ("station,seconds\nA,90,5\n", "bad-row", 2),
    ],
)
def test_a_faulty_table_is_reported_with_its_line(source, text, code, line):
    file = source(text)
    list(read_table(file, COLUMNS, ["note"]))
    assert [(fault.code, fault.line) for fault in file.faults] == [(code, line)]


def test_an_unclosed_quote_does_not_swallow_the_rest(source):
    with pytest.raises(InputError, match="line 2: A double quote is never closed"):
        list(rows(source('a,b\n"c,d\ne,f\n')))


@pytest.mark.parametrize(
    ("cell", "neighbour", "value"),
    [
        ("1 234,5", "1", 1234.5),
        ("1.234,5", "1", 1234.5),
        ("1,234,567", "1", 1234567),
        ("1'234", "1", 1234),
        ("0,125", "1", 0.125),
        ("1.234", "1", 1.234),
        ("1,234", "2,5", 1.234),
        ("−3", "1", -3),
    ],
)
def test_numbers_are_read_as_people_write_them(source, cell, neighbour, value):
    assert number(source(f"{cell}\t{neighbour}\n"), 1, cell) == value


@pytest.mark.parametrize(("cell", "neighbour"), [("1,234", "1"), ("1,234", "2.5"), ("1.234", "2,5")])
def test_a_possible_thousands_separator_is_a_fault_with_a_remedy(source, cell, neighbour):
    file = source(f"{cell}\t{neighbour}\n")
    assert number(file, 1, cell) is None
    assert "Write 1234 for thousands" in file.faults[0].remedy


@pytest.mark.parametrize("cell", ["", "nan", "1e999", "ten"])
def test_other_cells_are_no_numbers(source, cell):
    file = source("a\tb\n")
    assert (number(file, 1, cell), file.faults[0].code) == (None, "bad-number")
