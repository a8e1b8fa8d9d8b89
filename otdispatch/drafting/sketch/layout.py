"""Decide which timing points are stations, and lay the track that the runs need."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import inf

from otdispatch.drafting.drawing import TrackDrawing
from otdispatch.drafting.sketch.network import Link, link
from otdispatch.drafting.sketch.running import CallTiming
from otdispatch.drafting.sketch.sections import SketchSection, lay_sections
from otdispatch.drafting.sketch.stations import StationLayout, StationStay, line_place
from otdispatch.drafting.track_plan import CLEARANCE, PlanLine, PlanSection, PlanTrack, SectionTrip, reach
from otdispatch.drafting.two_way_track import TrackPlanBuilder
from otdispatch.model import Formation

# A station's tracks are this many metres longer than its longest train.
_SPARE_LENGTH = 50.0
# Points that are timed seconds apart are moved this far from each other, beyond the room that a station needs.
_SHORTEST_LINK = 60.0
# Stock that would stand for more seconds than this between two courses is taken to go to a depot.
_LONGEST_TURN_ROUND = 3600.0
# Where only stops are listed, the loops between them are unknown: a section that takes more seconds is laid double.
_LONGEST_SINGLE = 600.0
# Such stops can be hours apart. With more blocks between two, a national timetable is too slow to dispatch.
_MOST_BLOCKS = 5
# The shortest and the longest block, in metres.
_BLOCK_LENGTHS = 500.0, 3000.0
# The part of a headway that goes on setting a route, braking for a signal and clearing it.
_SIGNALLING_TIME = 50.0


class SketchLayout:
    """Lays the stations and sections that the courses need.

    `ends` has the end of each point at which each neighbour lies. At `changes`, trains wait for others. `turns` maps a
    course to the one that its stock runs next. A timetable with `stops_only` lists no passes.
    """

    def __init__(
        self,
        courses: Mapping[str, Sequence[CallTiming]],
        formations: Mapping[str, Formation],
        ends: Mapping[str, Mapping[str, int]],
        lengths: Mapping[Link, float],
        changes: set[str],
        turns: Mapping[str, str],
        *,
        stops_only: bool,
    ) -> None:
        runs = list(courses.values())
        self._courses, self._ends, self._turns, self._stops_only = courses, ends, turns, stops_only
        self._top_speed = max((formation.top_speed for formation in formations.values()), default=0.0)
        # These must be stations: where trains begin, end, wait, reverse or have a planned track, and junctions.
        fixed = changes | {run[n].call.station for run in runs for n in (0, -1)}
        fixed |= {point for point, own in ends.items() if sorted(own.values()) != [0, 1]}
        for run in runs:
            fixed |= {t.call.station for t in run if t.call.track}
            fixed |= {
                b.call.station
                for a, b, c in zip(run, run[1:], run[2:], strict=False)
                if a.call.station == c.call.station
            }
        # Trains can wait for each other wherever one of them stops. Where none does, that place is a halt.
        self._assign_tracks(fixed | {timing.call.station for run in runs for timing in run if timing.call.stops})
        self._assign_tracks(fixed | {code for code in self.stations if not self._is_halt(code)})
        longest: dict[str, float] = defaultdict(float)
        for course, run in courses.items():
            for timing in run:
                longest[timing.call.station] = max(longest[timing.call.station], formations[course].length)
        self._tracks = {
            code: [PlanTrack(station.names[place], longest[code] + _SPARE_LENGTH) for place in station.places]
            for code, station in self.stations.items()
        }
        self.sections = {section: self._section(section, lengths) for section in self._sketch_sections}
        self._track = TrackPlanBuilder(
            TrackDrawing("Invented"), self._tracks, list(self.sections.values()), self._top_speed
        )
        self.drawing = self._track.drawing

    def itineraries(self, course: str) -> tuple[str, ...]:
        visits = self._visits[course]
        trips = [SectionTrip(self.sections[use.section], use.line, use.forward) for v in visits if (use := v.after)]
        return self._track.itineraries(trips, [self.stations[v.timing.call.station].choices(v) for v in visits])

    def _assign_tracks(self, codes: set[str]) -> None:
        """Make these points stations, and give each run its lines between them and its tracks in them."""
        longest_single = _LONGEST_SINGLE if self._stops_only else inf
        runs = list(self._courses.values())
        self._sketch_sections, courses = lay_sections(runs, codes, self._ends, longest_single)
        self._meeting: dict[str, list[SketchSection]] = defaultdict(list)
        for section in self._sketch_sections:
            for end in section.ends:
                self._meeting[end.station].append(section)
        self._visits = {
            course: [StationStay(None, uses[0], uses[0].timings[0])]
            + [
                StationStay(before, after, before.timings[-1])
                for before, after in zip(uses, [*uses[1:], None], strict=True)
            ]
            for course, uses in zip(self._courses, courses, strict=True)
        }
        for feeder, course in self._turns.items():
            if feeder in self._visits and course in self._visits:
                last, first = self._visits[feeder][-1], self._visits[course][0]
                a, b = last.timing.call, first.timing.call
                is_one_track = a.station == b.station and b.track in ("", a.track)
                if is_one_track and 0 <= first.timing.departure - last.timing.arrival <= _LONGEST_TURN_ROUND:
                    last.next_course = first
        at: dict[str, list[StationStay]] = defaultdict(list)
        for visit in (visit for visits in self._visits.values() for visit in visits):
            at[visit.timing.call.station].append(visit)
        self.stations = {code: StationLayout(visits) for code, visits in at.items()}

    def _is_halt(self, code: str) -> bool:
        """Whether plain single or double track runs through it."""
        tracks = len(self.stations[code].places)
        return all(len(s.lines) == tracks and (tracks == 1 or s.lines == [True, False]) for s in self._meeting[code])

    def _section(self, section: SketchSection, lengths: Mapping[Link, float]) -> PlanSection:
        steps = []
        for pair in pairwise(section.points):
            least = _SHORTEST_LINK + sum(
                reach(self._tracks[point]) + CLEARANCE for point in pair if point in self._tracks
            )
            steps.append(round(max(least, lengths[link(*pair)])))
        *offsets, length = map(float, accumulate(steps))
        first, second = (self.stations[end.station] for end in section.ends)
        lines = tuple(
            PlanLine((first.lane(line_place(section, n, 0)), second.lane(line_place(section, n, 1))), way is None)
            for n, way in enumerate(section.lines)
        )
        halts = tuple(zip(section.points[1:-1], offsets, strict=True))
        block_length = _block_length(section, steps)
        if self._stops_only:
            block_length = max(block_length, length / len(steps) / _MOST_BLOCKS)
        speeds = (self._top_speed,) * len(steps)
        return PlanSection(section.ends, length, lines, halts, speeds, block_length)


def _block_length(section: SketchSection, steps: Sequence[float]) -> float:
    """A block length at which the slowest train clears a block before the closest follower needs it."""
    slowest = min(
        step / max(1.0, after.arrival - before.departure)
        for use in section.uses
        for step, (before, after) in zip(steps if use.forward else steps[::-1], pairwise(use.timings), strict=True)
    )
    shortest, longest = _BLOCK_LENGTHS
    # A train holds two blocks while it passes a signal.
    return min(longest, max(shortest, slowest * (section.headway - _SIGNALLING_TIME) / 2))
