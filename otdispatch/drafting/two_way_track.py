"""Lay a track plan as OpenTrack models are laid. Only what some itinerary uses is laid.

    home signal    switches     station tracks
    ────────┤>───────╳────<┤─·───────────·─┤>──    lane 0
    ─────────────────╳────<┤─·───────────·─┤>──    lane 1

Each lane has one switch at each end of a station. A route from a line to a track runs over the switches of all lanes
from the one to the other, so routes that cross conflict, and routes side by side do not.
"""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import combinations, pairwise, product

from otdispatch.drafting.drawing import Mark, TrackDrawing, track_label
from otdispatch.drafting.track_plan import STOP_TO_SIGNAL, End, PlanSection, PlanTrack, SectionTrip, reach
from otdispatch.model.network import WRONG_LINE

_LANE_TO_LANE = 15.0
_HOME_SIGNAL_TO_SWITCH = 300.0

# A double vertex: for trains that run towards end 0, and for those that run towards end 1.
_Point = tuple[str, str]
# A line at one end of its section: the section, the line's number, and 0 or 1.
_LineEnd = tuple[PlanSection, int, int]


class TrackPlanBuilder:
    """Lays the vertices and routes of a track plan in a drawing, as itineraries come to need them."""

    def __init__(
        self,
        drawing: TrackDrawing,
        stations: Mapping[str, Sequence[PlanTrack]],
        sections: Sequence[PlanSection],
        siding_speed: float,
    ) -> None:
        self.drawing = drawing
        self._stations, self._siding_speed = stations, siding_speed
        self._crossings = _level_crossings(sections)
        # Each of these lays its part once.
        self._switch, self._diamond = cache(self._lay_switch), cache(self._lay_diamond)
        self._track, self._line = cache(self._lay_track), cache(self._lay_line)
        self._blocks, self._between = cache(self._split_at_signals), cache(self._lay_blocks)
        self._entry, self._exit, self._start = cache(self._lay_entry), cache(self._lay_exit), cache(self._lay_start)

    def itineraries(self, trips: Sequence[SectionTrip], lanes: Sequence[Sequence[int]]) -> tuple[str, ...]:
        """The main itinerary, over the first of each station's `lanes`, then an alternative for each other lane."""
        main: list[str] = []
        taken, alternatives = set(), []
        for before, after, choices in zip([None, *trips], [*trips, None], lanes, strict=True):
            station = before.destination.station if before else trips[0].origin.station
            for number, lane in enumerate(choices):
                routes = [self._entry(before, lane) if before else self._start(trips[0], lane)]
                routes += [self._exit(after, lane)] if after else []
                if number == 0:
                    taken.add((station, lane))
                    main += [*routes, *(self._between(after) if after else ())]
                    continue
                places = [before.origin.station] if before else []
                places += [f"{station} track {self._stations[station][lane].name}"]
                places += [after.destination.station] if after else []
                alternatives.append(((station, lane), " > ".join(places), routes))
        name = self.drawing.itinerary(f"{trips[0].origin.station} > {trips[-1].destination.station}", main)
        # From a track that it takes on another visit, a train could cut its way short.
        others = [self.drawing.itinerary(label, routes) for track, label, routes in alternatives if track not in taken]
        stations = [trips[0].origin.station, *(trip.destination.station for trip in trips)]
        kept = [
            [own[0], *(n for n in own[1:] if (at, n) not in taken)] for at, own in zip(stations, lanes, strict=True)
        ]
        others += [
            self.drawing.itinerary(*own)
            for number in range(len(trips))
            for own in self._wrong_line(trips, kept, number)
        ]
        return tuple(dict.fromkeys([name, *others]))

    def _wrong_line(
        self, trips: Sequence[SectionTrip], lanes: Sequence[Sequence[int]], number: int
    ) -> Iterator[tuple[str, list[str]]]:
        """The ways over the other line for one of the trips: from each track, and to each."""
        if (trip := trips[number].on_wrong_line) is None:
            return
        (first, *other_firsts), (last, *other_lasts) = lanes[number], lanes[number + 1]
        for start, end in ((first, last), *product(other_firsts, [last]), *product([first], other_lasts)):
            routes = [self._exit(trip, start), *self._between(trip), self._entry(trip, end)]
            if start != first:
                routes.insert(0, self._entry(trips[number - 1], start) if number else self._start(trips[0], start))
            if end != last and number + 1 < len(trips):
                routes.append(self._exit(trips[number + 1], end))
            places = ((trip.origin.station, start), (trip.destination.station, end))
            name = " > ".join(f"{code} track {self._stations[code][lane].name}" for code, lane in places)
            yield f"{name} {WRONG_LINE}", routes

    def _label(self, station: str, lane: int) -> str:
        return track_label(station, self._stations[station][lane].name)

    def _lay_start(self, trip: SectionTrip, lane: int) -> str:
        """The track itself, on which a train stands when it is created."""
        station, side = trip.origin
        marks = self._along(station, lane, side, self._blocks(trip)[0][1][2])
        return self.drawing.route(self._label(station, lane), marks)

    def _lay_entry(self, trip: SectionTrip, lane: int) -> str:
        end, approach = trip.destination, self._blocks(trip)[-1]
        speed, line_lane = approach[-1][2], trip.section.lines[trip.line].lanes[trip.forward]
        marks = [*approach, *self._across(end, line_lane, lane, 1 - end.side, speed)]
        marks += self._along(end.station, lane, 1 - end.side, speed)
        name = f"{trip.origin.station}{_dash(trip)}{self._label(end.station, lane)}"
        return self.drawing.route(name, marks)

    def _lay_exit(self, trip: SectionTrip, lane: int) -> str:
        end, onward = trip.origin, self._blocks(trip)[0][1:]
        speed, line_lane = onward[0][2], trip.section.lines[trip.line].lanes[not trip.forward]
        track = self._along(end.station, lane, end.side, speed)
        marks = [track[-1], (self._switch(end, lane)[end.side], *track[0][1:])]
        marks += [*self._across(end, lane, line_lane, end.side, speed), *onward]
        name = f"{self._label(end.station, lane)}{_dash(trip)}{trip.destination.station}_[0]"
        return self.drawing.route(name, marks)

    def _lay_blocks(self, trip: SectionTrip) -> list[str]:
        name = f"{trip.origin.station}{_dash(trip)}{trip.destination.station}"
        return [self.drawing.route(f"{name}_[{n}]", marks) for n, marks in enumerate(self._blocks(trip)[1:-1], 1)]

    def _along(self, station: str, lane: int, towards: int, speed: float) -> list[Mark]:
        """A station track from signal to signal. The first distance is that from a signal to its switch."""
        tracks = self._stations[station]
        track, points = tracks[lane], self._track(station, lane)[:: 1 if towards else -1]
        lengths = reach(tracks) - track.length / 2, STOP_TO_SIGNAL, track.length - 2 * STOP_TO_SIGNAL, STOP_TO_SIGNAL
        limit = min(speed, self._siding_speed) if track.siding else speed
        return [(point[towards], length, limit) for point, length in zip(points, lengths, strict=True)]

    def _across(self, end: End, first: int, last: int, towards: int, speed: float) -> list[Mark]:
        """The switches after that of the lane `first`, up to that of `last`."""
        step, limit = 1 if last > first else -1, min(speed, self._siding_speed)
        lanes = range(first + step, last + step, step)
        return [(self._switch(end, lane)[towards], _LANE_TO_LANE, limit) for lane in lanes]

    def _lay_switch(self, end: End, lane: int) -> _Point:
        return self.drawing.point(end.station)

    def _lay_diamond(self, station: str, lines: tuple[_LineEnd, _LineEnd]) -> _Point:
        return self.drawing.point(station)

    def _lay_track(self, station: str, lane: int) -> list[_Point]:
        """Lay a station track. Each direction stops just short of its own signal, so that a train stands clear."""
        point, platform = self.drawing.point, self._stations[station][lane].platform
        return [
            point(station, signals=(True, False)),
            point(station, stops=(platform, False)),
            point(station, stops=(False, platform)),
            point(station, signals=(False, True)),
        ]

    def _split_at_signals(self, trip: SectionTrip) -> list[list[Mark]]:
        """A line from the switch at one station to that at the next."""
        section = trip.section
        points = self._line(section, trip.line, section.lines[trip.line].two_way or trip.forward)
        points = points if trip.forward else points[::-1]
        halts = [offset for _, offset in section.halts]
        blocks: list[list[Mark]] = [[(points[0][1][trip.forward], 0.0, 0.0)]]
        for (start, _), (end, point) in pairwise(points):
            mark = point[trip.forward], abs(end - start), section.speeds[bisect(halts, (start + end) / 2)]
            blocks[-1].append(mark)
            if self.drawing.vertices[mark[0]].signal:
                blocks.append([mark])
        return blocks

    def _lay_line(self, section: PlanSection, number: int, forward: bool) -> list[tuple[float, _Point]]:
        """A line's points in order, with their offsets. Their second vertices are for forward trips."""
        point, backward = self.drawing.point, section.lines[number].two_way or not forward
        near, far = (reach(self._stations[end.station]) for end in section.ends)
        halts = [offset for _, offset in section.halts]
        obstacles = halts or [(near + section.length - far) / 2]
        first = near + min(_HOME_SIGNAL_TO_SWITCH, (obstacles[0] - near) / 2)
        last = section.length - far - min(_HOME_SIGNAL_TO_SWITCH, (section.length - far - obstacles[-1]) / 2)
        points = [*self._throat((section, number, 0), near, first)]
        points += self._throat((section, number, 1), section.length - far, last)
        points += [(first, point(signals=(backward, False))), (last, point(signals=(False, forward)))]
        points += [(offset, point(code, stops=(True, True))) for code, offset in section.halts]
        count = max(1, round((last - first) / section.block_length))
        for block in range(1, count):
            offset = float(round(first + (last - first) * block / count))
            nearest = bisect(halts, offset - STOP_TO_SIGNAL)
            if nearest < len(halts) and halts[nearest] < offset + STOP_TO_SIGNAL:
                offset = (halts[nearest] + min([*halts[nearest + 1 : nearest + 2], last, offset + 80])) / 2
            points.append((offset, point(signals=(backward, forward))))
        return sorted(points, key=lambda entry: entry[0])

    def _throat(self, line_end: _LineEnd, switch: float, signal: float) -> list[tuple[float, _Point]]:
        """A line's switch at a station, and its diamond crossings between that and the home signal."""
        section, number, which = line_end
        end, crossings = section.ends[which], self._crossings.get(line_end, [])
        points = [self._switch(end, section.lines[number].lanes[which])]
        points += [self._diamond(end.station, pair) for pair in crossings]
        agrees = end.side != which
        return [
            (switch + (signal - switch) * index / len(points), point if agrees else (point[1], point[0]))
            for index, point in enumerate(points)
        ]


def _dash(trip: SectionTrip) -> str:
    """What stands between the two stations in a route's name. The first of two lines is for forward trips."""
    return "-wrong line-" if len(trip.section.lines) == 2 and trip.line == trip.forward else "-"


def _level_crossings(sections: Sequence[PlanSection]) -> dict[_LineEnd, list[tuple[_LineEnd, _LineEnd]]]:
    """For each line that crosses any, the pairs of lines that cross."""
    meeting: dict[End, list[list[tuple[int, _LineEnd]]]] = defaultdict(list)
    for section in sections:
        for which, end in enumerate(section.ends):
            meeting[end].append([(line.lanes[which], (section, n, which)) for n, line in enumerate(section.lines)])
    found: dict[_LineEnd, list[tuple[_LineEnd, _LineEnd]]] = defaultdict(list)
    for earlier, later in (pair for groups in meeting.values() for pair in combinations(groups, 2)):
        for (lane, line), (other_lane, other) in product(earlier, later):
            if other[0].flat and other_lane < lane:
                found[line].append((line, other))
                found[other].append((line, other))
    return found
