"""Results on standard output, and everything else on standard error. Users' text is never markup."""

import codecs
import io
import json
import re
import shlex
import shutil
import subprocess
import sys
import threading
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from otdispatch import progress
from otdispatch.report import Rows

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMERIC = re.compile(r"[-+]?\d[\d:.,%]*( .*)?|-?")
_WIDE_ENOUGH = 240
_SILENT_SECONDS = 2.0
# Between two updates of one line on a terminal, and between two lines in a log.
_REDRAW_SECONDS, _LOG_SECONDS = 0.25, 5.0


def _without_accents(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letters = (unicodedata.normalize("NFKD", letter)[0] for letter in error.object[error.start : error.end])
    return "".join(letter if letter.isascii() else "?" for letter in letters), error.end


def prepare_streams() -> None:
    """On a legacy code page, write Řečany as Recany and do not fail."""
    codecs.register_error("without-accents", _without_accents)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="without-accents")


def printable(text: object) -> str:
    """Text with its control characters escaped, since they could move the cursor or retitle the window."""
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", str(text))


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _WIDE_ENOUGH
    return Console(stderr=stderr, width=width, markup=False, highlight=False, emoji=False)


def say(text: object = "") -> None:
    """Print a result."""
    print(printable(text))


def tell(text: object) -> None:
    """Print a remark, a warning or progress."""
    print(printable(text), file=sys.stderr, flush=True)


@contextmanager
def working(title: str) -> Iterator[None]:
    """Show on standard error how far the work within has come, once it has taken two seconds."""
    done, is_terminal = threading.Event(), sys.stderr.isatty()

    def show() -> None:
        pause, width = _SILENT_SECONDS, 0
        while not done.wait(pause):
            name, share = progress.current.name, progress.current.share
            text = printable(f"{title}{': ' if name else ''}{name}{'' if share is None else f', {share:.0%}'} ...")
            if is_terminal:
                width = shutil.get_terminal_size().columns - 1
                print(f"\r{text[:width]:<{width}}", end="", file=sys.stderr, flush=True)
            else:
                tell(text)
            pause = _REDRAW_SECONDS if is_terminal else _LOG_SECONDS
        if width:
            print(f"\r{'':<{width}}\r", end="", file=sys.stderr, flush=True)

    progress.note("")
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def complain(text: str) -> None:
    for line in text.splitlines():
        tell(f"error: {line}")


def emit_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=str, allow_nan=False))


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> "Table":
    """A table for the terminal, with columns of numbers set to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    cells = [[printable(cell) for cell in row] for row in rows]
    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for number, heading in enumerate(headings):
        is_numeric = number > 0 and all(_NUMERIC.fullmatch(row[number]) for row in cells)
        made.add_column(Text(printable(heading)), justify="right" if is_numeric else "left", overflow="fold")
    for row in cells:
        made.add_row(*map(Text, row))
    return made


def show_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    console().print(table(headings, rows))


def show(*parts: Rows | list[str]) -> None:
    """Print tables and paragraphs, with a blank line between them. An empty paragraph is left out."""
    for number, part in enumerate(filter(None, parts)):
        if number:
            say()
        if isinstance(part, tuple):
            show_table(*part)
        else:
            say("\n".join(part))


def command_line(*arguments: object) -> str:
    """A command to paste into this system's shell, which works whether or not the environment is active."""
    found = shutil.which("otdispatch")
    is_ours = found is not None and Path(found).resolve().parent == Path(sys.executable).parent.resolve()
    parts = [*(["otdispatch"] if is_ours else [sys.executable, "-m", "otdispatch"]), *map(str, arguments)]
    return subprocess.list2cmdline(parts) if sys.platform == "win32" else shlex.join(parts)
