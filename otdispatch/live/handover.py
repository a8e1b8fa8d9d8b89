"""The note that an agent keeps on disk during a run, for the agent that follows if it is killed."""

import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from io import FileIO
from itertools import islice
from pathlib import Path
from urllib.parse import quote

import structlog
from pydantic import TypeAdapter, ValidationError

from otdispatch.dispatch.core import Dispatcher
from otdispatch.otd.pauses import ExpectedPauses
from otdispatch.settings import OpenTrackSettings

VERSION = 3

_REFRESH_SECONDS = 1.0
# The next agent asks this many trains for position reports, only to learn the time. Any one answer will do.
_MOST_TRAINS = 4

_log = structlog.get_logger()


@dataclass(frozen=True)
class Note:
    """What an agent leaves for the next. `joined_at` and `written_at` are wall-clock times, `time` simulated.

    `claim` has the pauses that are ours, `memory` the core's checkpoint, and `orders` the desk's.
    """

    version: int
    joined_at: float
    written_at: float
    time: float
    claim: ExpectedPauses
    trains: tuple[str, ...]
    record: str
    memory: str = ""
    orders: str = ""


def note_path(opentrack: OpenTrackSettings) -> Path:
    """The note's file: one for each OpenTrack, in the user's own folder for programs' state."""
    folder = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.local/state")  # noqa: PTH111
    return Path(folder, "otdispatch", f"{quote(opentrack.host, safe='')}-{opentrack.port}.json")


def read_note(path: Path) -> Note | None:
    """The note, or None if it cannot be read. The agent then leaves every pause alone."""
    try:
        note = TypeAdapter(Note).validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return None
    return note if note.version <= VERSION else None


class NoteKeeper:
    """Rewrites the note in place, with one call to the system, so that a kill never leaves half of it."""

    def __init__(self, path: Path, record: Path | None) -> None:
        self._path, self._record = path, str(record.absolute()) if record else ""
        self._file: FileIO | None = None
        self._kept: tuple[ExpectedPauses, int] | None = None
        self._joined_at, self._stale_at, self._length, self._has_failed = 0.0, 0.0, 0, False

    def keep(self, claim: ExpectedPauses, core: Dispatcher, commands: int) -> None:
        """Write the note if it is out of date. `commands` counts those so far: each new one calls for a checkpoint."""
        if self._has_failed or ((claim, commands) == self._kept and time.monotonic() < self._stale_at):
            return
        self._kept, self._stale_at = (claim, commands), time.monotonic() + _REFRESH_SECONDS
        newest = tuple(islice(reversed(core.traffic.trains), _MOST_TRAINS))
        try:
            if self._file is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._file, self._joined_at = FileIO(self._path, "w"), time.time()
            orders = core.desk.save() if core.desk.given else ""
            times = self._joined_at, time.time(), core.time
            note = Note(VERSION, *times, claim, newest, self._record, core.checkpoint, orders)
            self._file.seek(0)
            self._length = self._file.write(
                json.dumps(vars(note) | {"claim": claim._asdict()}).encode().ljust(self._length)
            )
        except OSError as error:
            self._has_failed = True
            self.discard()
            _log.warning(f"{self._path} cannot be written: {error.strerror}. A restart will not know its own pauses.")

    def expire(self) -> None:
        """Have the next `keep` write the note, for a change that no command shows."""
        self._kept = None

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = self._kept = None

    def discard(self) -> None:
        self.close()
        with suppress(OSError):
            self._path.unlink()
