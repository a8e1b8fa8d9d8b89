"""The tables of a feed, read row by row: a national feed is too large to hold in memory."""

import codecs
import csv
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import chain, islice
from pathlib import Path, PurePosixPath
from typing import IO

from otdispatch import progress
from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.encodings import unicode_encoding
from otdispatch.formats.decoding.text import tidy, unreadable
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.inputs import note_input

# A folder with two of these is a feed, so that one which lacks the third is told what it lacks.
_MAIN_TABLES = {"stop_times", "trips", "stops"}
_SUFFIXES = (".txt", ".csv")
_FOLDER_DEPTH = 3
_LONGEST_LINE = 2**20
_ROWS_PER_PROGRESS = 20_000
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ufffe\uffff]+")
_UNDECODED = re.compile("[\udc80-\udcff]")
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError, RuntimeError)


def is_feed(path: Path) -> bool:
    """Whether this is a zip or folder that holds a feed, at any depth, or a table in such a folder."""
    return bool(_folders_with_feeds(_root(path)))


def _root(path: Path) -> Path:
    return path.parent if path.stem.lower() in _MAIN_TABLES and path.suffix.lower() in _SUFFIXES else path


def _folders_with_feeds(root: Path) -> dict[PurePosixPath, dict[str, str]]:
    """For each folder that holds a feed, the path of each table by its name."""
    names: list[str] = []
    with suppress(OSError, ValueError, *_BROKEN_ZIP):
        if root.is_dir():
            files = chain.from_iterable(root.glob("*/" * depth + "*") for depth in range(_FOLDER_DEPTH + 1))
            names = [file.relative_to(root).as_posix() for file in islice(files, limits.FOLDER_FILES)]
        elif root.is_file():
            with zipfile.ZipFile(root) as archive:
                names = archive.namelist()
    folders: dict[PurePosixPath, dict[str, str]] = {}
    for name in sorted(names):
        member = PurePosixPath(name.replace("\\", "/").lower())
        if member.suffix in _SUFFIXES:
            folders.setdefault(member.parent, {})[member.stem] = name
    return {folder: tables for folder, tables in folders.items() if len(_MAIN_TABLES & tables.keys()) > 1}


