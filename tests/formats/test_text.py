import pytest

from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source


@pytest.fixture
def read(tmp_path):
    def make(data, *arguments):
        (tmp_path / "file").write_bytes(data)
        return Source(tmp_path / "file", *arguments)

    return make


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_with_any_line_end_gives_the_same_text(read, encoding, end):
    assert read(f"Station Řečany{end}Zürich{end}".encode(encoding)).text == "Station Řečany\nZürich\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Zürich Dübendorf", "cp1252"), ("Přelouč Řečany Kostěnice", "cp1250"), ("Łódź", "cp1250"), ("Тверь", "cp1251")],
)
def test_a_code_page_is_known_by_its_language(read, text, encoding):
    source = read(text.encode(encoding))
    assert (source.text, source.warnings) == (text, [])


def test_an_ambiguous_code_page_names_the_line_and_the_setting_that_resolves_it(read):
    data = "first\nPečky".encode("cp1250")
    (warning,) = read(data).warnings
    assert warning.line == 2
    assert "model.encoding" in warning.remedy
    assert (read(data, "cp1250").text, read(data, "cp1250").warnings) == ("first\nPečky", [])


def test_a_declared_encoding_counts_unless_an_editor_saved_the_file_as_utf8(read):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a b="Pečky"/>'
    assert read(text.encode("iso-8859-2")).text == read(text.encode()).text == text


def test_one_letter_in_a_code_page_does_not_spoil_the_rest_of_a_utf8_file(read):
    source = read("Řečany\n".encode() + "Zürich".encode("cp1252"))
    assert (source.text, source.warnings[0].line) == ("Řečany\nZürich", 2)


@pytest.mark.parametrize(
    ("data", "arguments", "code"),
    [
        (b"PK\x03\x04...", (), "workbook"),
        (b"\xd0\xcf\x11\xe0...", (), "workbook"),
        (b"\x89PNG\0\0\0\x90", (), "not-text"),
        (b"Z\xfcrich", ("no-such-page",), "encoding"),
        (b"Z\xfcrich", ("ascii",), "encoding"),
        (b"12345", (None, 4), "too-large"),
    ],
)
def test_what_cannot_be_text_is_refused(read, data, arguments, code):
    with pytest.raises(InputError, match=rf"\[{code}\]"):
        read(data, *arguments)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        Source(tmp_path / "huge")
