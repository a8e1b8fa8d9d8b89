"""The one place where the bytes of a user's file become text."""

import codecs
import errno
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats import limits
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.inputs import note_input

HEAD_LENGTH = 65536

_BAD_PATH = (errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)
CHUNK_LENGTH = 2**18
_NEED_REPAIR = ("\0", "\x1a", "\ufeff", "\r\r")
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


class Source(FaultLog):
    """A user's text file."""

    def __init__(self, path: Path, encoding: str | None = None, most_bytes: int = limits.FILE_BYTES) -> None:
        super().__init__(path)
        note_input(path)
        self._text: str | None = None
        if streamable := _streamable_encoding(path, encoding, most_bytes):
            self.encoding = streamable
            return
        self.encoding, text = self._decode(_read(path, most_bytes), encoding)
        text = text.rstrip("\0")
        if "\0" in text:
            raise _not_text(path)
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        self._text = text.lstrip("\ufeff").rstrip("\x1a")

    @property
    def text(self) -> str:
        if self._text is None:
            self._text = "".join(self.chunks())
        return self._text

    def chunks(self) -> Iterator[str]:
        """The text in pieces. A large file that needs no repair stays on the disk until its `text` is asked for."""
        if self._text is not None:
            yield from (self._text[start : start + CHUNK_LENGTH] for start in range(0, len(self._text), CHUNK_LENGTH))
            return
        try:
            with self.path.open(encoding=self.encoding) as file:
                yield from iter(lambda: file.read(CHUNK_LENGTH), "")
        except (OSError, UnicodeError) as error:
            raise unreadable(self.path, error) from None

    def encoding_hints(self) -> list[Fault]:
        """Warnings that may be the cause of faults, here or in another file."""
        return [warning for warning in self.warnings if warning.code == "encoding"]

    def _decode(self, data: bytes, chosen: str | None) -> tuple[str, str]:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise refuse(
                "workbook",
                "This is a workbook (such as Excel's) or a zip archive.",
                _EXPORT_INSTEAD,
                self.path,
            )
        encoding = unicode_encoding(data)
        if encoding is None:
            if b"\0" in data.rstrip(b"\0"):
                raise _not_text(self.path)
            try:
                # Text in a code page is almost never valid UTF-8, and editors re-save without
                # changing an XML declaration. So UTF-8 comes before what is declared or chosen.
                return "utf-8", data.decode("utf-8")
            except UnicodeDecodeError:
                encoding = chosen or _declared(data)
            if encoding in (None, "utf-8") and (mixed := self._mostly_utf8(data)):
                return "utf-8", mixed
            encoding = encoding or self._code_page(data)
        try:
            return encoding, data.decode(encoding)
        except (LookupError, ValueError) as error:
            if not isinstance(error, UnicodeDecodeError):
                problem = f"'{encoding}' is no known encoding."
                raise refuse("encoding", problem, _ENCODING_SETTING, self.path) from None
            line = data.count(b"\n", 0, error.start) + 1
            raise refuse("encoding", f"This is not {encoding} text.", _ENCODING_SETTING, self.path, line) from None

    def _mostly_utf8(self, data: bytes) -> str | None:
        """Decode UTF-8 into which a program wrote a few letters in its own code page. None if it is not that."""
        text = data.decode("utf-8", errors="surrogateescape")
        strays = len(data) - len(text.encode("utf-8", errors="ignore"))
        if len(text) - len(text.encode("ascii", errors="ignore")) < 2 * strays:
            return None
        first = _STRAY_BYTE.search(text)
        line = text.count("\n", 0, first.start() if first else 0) + 1
        problem = "The file is UTF-8, but a letter here is in a code page. It is read as cp1252."
        self.warn("encoding", line, problem, "If that is wrong, type it again and save the file as UTF-8.")
        return _STRAY_BYTE.sub(lambda m: m[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)

    def _code_page(self, data: bytes) -> str:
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
                self.warn("encoding", line, problem, "If that is wrong: " + _ENCODING_SETTING)
        return encoding


def _streamable_encoding(path: Path, chosen: str | None, most_bytes: int) -> str | None:
    """The encoding of a large file that `Source` would read with no guess and no repair."""
    with suppress(OSError, ValueError, LookupError):
        if not CHUNK_LENGTH < path.stat().st_size <= most_bytes:
            return None
        with path.open("rb") as file:
            head = file.read(HEAD_LENGTH)
        marked = unicode_encoding(head)
        for encoding in filter(None, [marked] if marked else ["utf-8", chosen or _declared(head)]):
            with suppress(UnicodeError), path.open(encoding=encoding, newline="") as text:
                while chunk := text.read(CHUNK_LENGTH):
                    if any(mark in chunk for mark in _NEED_REPAIR):
                        return None
                return encoding
    return None


def _not_text(path: Path) -> InputError:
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


def peek(path: Path) -> str:
    """The start of a file of any size, decoded well enough to tell what it is."""
    try:
        with path.open("rb") as file:
            data = file.read(HEAD_LENGTH)
    except (OSError, ValueError):
        return ""
    text = data.decode(unicode_encoding(data) or "utf-8", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").lstrip()


def _declared(data: bytes) -> str | None:
    match = _DECLARED.match(data)
    name = match[1].decode("ascii").lower() if match else "utf"
    if name.startswith(("utf", "us-ascii", "ascii")):
        return None
    # Windows programs write their own code page under this name.
    is_latin = name in ("iso-8859-1", "latin1", "latin-1") and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", data)
    return "cp1252" if is_latin else name


def _read(path: Path, most_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise refuse("not-a-file", "This is a folder.", "Name a file in it.", path)
        if (size := path.stat().st_size) <= most_bytes:
            with path.open("rb") as file:
                # Windows allocates all that a read asks for, so ask for the limit only from a pipe, which has no size.
                if len(data := file.read(size + 1)) > size:
                    data += file.read(most_bytes - size)
            if len(data) <= most_bytes:
                return data
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    raise refuse("too-large", f"It is larger than the limit of {most_bytes // 2**20} MB.", "Use a smaller part.", path)


def unreadable(path: Path, error: Exception) -> InputError:
    if isinstance(error, FileNotFoundError):
        return refuse("no-file", "There is no such file.", "Check the path.", path)
    if type(error) is ValueError or getattr(error, "errno", 0) in _BAD_PATH:
        return refuse("unreadable", "This is not a path that a file can have.", "Check the path.", path)
    reason = getattr(error, "strerror", None) or error
    return refuse(
        "unreadable", f"It cannot be read: {reason}.", "Check your rights, and close it in other programs.", path
    )


def tidy(name: str) -> str:
    """A name from a hand-edited file, without padding and with its accents composed."""
    name = name.strip()
    return name if name.isascii() else unicodedata.normalize("NFC", name.replace("\xa0", " ").strip("\u200b\ufeff"))
