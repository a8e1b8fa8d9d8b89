"""The character encoding of names on the wire. OpenTrack declares UTF-8 and ASCII at once, and is a Windows program."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress

_USUAL_CODE_PAGE = "cp1252"
_MARKUP = '<a b="c"/>\n'
_WIDE_REFERENCE = re.compile(rb"&#(?:x[0-9a-fA-F]{2,}|[0-9]{3,});")


class WireEncoding:
    """Decodes events, and learns from them which encoding commands should have.

    With a `code_page`, commands use it, unless the other side has shown that it writes Unicode. `of_commands` is the
    code page for commands, or None for ASCII with character references. The model's `names` are needed because, in a
    code page, the bytes of a few names are also valid UTF-8 for other letters.
    """

    def __init__(self, code_page: str | None = None, names: Iterable[str] = ()) -> None:
        self._code_page = self.of_commands = code_page_name(code_page)
        self._look_alikes: set[bytes] = set()
        for name in names if self._code_page else ():
            with suppress(UnicodeError):
                if not name.isascii() and (spelt := name.encode(code_page or "")).decode("utf-8"):
                    self._look_alikes.add(spelt)

    def to_utf8(self, message: bytes) -> bytes:
        if message.isascii():
            if self.of_commands and _WIDE_REFERENCE.search(message):
                self.of_commands = None
            return message
        if not any(name in message for name in self._look_alikes):
            with suppress(UnicodeDecodeError):
                message.decode("utf-8")
                self.of_commands = None
                return message
        self.of_commands = self._code_page
        return message.decode(self._code_page or _USUAL_CODE_PAGE, errors="replace").encode("utf-8")


def code_page_name(encoding: str | None) -> str | None:
    """The name that XML has for a code page; None for anything else."""
    try:
        if not encoding or _MARKUP.encode(encoding) != _MARKUP.encode():
            return None
    except (LookupError, ValueError):
        return None
    name = codecs.lookup(encoding).name
    return None if name == "utf-8" else re.sub(r"^cp(?=125)", "windows-", name).replace("iso8859", "iso-8859")
