"""Draw the track plan of a line file that has two-way track, and choose each course's tracks on it."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import partial

from otdispatch.drafting.drawing import TrackDrawing
from otdispatch.drafting.line_layout import (
    SHORTEST_MAIN_TRACK,
    LineGraph,
    LineStretch,
    ServiceWay,
    TrackChoice,
    stretches,
)
from otdispatch.drafting.track_plan import (
    CLEARANCE,
    STOP_TO_SIGNAL,
    End,
    PlanLine,
    PlanSection,
    PlanTrack,
    SectionTrip,
    reach,
)
from otdispatch.drafting.two_way_track import TrackPlanBuilder
from otdispatch.formats.decoding.toml import KeyPath
from otdispatch.formats.own.line_file import Complain, LineFile, LinePlace, Service, Siding
from otdispatch.units import KMH


@dataclass(frozen=True, slots=True)
class _TwoWayStation:
    """A station's `tracks` by lane. The other two fields are pairs: for trains towards end 0, and towards end 1."""

    tracks: list[PlanTrack]
    main_lanes: tuple[int, int]
    open_lanes: tuple[Sequence[int], Sequence[int]]


class TwoWayLine:
    """Lays a line file with two-way track, and finds each service's itineraries on it."""

    def __init__(self, line: LineFile, complain: Complain, reversible: Container[KeyPath] = ()) -> None:
        self._line, self._complain, self._reversible = line, complain, reversible
        listed = list(stretches(line))
        double: dict[str, set[int]] = defaultdict(set)
        for code, side in (end for stretch in listed if not stretch.single for end in _ends(stretch)):
            double[code].add(side)
        needed: dict[str, float] = defaultdict(float)
        for service in line.courses:
            for code in (service.origin, *service.reverses_at, service.destination):
                needed[code] = max(needed[code], self._room_for(service))
        self._stations = {p.code: _station(p, len(double[p.code]), needed[p.code]) for p in line.places() if not p.halt}
        self._graph = LineGraph(line)
        self._trips: dict[tuple[str, str], SectionTrip] = {}
        self._cramped: set[PlanSection] = set()
        sections = [self._section(stretch) for stretch in listed]
        for section in sections:
            for trip in (SectionTrip(section, 0, True), SectionTrip(section, len(section.lines) - 1, False)):
                self._trips[trip.origin.station, trip.destination.station] = trip
        tracks = {code: station.tracks for code, station in self._stations.items()}
        self._track = TrackPlanBuilder(TrackDrawing(), tracks, sections, line.siding_speed * KMH)
        self.drawing = self._track.drawing

    def way(self, service: Service) -> ServiceWay | None:
        if (path := self._graph.path(service)) is None:
            return None
        trips, visits = [self._trips[stretch.places[0].code, stretch.places[-1].code] for stretch in path], []
        for before, after in zip([None, *trips], [*trips, None], strict=True):
            code, lanes = self._lanes(before, after)
            names = tuple(self._stations[code].tracks[lane].name for lane in lanes)
            visits.append(TrackChoice(code, names, bool(before and after and before.destination == after.origin)))
            visits += map(TrackChoice, after.halts if after else ())
        return ServiceWay(visits, partial(self._itineraries, service, trips))

    def _itineraries(self, service: Service, trips: Sequence[SectionTrip], stops: Container[int]) -> tuple[str, ...]:
        """A service's itineraries. A train that begins, ends or reverses must fit."""
        if any(trip.section in self._cramped for trip in trips):
            return ()
        choices, visit = [], 0
        for before, after in zip([None, *trips], [*trips, None], strict=True):
            code, lanes = self._lanes(before, after)
            turns = not before or not after or before.destination == after.origin
            tracks, room = self._stations[code].tracks, self._room_for(service) if turns else 0.0
            choices.append(
                [n for n in lanes if tracks[n].length >= room and (tracks[n].platform or visit not in stops)]
            )
            visit += 1 + len(after.section.halts) if after else 0
        return self._track.itineraries(trips, choices)

    def _room_for(self, service: Service) -> float:
        return self._line.types[service.type].length + 2 * STOP_TO_SIGNAL

    def _lanes(self, before: SectionTrip | None, after: SectionTrip | None) -> tuple[str, list[int]]:
        """A station, and the lanes that a train may take there: its own main track, then others by number."""
        if before:
            code, towards = before.destination.station, 1 - before.destination.side
        else:
            assert after
            code, towards = after.origin
        station = self._stations[code]
        main = station.main_lanes[towards]
        return code, sorted(station.open_lanes[towards], key=lambda n: (n != main, int(station.tracks[n].name)))

    def _section(self, stretch: LineStretch) -> PlanSection:
        ends, distances = _ends(stretch), stretch.offsets
        first, second = (self._stations[end.station] for end in ends)
        # A single branch joins the main track of the direction that it lies beside, so the other one crosses.
        ways = [not stretch.branch] if stretch.single else [stretch.forward, not stretch.forward]
        two_way = stretch.single or stretch.where in self._reversible
        lines = tuple(PlanLine((first.main_lanes[way], second.main_lanes[way]), two_way) for way in ways)
        halts = tuple(zip((place.code for place in stretch.places[1:-1]), distances[1:-1], strict=True))
        flat = bool(stretch.branch and stretch.branch.flat)
        section = PlanSection(ends, distances[-1], lines, halts, tuple(stretch.speeds), self._line.block_length, flat)
        near, far = reach(first.tracks) + CLEARANCE, reach(second.tracks) + CLEARANCE
        if not all(near <= offset <= section.length - far for offset in distances[1:-1] or [near]):
            stretch.complain_of_room(self._complain, near, far)
            self._cramped.add(section)
        return section


def _ends(stretch: LineStretch) -> tuple[End, End]:
    return End(stretch.places[0].code, int(stretch.forward)), End(stretch.places[-1].code, int(not stretch.forward))


def _station(place: LinePlace, double_ends: int, needed: float) -> _TwoWayStation:
    back = place.sidings if place.sidings_back is None else place.sidings_back
    length = max(SHORTEST_MAIN_TRACK, needed, *(siding.length for siding in (*place.sidings, *back, *place.shared)))
    if double_ends == 2 and not place.platforms:
        main, shared = PlanTrack("1", length), _sidings(place.shared, 2 + max(len(place.sidings), len(back)))
        tracks = [*_sidings(place.sidings, 2)[::-1], main, *shared, main, *_sidings(back, 2)]
        low, high = len(place.sidings), len(place.sidings) + len(shared) + 1
        return _TwoWayStation(tracks, (high, low), (range(low + 1, len(tracks)), range(high)))
    count = place.platforms or (2 if double_ends else 1)
    tracks = [PlanTrack(str(number + 1), length) for number in range(count)]
    tracks += _sidings((*place.sidings, *(place.sidings_back or ()), *place.shared), count + 1)
    # Odd numbers lie on one side and even ones on the other, so that tracks 1 and 2 are in the middle.
    low = len(tracks[::2]) - 1
    high = low + (double_ends > 0 and count > 1)
    return _TwoWayStation([*tracks[::2][::-1], *tracks[1::2]], (high, low), (range(len(tracks)), range(len(tracks))))


def _sidings(sidings: Sequence[Siding], first_number: int) -> list[PlanTrack]:
    return [PlanTrack(str(n), s.length, s.platform, siding=True) for n, s in enumerate(sidings, first_number)]