class Feed(FaultLog):
    """A zip or folder. It collects the faults and oddities of all its tables."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        super().__init__(_root(path))
        self.code_page = encoding or "cp1252"
        try:
            b"a".decode(codecs.lookup(self.code_page).name, "replace")
        except (LookupError, ValueError):
            raise refuse("encoding", f"'{encoding}' is no known encoding.", "Name one such as cp1250.", path) from None
        folders = _folders_with_feeds(self.path)
        if len(folders) > 1 and PurePosixPath() not in folders:
            problem = f"It holds {len(folders)} feeds, such as '{min(folders)}' and '{max(folders)}'."
            raise refuse("several-feeds", problem, "Name the folder of one, after unpacking a zip.", path)
        self.members = folders[min(folders)]
        note_input(self.path, *(self.path / member for member in self.members.values()))

    def table(self, name: str, *, required: bool = True) -> "FeedTable":
        if required and name not in self.members:
            raise refuse("missing-file", f"This GTFS feed has no {name}.txt.", "Download the whole feed.", self.path)
        return FeedTable(self, self.members.get(name))


class FeedTable(FaultLog):
    """One CSV file of a feed. An optional table that is absent has no rows."""

    def __init__(self, feed: Feed, member: str | None) -> None:
        super().__init__(feed.path / (member or ""))
        self.faults, self.warnings = feed.faults, feed.warnings
        self._feed, self._member = feed, member
        self._has_warned_of_encoding = False

    def warn_of_rows(self, code: str, what: str, lines: Sequence[int], remedy: str) -> None:
        """One warning for all of these lines, if there are any."""
        if lines:
            self.warn(code, lines[0], f"{what}: {len(lines):,}.", remedy)

    def rows(
        self, needed: Sequence[str], optional: Sequence[str] = (), only: Callable[[str], bool] | None = None
    ) -> Iterator[tuple[int, list[str]]]:
        """Each row's line, and its cells in the order asked for. `only` picks rows by the first of those cells."""
        if self._member is None:
            return
        with self._opened(self._member) as (file, size):
            text = io.TextIOWrapper(file, _encoding(file), errors="surrogateescape", newline="")
            lines = iter(partial(text.readline, _LONGEST_LINE), "")
            skipped, heading = next(((n, line) for n, line in enumerate(lines) if _is_heading(line)), (0, ""))
            reader = csv.reader(
                chain([heading], lines), delimiter=max(",;\t", key=heading.count), skipinitialspace=True
            )
            try:
                places = self._places(next(reader, []), needed, optional, skipped + 1) if heading else []
                for cells in reader if places else ():
                    line = reader.line_num + skipped
                    if not line % _ROWS_PER_PROGRESS:
                        progress.note(self.path.name, file.tell() / size)
                    first = cells[places[0]].strip() if places[0] < len(cells) else ""
                    if only is None or only(first if _is_plain(first) else self._tidied(first, line)):
                        row = [cells[place].strip() if place < len(cells) else "" for place in places]
                        if not _is_plain(" ".join(row)):
                            row = [self._tidied(cell, line) for cell in row]
                        if any(row):
                            yield line, row
            except (csv.Error, UnicodeError):
                problem = "This is not CSV text, or a double quote before this line is never closed."
                raise refuse("bad-row", problem, "Correct it.", self.path, reader.line_num + skipped) from None

    def _places(self, headings: list[str], needed: Sequence[str], optional: Sequence[str], line: int) -> list[int]:
        keys = [re.sub(r"[^a-z]", "", heading.lower()) for heading in headings]
        places = {name: keys.index(key) for name in (*needed, *optional) if (key := name.replace("_", "")) in keys}
        if missing := [name for name in needed if name not in places]:
            problem = f"There is no column for {', '.join(missing)}."
            raise refuse("missing-column", problem, "Begin the table with a row that names them.", self.path, line)
        return [places.get(name, _LONGEST_LINE) for name in (*needed, *optional)]

    def _tidied(self, cell: str, line: int) -> str:
        if _UNDECODED.search(cell):
            cell = cell.encode(errors="surrogateescape").decode(self._feed.code_page, "replace")
            if not self._has_warned_of_encoding:
                problem = f"This is not UTF-8. It is read as {self._feed.code_page}, in which '{cell[:40]}' occurs."
                self.warn("encoding", line, problem, "If that is wrong, name its code page with --encoding.")
            self._has_warned_of_encoding = True
        # pandas writes the whole numbers of a column that has gaps, such as parent_station, as 12.0.
        cell = cell[:-2] if cell.endswith(".0") and cell[:-2].isdecimal() else cell
        return tidy(_UNPRINTABLE.sub(" ", cell))

    @contextmanager
    def _opened(self, member: str) -> Iterator[tuple[IO[bytes], int]]:
        """The table's bytes, and how many they are."""
        try:
            with ExitStack() as stack:
                if self._feed.path.is_dir():
                    file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                    size = self.path.stat().st_size
                else:
                    archive = stack.enter_context(zipfile.ZipFile(self._feed.path))
                    file, size = stack.enter_context(archive.open(member)), archive.getinfo(member).file_size
                limits.check_count(size / 2**20, limits.FEED_TABLE_MEGABYTES, "MB", self.path)
                yield file, size
        except OSError as error:
            raise unreadable(self.path, error) from None
        except _BROKEN_ZIP:
            problem = "It cannot be unpacked: the zip is damaged, or has a password or an unusual compression."
            raise refuse("unreadable", problem, "Download it again, or unpack it yourself.", self.path) from None


def _is_plain(text: str) -> bool:
    """Whether cells need no tidying, as nearly all do not."""
    return text.isascii() and text.isprintable() and ".0 " not in f"{text} "


def _encoding(file: IO[bytes]) -> str:
    head = file.read(200)
    file.seek(0)
    return unicode_encoding(head) or "utf-8"


def _is_heading(line: str) -> bool:
    """Whether a line is a header. Every GTFS table has a column such as `stop_id`; a title or `sep=` line has none."""
    return bool(re.search(r"""(?i)(?:^|[,;\t])[\ufeff"' ]*(?:[a-z]+_[a-z_]+|[a-z]+ id)["' ]*(?:[,;\t]|\r?$)""", line))
