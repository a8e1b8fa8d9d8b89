"""Tell the encoding of a user's file, which is often a Windows code page and seldom declared."""

import codecs
import re
from pathlib import Path

from otdispatch.errors import InputError, refuse
from otdispatch.formats.fault_log import FaultLog

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Each code page's alphabets. A decoding is plausible when one alphabet has all of its accented letters.
_ALPHABETS = {
    "cp1252": ("äöüßéèàâç", "àâæçéèêëîïôœùûü", "àèéìíòóù", "áéíñóúü", "áâãàçéêíóôõú", "åäöé", "æøåé"),
    "cp1250": ("áčďéěíňóřšťúůýžäöüôĺľŕ", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґ",),
}
_ENCODING_SETTING = 'Set model.encoding (or --encoding) to its code page, such as "cp1250", or save it as UTF-8.'
_EXPORT_INSTEAD = (
    "Save the sheet as text, or export it again from OpenTrack "
    "(Functions > Exchange Timetable Data, as railML 2.2, text or XML)."
)


def decode(log: FaultLog, data: bytes, chosen: str | None) -> tuple[str, str]:
    """The encoding of a file's bytes, and their text. `chosen` is the user's, for a file that is not Unicode."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise refuse(
            "workbook",
            "This is a workbook (such as Excel's) or a zip archive.",
            _EXPORT_INSTEAD,
            log.path,
        )
    encoding = unicode_encoding(data)
    if encoding is None:
        if b"\0" in data.rstrip(b"\0"):
            raise not_text(log.path)
        try:
            # Text in a code page is almost never valid UTF-8, and editors re-save without
            # changing an XML declaration. So UTF-8 comes before what is declared or chosen.
            return "utf-8", data.decode("utf-8")
        except UnicodeDecodeError:
            encoding = chosen or declared_encoding(data)
        if encoding in (None, "utf-8") and (mixed := _mostly_utf8(log, data)):
            return "utf-8", mixed
        encoding = encoding or _code_page(log, data)
    try:
        return encoding, data.decode(encoding)
    except (LookupError, ValueError) as error:
        if not isinstance(error, UnicodeDecodeError):
            problem = f"'{encoding}' is no known encoding."
            raise refuse("encoding", problem, _ENCODING_SETTING, log.path) from None
        line = data.count(b"\n", 0, error.start) + 1
        raise refuse("encoding", f"This is not {encoding} text.", _ENCODING_SETTING, log.path, line) from None


def _mostly_utf8(log: FaultLog, data: bytes) -> str | None:
    """Decode UTF-8 into which a program wrote a few letters in its own code page. None if it is not that."""
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(data) - len(text.encode("utf-8", errors="ignore"))
    if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * strays:
        return None
    first = _STRAY_BYTE.search(text)
    line = text.count("\n", 0, first.start() if first else 0) + 1
    problem = "The file is UTF-8, but a letter here is in a code page. It is read as cp1252."
    log.warn("encoding", line, problem, "If that is wrong, type it again and save the file as UTF-8.")
    return _STRAY_BYTE.sub(lambda m: m[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)


def _code_page(log: FaultLog, data: bytes) -> str:
    words = b" ".join(dict.fromkeys(word for word in data.split() if not word.isascii()))
    readings: dict[str, str] = {}
    for encoding, alphabets in _ALPHABETS.items():
        text = words.decode(encoding, errors="replace")
        if _plausible(text, alphabets, cyrillic=encoding == "cp1251"):
            readings.setdefault(text, encoding)
    encoding = next(iter(readings.values()), "cp1252")
    if len(readings) != 1:
        others = [words.decode(other, errors="replace").split(" ") for other in ("cp1252", "cp1250")]
        word = next((a for a, b in zip(*others, strict=True) if a != b), None)
        if word is not None:
            line = data.count(b"\n", 0, max(0, data.find(word.encode("cp1252", errors="replace")))) + 1
            problem = f"The code page is ambiguous. It is read as {encoding}, in which '{word[:40]}' occurs."
            log.warn("encoding", line, problem, "If that is wrong: " + _ENCODING_SETTING)
    return encoding


def not_text(path: Path) -> InputError:
    return refuse("not-text", "This is not a text file.", "Choose one of OpenTrack's exports.", path)


def _plausible(text: str, alphabets: tuple[str, ...], *, cyrillic: bool) -> bool:
    letters = {c.lower() for c in text if not c.isascii() and c.isalpha()}
    symbol_in_word = re.search(r"[^\W\d]([\ufffd¹³¼¾¿±])|[\ufffd¹³¼¾¿£][a-z]", text)
    mixed_scripts = cyrillic and re.search(r"[A-Za-z][а-яА-Я]|[а-яА-Я][A-Za-z]", text)
    return not symbol_in_word and not mixed_scripts and any(letters <= set(a) for a in alphabets)


def unicode_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for encoding, zeros, letters in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if zeros.count(0) > len(zeros) / 2 and 0 not in letters:
            return encoding
    return None


def declared_encoding(data: bytes) -> str | None:
    match = _DECLARED.match(data)
    name = match[1].decode("ascii").lower() if match else "utf"
    if name.startswith(("utf", "us-ascii", "ascii")):
        return None
    # Windows programs write their own code page under this name.
    is_latin = name in ("iso-8859-1", "latin1", "latin-1") and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data)
    return "cp1252" if is_latin else name
