"""The lines of a record or log, gzipped or not, one at a time."""

import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from otdispatch.errors import Fault, refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.encodings import unicode_encoding
from otdispatch.formats.decoding.text import unreadable
from otdispatch.formats.inputs import note_input

# The first line of a record holds a whole model; any other holds one message.
LONGEST_LINE = 4 * 2**20
_HEAD_BYTES = 200


class LineReader:
    """Iterate for each line that is not blank, with its number. `cut` says where the file ended too soon."""

    def __init__(self, path: Path) -> None:
        self.path = path
        note_input(path)
        self.cut: Fault | None = None

    def note_cut(self, line: int) -> None:
        problem, remedy = "The file is cut short here, or is still being written.", "It is read up to the cut."
        self.cut = Fault("cut", problem, remedy, str(self.path), line)

    def __iter__(self) -> Iterator[tuple[int, str]]:
        if self.path.is_dir():
            raise refuse("not-a-record", "This is a folder.", "Name the record in it, such as run.jsonl.", self.path)
        number, longest = 0, limits.FILE_BYTES
        try:
            with ExitStack() as stack:
                read = self._open(stack).readline
                while line := read(longest):
                    number += 1
                    if len(line) == longest:
                        problem = f"The line is longer than {longest // 2**20} MB."
                        raise refuse("too-large", problem, "Check that this is the right file.", self.path, number)
                    # Files that were joined have a byte order mark where each began.
                    if (line := line.removeprefix("\ufeff")) and not line.isspace():
                        longest = LONGEST_LINE
                        yield number, line
        except EOFError:
            self.note_cut(number + 1)
        except (gzip.BadGzipFile, zlib.error, UnicodeError) as error:
            problem = f"The file is damaged at or after this line: {error}."
            raise refuse("damaged", problem, "Restore it from a copy.", self.path, number + 1) from None
        except OSError as error:
            raise unreadable(self.path, error) from None

    def _open(self, stack: ExitStack) -> io.TextIOWrapper:
        file = stack.enter_context(self.path.open("rb"))
        data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        # PowerShell writes UTF-16. Bytes that are not UTF-8 are left for each format to judge.
        found = unicode_encoding(data.peek(_HEAD_BYTES)) or "utf-8"
        encoding, errors = ("utf-8", "surrogateescape") if found.startswith("utf-8") else (found, "replace")
        return stack.enter_context(io.TextIOWrapper(data, encoding=encoding, errors=errors))
