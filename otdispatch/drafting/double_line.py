"""Lay a line file that has no two-way track: each direction is a railway of its own."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

from otdispatch.drafting.drawing import TrackDrawing
from otdispatch.drafting.line_layout import SHORTEST_MAIN_TRACK, LineGraph, LineStretch, Node, ServiceWay, TrackChoice
from otdispatch.formats.own.line_file import Complain, LineFile, LinePlace, Service, Siding
from otdispatch.units import KMH

_STOP_TO_SIGNAL = 20.0
_SIGNAL_TO_SWITCH = 80.0
_ENTRY_SIGNAL_TO_SWITCH = 300.0
_CLEARANCE = 50.0

# A vertex, its distance from the last station, and the speed limit on the way to it.
_Mark = tuple[str, float, float]


@dataclass(slots=True)
class _OneWayStation:
    """A station in one direction. Each track is its vertices, entry switch to exit signal, and its useful length."""

    tracks: list[tuple[list[str], float]]
    exit_switch: str = ""
    goods_tracks: Container[int] = ()

    @property
    def reach(self) -> float:
        """The metres from the entry switch to the stopping point."""
        return self.tracks[0][1] - _STOP_TO_SIGNAL + _SIGNAL_TO_SWITCH if self.tracks[0][1] else 0.0


@dataclass(slots=True)
class _StretchRoutes:
    """A stretch's routes: out of each station track, over the open line, and into each track."""

    exits: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    entries: list[str] = field(default_factory=list)


