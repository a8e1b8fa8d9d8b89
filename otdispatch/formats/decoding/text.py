"""The one place where the bytes of a user's file become text."""

import errno
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.encodings import declared_encoding, decode, not_text, unicode_encoding
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.inputs import note_input

HEAD_LENGTH = 65536
CHUNK_LENGTH = 2**18

_BAD_PATH = (errno.ENOTDIR, errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL)
_NEED_REPAIR = ("\0", "\x1a", "\ufeff", "\r\r")


class Source(FaultLog):
    """A user's text file."""

    def __init__(self, path: Path, encoding: str | None = None, most_bytes: int = limits.FILE_BYTES) -> None:
        super().__init__(path)
        note_input(path)
        self._text: str | None = None
        if streamable := _streamable_encoding(path, encoding, most_bytes):
            self.encoding = streamable
            return
        self.encoding, text = decode(self, _read(path, most_bytes), encoding)
        text = text.rstrip("\0")
        if "\0" in text:
            raise not_text(path)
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


def _streamable_encoding(path: Path, chosen: str | None, most_bytes: int) -> str | None:
    """The encoding of a large file that `Source` would read with no guess and no repair."""
    with suppress(OSError, ValueError, LookupError):
        if not CHUNK_LENGTH < path.stat().st_size <= most_bytes:
            return None
        with path.open("rb") as file:
            head = file.read(HEAD_LENGTH)
        marked = unicode_encoding(head)
        for encoding in filter(None, [marked] if marked else ["utf-8", chosen or declared_encoding(head)]):
            with suppress(UnicodeError), path.open(encoding=encoding, newline="") as text:
                while chunk := text.read(CHUNK_LENGTH):
                    if any(mark in chunk for mark in _NEED_REPAIR):
                        return None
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
