"""OpenTrack's runfile: lines of `Key#value#`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from otdispatch.errors import Fault, refuse
from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.model import Model
from otdispatch.settings import OpenTrackSettings
from otdispatch.units import DAY, clock, parse_clock

# The keys of [opentrack] that a runfile holds too.
PORT_KEYS = {"port": "OpenTrack Server Port", "listen_port": "OTD Server Port"}
THIS_COMPUTER = ("127.0.0.1", "localhost", "::1")
ALL_ADDRESSES = ("", "0.0.0.0", "::")
# The one group of messages that a dispatcher can do without.
OPTIONAL_SWITCH = "Train Position Report Messages"
MESSAGE_SWITCHES = {
    "Simulation Messages": "reports of starts and pauses",
    "Train Messages": "reports of new trains",
    "Timetable Messages": "arrivals, departures or passes",
    "Route Messages": "reports of the routes that trains take",
    OPTIONAL_SWITCH: "position reports",
}

_OPTIMISATION_KEYS = ("Optimize Dispatching", "Optimize Train Sequence")
_BEFORE_FIRST_TRAIN = 120
_AFTER_LAST_TRAIN = 4 * 3600


@dataclass(frozen=True, slots=True)
class Runfile:
    """A runfile, kept line by line so that changing a key leaves the rest as it is."""

    lines: tuple[str, ...] = ()
    file: str = ""
    encoding: str = "utf-8"

    @staticmethod
    def read(source: Source) -> "Runfile":
        return Runfile(tuple(source.text.rstrip("\n").split("\n")), str(source.path), source.encoding)

    def line_of(self, key: str) -> int | None:
        """The first line that has a key."""
        return next(iter(self._values(key)), None)

    def get(self, key: str) -> str | None:
        return next(iter(self._values(key).values()), None)

    def switched_off(self) -> dict[str, int]:
        """Each message switch that is off, with its line. One that is not mentioned is left to OpenTrack's settings."""
        return {key: line for key in MESSAGE_SWITCHES for line, value in self._values(key).items() if value != "1"}

    def warnings(self) -> Iterator[Fault]:
        """Warnings that apply whatever the config says."""
        yield from self.ports_given_twice()
        for key in _OPTIMISATION_KEYS:
            if lines := [line for line, value in self._values(key).items() if value.lower() not in ("", "0", "false")]:
                problem = f"{key} is on, so OpenTrack may reorder trains beside otdispatch, and results mix the two."
                yield Fault("runfile-optimises", problem, f"Write {key}#0#.", self.file, lines[0])

    def ports_given_twice(self) -> Iterator[Fault]:
        for key in PORT_KEYS.values():
            values = list(self._values(key).items())
            for line, value in [other for other in values if other[1] != values[0][1]][:1]:
                problem = f"{key} is {values[0][1]} on line {values[0][0]}, and {value} on line {line}."
                yield Fault("runfile-repeats", problem, "Remove one: OpenTrack may take either.", self.file, line)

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
        """A copy with these keys set, wherever they occur, and every other line kept."""
        lines = list(self.lines)
        for key, value in values.items():
            for line in list(self._values(key)) or [len(lines) + 1]:
                lines[line - 1 : line] = [f"{key}#{value}#"]
        return replace(self, lines=tuple(lines))

    def text(self) -> str:
        return "".join(f"{line}\n" for line in self.lines)

    def _values(self, key: str) -> dict[int, str]:
        """A key's values by line number. A path can hold a #, and a remark can follow the last one."""
        parts = enumerate((line.partition("#") for line in self.lines), 1)
        return {number: rest.rsplit("#", 1)[0].strip() for number, (name, _, rest) in parts if tidy(name) == key}


def time_keys(which: str, time: float) -> dict[str, object]:
    return {f"{which} Day Offset": int(time // DAY), f"{which} Time": clock(time % DAY)}


def connection_keys(opentrack: OpenTrackSettings) -> dict[str, object]:
    """What a run needs for a dispatcher to take part."""
    return {
        "Use OTD-Communication": 1,
        "OTD Server": "127.0.0.1" if opentrack.listen_host in ALL_ADDRESSES else opentrack.listen_host,
        "OTD Server Port": opentrack.listen_port,
        "OpenTrack Server Port": opentrack.port,
        "Route Setting and Reservation Mode": 2,
        **dict.fromkeys(MESSAGE_SWITCHES, 1),
    }


def opening_break(runfile: Runfile, model: Model) -> float | None:
    """The Break Time, if no train is due before it. Such a pause is meant for us, and a later one for the user."""
    at, start = runfile.time("Break"), runfile.time("Start") or 0.0
    if at is None or at < start:
        return None
    times = (call.first_time for course in model.courses.values() for call in course.calls)
    return None if any(time is not None and start <= time < at for time in times) else at


def run_span(model: Model) -> tuple[float, float]:
    """Start and stop times that leave room for every train, late ones included."""
    times = [call.first_time for c in model.courses.values() for call in c.calls if call.first_time is not None]
    return max(0, int(min(times, default=0)) - _BEFORE_FIRST_TRAIN), int(max(times, default=0)) + _AFTER_LAST_TRAIN


def runfile_for(model: Model, opentrack: OpenTrackSettings) -> Runfile:
    start, stop = run_span(model)
    run = {"Step": 1, "Delay Scenario": 1, "OutputPath": "output"}
    times = time_keys("Start", start) | time_keys("Stop", stop)
    # Only lock-step needs an opening pause, and without a dispatcher nobody would end it.
    opening = time_keys("Break", start) if opentrack.sync == "lock-step" else {}
    return Runfile().changed(times | opening | run | connection_keys(opentrack))
