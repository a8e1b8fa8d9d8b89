"""Decide which timing points are stations, and lay the track that the runs need."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise

from otdispatch.drafting.drawing import Drawing
from otdispatch.drafting.sketch.network import Link, link
from otdispatch.drafting.sketch.running import Timing, link_lengths
from otdispatch.drafting.sketch.sections import OpenLine, lay_sections
from otdispatch.drafting.sketch.stations import Station, StationStay, line_place
from otdispatch.drafting.track_plan import CLEARANCE, Line, Section, Track, Trip, reach
from otdispatch.drafting.two_way_track import TwoWayTrack
from otdispatch.units import KMH

TRAIN_LENGTH = 150.0
TOP_SPEED = 160 * KMH
_TRACK_LENGTH = TRAIN_LENGTH + 50
# Points that are timed seconds apart are moved this far from each other, and a station needs room of its own.
_SHORTEST_LINK = 60.0
_STATION_ROOM = reach([Track("", _TRACK_LENGTH)]) + CLEARANCE
_BLOCK_LENGTHS = 500.0, 3000.0
# The part of a headway that goes on setting a route, braking for a signal and clearing it.
_SIGNALLING_TIME = 50.0


class Layout:
    """`ends` has the end of each point at which each neighbour lies. At `changes`, trains wait for others."""

    def __init__(
        self, runs: Sequence[Sequence[Timing]], ends: Mapping[str, Mapping[str, int]], changes: set[str]
    ) -> None:
        self._runs, self._ends = runs, ends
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
        self._share_out(fixed | {timing.call.station for run in runs for timing in run if timing.call.stops})
        self._share_out(fixed | {code for code in self.stations if not self._is_halt(code)})
        lengths = link_lengths(runs)
        self.sections = {section: self._section(section, lengths) for section in self._open_lines}
        tracks = {
            code: [Track(station.names[place], _TRACK_LENGTH) for place in station.places]
            for code, station in self.stations.items()
        }
        self._track = TwoWayTrack(Drawing("Invented"), tracks, list(self.sections.values()), TOP_SPEED)
        self.drawing = self._track.drawing

    def itineraries(self, run: int) -> tuple[str, ...]:
        visits = self._visits[run]
        trips = [Trip(self.sections[use.section], use.line, use.forward) for v in visits if (use := v.after)]
        return self._track.itineraries(trips, [self.stations[v.timing.call.station].choices(v) for v in visits])

    def _share_out(self, codes: set[str]) -> None:
        self._open_lines, courses = lay_sections(self._runs, codes, self._ends)
        self._meeting: dict[str, list[OpenLine]] = defaultdict(list)
        for section in self._open_lines:
            for end in section.ends:
                self._meeting[end.station].append(section)
        self._visits = [
            [StationStay(None, uses[0], uses[0].timings[0])]
            + [
                StationStay(before, after, before.timings[-1])
                for before, after in zip(uses, [*uses[1:], None], strict=True)
            ]
            for uses in courses
        ]
        at: dict[str, list[StationStay]] = defaultdict(list)
        for visit in (visit for visits in self._visits for visit in visits):
            at[visit.timing.call.station].append(visit)
        self.stations = {code: Station(visits) for code, visits in at.items()}

    def _is_halt(self, code: str) -> bool:
        """Whether plain single or double track runs through it."""
        tracks = len(self.stations[code].places)
        return all(len(s.lines) == tracks and (tracks == 1 or s.lines == [True, False]) for s in self._meeting[code])

    def _section(self, section: OpenLine, lengths: Mapping[Link, float]) -> Section:
        steps = []
        for pair in pairwise(section.points):
            least = _SHORTEST_LINK + _STATION_ROOM * sum(point in self.stations for point in pair)
            steps.append(round(max(least, lengths[link(*pair)])))
        *offsets, length = map(float, accumulate(steps))
        first, second = (self.stations[end.station] for end in section.ends)
        lines = tuple(
            Line((first.lane(line_place(section, n, 0)), second.lane(line_place(section, n, 1))), way is None)
            for n, way in enumerate(section.lines)
        )
        halts = tuple(zip(section.points[1:-1], offsets, strict=True))
        return Section(section.ends, length, lines, halts, (TOP_SPEED,) * len(steps), _block_length(section, length))


def _block_length(section: OpenLine, length: float) -> float:
    """The slowest train must clear a block before the closest follower needs it."""
    slowest = max(1.0, *(use.timings[-1].arrival - use.timings[0].departure for use in section.uses))
    shortest, longest = _BLOCK_LENGTHS
    return min(longest, max(shortest, length / slowest * (section.headway - _SIGNALLING_TIME)))