class DoubleLine:
    """Lays the double track of a line file, and finds each service's itineraries on it."""

    def __init__(self, line: LineFile, complain: Complain) -> None:
        self._line, self._complain = line, complain
        self.drawing = TrackDrawing()
        self._graph = graph = LineGraph(line)
        places = {place.code: place for place in line.places()}
        nodes = dict.fromkeys([*graph.leaving, *graph.arriving])
        self._stations = {node: self._station(places[node[0]], node) for node in nodes}
        self._routes = {stretch: self._lay(stretch) for own in graph.leaving.values() for stretch in own}

    def way(self, service: Service) -> ServiceWay | None:
        if (path := self._graph.path(service)) is None:
            return None
        visits = [TrackChoice(service.origin, ("1",))]
        for stretch in path:
            count = 1 if stretch is path[-1] else len(self._stations[stretch.ends[1]].tracks)
            visits += [TrackChoice(halt.code) for halt in stretch.places[1:-1]]
            visits.append(TrackChoice(stretch.places[-1].code, tuple(str(number + 1) for number in range(count))))
        return ServiceWay(visits, partial(self._itineraries, service, path))

    def _itineraries(self, service: Service, path: Sequence[LineStretch], stops: Container[int]) -> tuple[str, ...]:
        """The main itinerary, then one alternative for each siding on the way."""
        routes, on_path = self._routes, [self._routes[stretch] for stretch in path]
        if not all(own.exits for own in on_path):
            return ()
        main = [route for own in on_path for route in (own.exits[0], *own.blocks, *own.entries[:1])]
        # A train that starts in mid-line stands on the route that leads to its platform.
        platform = [route for own in self._graph.arriving[path[0].ends[0]][:1] for route in routes[own].entries[:1]]
        found = {f"{service.origin} > {service.destination}": (*platform, *main)}
        visit = 0
        for before, after in pairwise(path):
            visit += len(before.places) - 1
            start, station, end = before.places[0].code, after.places[0].code, after.places[-1].code
            for track, exit_route in enumerate(routes[after].exits[1:], 1):
                if visit not in stops or track not in self._stations[after.ends[0]].goods_tracks:
                    found[f"{start} > {station} track {track + 1} > {end}"] = routes[before].entries[track], exit_route
        self.drawing.itineraries |= found
        return tuple(found)

    def _point(self, station: str = "", *, stop: bool = False, signal: bool = False, rear_signal: bool = False) -> str:
        return self.drawing.point(station, (stop, stop), (signal, rear_signal))[0]

    def _station(self, place: LinePlace, node: Node) -> _OneWayStation:
        code = place.code
        if node not in self._graph.leaving or node not in self._graph.arriving:
            return _OneWayStation([([self._point(code, stop=True, signal=True)], 0.0)])
        sidings = place.sidings if node[1] or place.sidings_back is None else place.sidings_back
        entry_switch = self._point(code)
        tracks = []
        main = Siding.model_construct(length=max((SHORTEST_MAIN_TRACK, *(siding.length for siding in sidings))))
        for track in (main, *sidings):
            points = [
                self._point(code, rear_signal=True),
                self._point(code, stop=track.platform),
                self._point(code, signal=True),
            ]
            tracks.append(([entry_switch, *points], track.length))
        goods_tracks = [number for number, siding in enumerate(sidings, 1) if not siding.platform]
        return _OneWayStation(tracks, self._point(code), goods_tracks)

    def _route(self, name: str, marks: Sequence[_Mark]) -> str:
        return self.drawing.route(name, [marks[0], *((b[0], b[1] - a[1], b[2]) for a, b in pairwise(marks))])

    def _lay(self, stretch: LineStretch) -> _StretchRoutes:
        origin, destination = (self._stations[node] for node in stretch.ends)
        (start, _), (end, _) = stretch.ends
        routes, (_, *halts, length) = _StretchRoutes(), stretch.offsets
        exit_signal = _STOP_TO_SIGNAL if origin.exit_switch else 0.0
        first = exit_signal + _SIGNAL_TO_SWITCH + _CLEARANCE
        last = length - (destination.reach + _ENTRY_SIGNAL_TO_SWITCH if destination.exit_switch else 0.0)
        if last <= first or any(not first <= offset <= last - _CLEARANCE for offset in halts):
            stretch.complain_of_room(self._complain, first, length - last + _CLEARANCE)
            return routes
        blocks = self._blocks(stretch, exit_signal, last, destination)
        siding_speed = self._line.siding_speed * KMH
        for number, (points, _) in enumerate(origin.tracks):
            marks = [(points[-1], exit_signal, 0.0)]
            if origin.exit_switch:
                speed = min(siding_speed, stretch.speeds[0]) if number else stretch.speeds[0]
                marks.append((origin.exit_switch, exit_signal + _SIGNAL_TO_SWITCH, speed))
            routes.exits.append(self._route(f"{start}_{number + 1}-{end}", marks + blocks[0]))
        for number, (before, block) in enumerate(pairwise(blocks), 1):
            routes.blocks.append(self._route(f"{start}-{end}_[{number}]", [before[-1], *block]))
        for number, (points, useful_length) in enumerate(destination.tracks if destination.exit_switch else []):
            signal, speed = length + _STOP_TO_SIGNAL, stretch.speeds[-1]
            offsets = (length - destination.reach, signal - useful_length, length, signal)
            speeds = (speed, *[min(siding_speed, speed) if number else speed] * 3)
            marks = [blocks[-1][-1], *zip(points, offsets, speeds, strict=True)]
            routes.entries.append(self._route(f"{start}-{end}_{number + 1}", marks))
        return routes

    def _blocks(
        self, stretch: LineStretch, first: float, last: float, destination: _OneWayStation
    ) -> list[list[_Mark]]:
        """The vertices of the open line, block by block, each block ending at its signal."""
        count = max(1, round((last - first) / self._line.block_length))
        halts, blocks = list(zip(stretch.places, stretch.offsets, strict=True))[1:-1], []
        for number in range(1, count + 1):
            signal = last if number == count else float(round(first + (last - first) * number / count))
            if number < count and any(abs(offset - signal) < _STOP_TO_SIGNAL for _, offset in halts):
                signal += 2 * _STOP_TO_SIGNAL
            block: list[_Mark] = []
            while halts and halts[0][1] < signal:
                speed = stretch.speeds[-1 - len(halts)]
                place, offset = halts.pop(0)
                block.append((self._point(place.code, stop=True), offset, speed))
            is_terminus = number == count and not destination.exit_switch
            vertex = destination.tracks[0][0][0] if is_terminus else self._point(signal=True)
            blocks.append([*block, (vertex, signal, stretch.speeds[-1 - len(halts)])])
        return blocks
