"""The open line between stations, and how many tracks and signals the timetable needs on it."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

from otdispatch.drafting.sketch.running import CallTiming
from otdispatch.drafting.track_plan import End

# A train that does not stop needs its route this long before it gets there.
APPROACH = 60.0
# One train cannot follow another on one track with less than this between a departure and the next arrival.
_HEADWAY = 75.0
_MOST_LINES = 4


@dataclass(slots=True, eq=False)
class SketchSection:
    """The open line between two stations. `points` are the codes of both, and of the halts between them.

    Each of its `lines` is run forward (True), back (False), or both ways (None).
    """

    points: list[str]
    ends: tuple[End, End]
    uses: list["SectionRun"] = field(default_factory=list)
    lines: list[bool | None] = field(default_factory=list)
    # The least time between two trains that follow each other on one track.
    headway: float = inf


@dataclass(slots=True, eq=False)
class SectionRun:
    """A course on a section, from one station to the next."""

    section: SketchSection = field(repr=False)
    forward: bool
    timings: Sequence[CallTiming]
    line: int = 0

    @property
    def origin(self) -> End:
        return self.section.ends[not self.forward]

    @property
    def destination(self) -> End:
        return self.section.ends[self.forward]

    @property
    def reserved_from(self) -> float:
        """When the train needs its route onto the section."""
        first = self.timings[0]
        return first.departure if first.call.stops else first.earliest - APPROACH


def lay_sections(
    runs: Sequence[Sequence[CallTiming]],
    stations: Container[str],
    ends: Mapping[str, Mapping[str, int]],
    longest_single: float,
) -> tuple[list[SketchSection], list[list[SectionRun]]]:
    """The sections, and each run's uses of them. No train is on single track for over `longest_single` seconds."""
    known: dict[tuple[str, str], tuple[SketchSection, bool]] = {}
    courses: list[list[SectionRun]] = []
    for run in runs:
        courses.append([])
        for first, last in pairwise(n for n, timing in enumerate(run) if timing.call.station in stations):
            points = [timing.call.station for timing in run[first : last + 1]]
            out, back = (points[0], points[1]), (points[-1], points[-2])
            if out not in known:
                section = SketchSection(
                    points, (End(out[0], ends[out[0]][out[1]]), End(back[0], ends[back[0]][back[1]]))
                )
                known[out], known[back] = (section, True), (section, False)
            courses[-1].append(SectionRun(*known[out], run[first : last + 1]))
            known[out][0].uses.append(courses[-1][-1])
    sections = [section for section, forward in known.values() if forward]
    for section in sections:
        _assign_lines(section, longest_single)
    return sections, courses


def _assign_lines(section: SketchSection, longest_single: float) -> None:
    """Give each run a line. Directions get their own only if trains are timed to pass, or the section is long."""
    uses = sorted(section.uses, key=lambda use: use.timings[0].departure)
    trains_pass = opposed((use.reserved_from, use.timings[-1].arrival, use.forward) for use in uses)
    is_long = any(use.timings[-1].arrival - use.timings[0].departure > longest_single for use in uses)
    is_double = trains_pass or is_long
    groups = [[use for use in uses if use.forward == way] for way in (True, False)] if is_double else [uses]
    for group in groups:
        lines: list[list[SectionRun]] = []
        for use in group:
            gaps = [_gap(line[-1], use) for line in lines]
            number = next((n for n, gap in enumerate(gaps) if gap >= _HEADWAY), len(lines))
            if number == _MOST_LINES:
                number = gaps.index(max(gaps))
            if number == len(lines):
                lines.append([])
            else:
                section.headway = min(section.headway, gaps[number])
            lines[number].append(use)
            use.line = len(section.lines) + number
        section.lines += [line[0].forward if len({use.forward for use in line}) == 1 else None for line in lines]


def opposed(runs: Iterable[tuple[float, float, bool]]) -> bool:
    """Whether two of these spans of time, each with a direction, overlap with opposite directions."""
    busy_until = {True: -inf, False: -inf}
    for start, end, way in sorted(runs):
        if start < busy_until[not way]:
            return True
        busy_until[way] = max(busy_until[way], end)
    return False


def _gap(leader: SectionRun, follower: SectionRun) -> float:
    """The least time between two trains. In the stations they can take different tracks."""
    if leader.forward != follower.forward:
        return inf
    (first, *halts, last), (own_first, *own_halts, own_last) = leader.timings, follower.timings
    gaps = [own.arrival - other.latest for other, own in zip(halts, own_halts, strict=True)]
    return min(own_first.departure - first.latest, own_last.arrival - last.arrival, *gaps)
