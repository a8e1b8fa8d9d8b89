"""OpenTrack's runfile: lines of `Key#value#`."""

from collections.abc import Mapping
from dataclasses import dataclass

from otdispatch.errors import refuse
from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.model import Model
from otdispatch.settings import OpenTrackSettings
from otdispatch.units import DAY, clock, parse_clock

# The keys of [opentrack] that a runfile holds too.
PORT_KEYS = {"port": "OpenTrack Server Port", "listen_port": "OTD Server Port"}

_BEFORE_FIRST_TRAIN = 120
_AFTER_LAST_TRAIN = 4 * 3600


@dataclass(frozen=True, slots=True)
class Runfile:
    lines: tuple[str, ...] = ()
    file: str = ""

    @staticmethod
    def read(source: Source) -> "Runfile":
        return Runfile(tuple(source.text.rstrip("\n").split("\n")), str(source.path))

    def line_of(self, key: str) -> int | None:
        """A key can repeat; its first line counts."""
        return next((n for n, line in enumerate(self.lines, 1) if tidy(line.partition("#")[0]) == key), None)

    def get(self, key: str) -> str | None:
        line = self.line_of(key)
        if line is None:
            return None
        # A path can hold a #, and a remark can follow the last one.
        return self.lines[line - 1].partition("#")[2].rsplit("#", 1)[0].strip()

    def port(self, key: str) -> int | None:
        text = self.get(key) or ""
        return int(text) if text.isdecimal() and len(text) <= 5 and int(text) < 2**16 else None

    def time(self, which: str) -> float | None:
        """The `Start`, `Stop` or `Break` time, with its day offset."""
        text = self.get(f"{which} Time")
        try:
            return parse_clock(text) + int(self.get(f"{which} Day Offset") or 0) * DAY if text else None
        except (ValueError, OverflowError):
            problem, line = f"'{which} Time' or its day offset is not valid.", self.line_of(f"{which} Time")
            raise refuse("bad-time", problem, "Write it as 07:05:30.", self.file, line) from None

    def changed(self, values: Mapping[str, object]) -> "Runfile":
        """A copy with these keys set and every other line kept."""
        lines = list(self.lines)
        for key, value in values.items():
            line = self.line_of(key) or len(lines) + 1
            lines[line - 1 : line] = [f"{key}#{value}#"]
        return Runfile(tuple(lines), self.file)

    def text(self) -> str:
        return "".join(f"{line}\n" for line in self.lines)


def time_keys(which: str, time: float) -> dict[str, object]:
    return {f"{which} Day Offset": int(time // DAY), f"{which} Time": clock(time % DAY)}


def connection_keys(opentrack: OpenTrackSettings) -> dict[str, object]:
    """What a run needs for a dispatcher to take part."""
    everywhere = opentrack.listen_host in ("", "0.0.0.0", "::")
    return {
        "Use OTD-Communication": 1,
        "OTD Server": "127.0.0.1" if everywhere else opentrack.listen_host,
        "OTD Server Port": opentrack.listen_port,
        "OpenTrack Server Port": opentrack.port,
        "Route Setting and Reservation Mode": 2,
    }


def run_span(model: Model) -> tuple[float, float]:
    """Start and stop times that leave room for every train, late ones included."""
    times = [call.first_time for c in model.courses.values() for call in c.calls if call.first_time is not None]
    return max(0, int(min(times, default=0)) - _BEFORE_FIRST_TRAIN), int(max(times, default=0)) + _AFTER_LAST_TRAIN


def runfile_for(model: Model, opentrack: OpenTrackSettings) -> Runfile:
    start, stop = run_span(model)
    run = {"Step": 1, "Delay Scenario": 1, "OutputPath": "output"}
    return Runfile().changed(time_keys("Start", start) | time_keys("Stop", stop) | run | connection_keys(opentrack))
