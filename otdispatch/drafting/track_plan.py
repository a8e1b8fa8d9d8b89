"""What a track plan shows: stations with their tracks side by side, and the sections between them.

A station has the ends 0 and 1. Its tracks lie in lanes, numbered across it, and each line joins one lane.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

STOP_TO_SIGNAL = 20.0
SIGNAL_TO_SWITCH = 60.0
# From a station's last switch to the next halt, or to the middle of the section. The home signal stands halfway.
CLEARANCE = 40.0


@dataclass(frozen=True, slots=True)
class PlanTrack:
    """A station track, with a signal at each end. `length` is its useful length."""

    name: str
    length: float
    platform: bool = True
    siding: bool = False


class End(NamedTuple):
    station: str
    side: int


@dataclass(frozen=True, slots=True)
class PlanLine:
    """One track of a section: its lane at each of the two stations, and whether trains run both ways on it."""

    lanes: tuple[int, int]
    two_way: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class PlanSection:
    """Open line. Offsets count from the middle of the first station, and `speeds` change at each halt.

    One that is `flat` lies beyond the highest lane of the sections listed before it, and crosses them on the level.
    """

    ends: tuple[End, End]
    length: float
    lines: tuple[PlanLine, ...]
    halts: tuple[tuple[str, float], ...]
    speeds: tuple[float, ...]
    block_length: float
    flat: bool = False


class SectionTrip(NamedTuple):
    """A run over one line of a section. It is `forward` from the first end to the second."""

    section: PlanSection
    line: int
    forward: bool

    @property
    def origin(self) -> End:
        return self.section.ends[not self.forward]

    @property
    def destination(self) -> End:
        return self.section.ends[self.forward]

    @property
    def on_wrong_line(self) -> "SectionTrip | None":
        """The same run over the other of two lines, if that is signalled for it."""
        lines = self.section.lines
        return self._replace(line=1 - self.line) if len(lines) == 2 and lines[1 - self.line].two_way else None

    @property
    def halts(self) -> list[str]:
        return [code for code, _ in self.section.halts[:: 1 if self.forward else -1]]


def reach(tracks: Sequence[PlanTrack]) -> float:
    """From a station's middle to its switches."""
    return max(track.length for track in tracks) / 2 + SIGNAL_TO_SWITCH
