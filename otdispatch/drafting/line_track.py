"""Lay out a line file as double track: vertices, signals, routes and itineraries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from otdispatch.formats.decoding.toml import Place as KeyPath
from otdispatch.formats.own.line_file import Complain, LineFile, Place
from otdispatch.model import Route, Vertex
from otdispatch.model.network import vertex_key
from otdispatch.units import KMH

_STOP_TO_SIGNAL = 20.0
_SIGNAL_TO_SWITCH = 80.0
_ENTRY_SIGNAL_TO_SWITCH = 300.0
_SHORTEST_MAIN_TRACK = 400.0
_CLEARANCE = 50.0

# A station in one direction: its code, and whether trains run in the order of the listing.
Node = tuple[str, bool]
# A vertex, its distance from the last station, and the speed limit on the way to it.
_Mark = tuple[str, float, float]


@dataclass(slots=True)
class _Station:
    """Each track is its vertices from the entry switch to the exit signal, and its useful length."""

    tracks: list[tuple[list[str], float]]
    exit_switch: str = ""

    @property
    def reach(self) -> float:
        """From the entry switch to the stopping point."""
        return self.tracks[0][1] - _STOP_TO_SIGNAL + _SIGNAL_TO_SWITCH if self.tracks[0][1] else 0.0


@dataclass(slots=True)
class Link:
    """The open line between two stations, with its routes out of and into each track."""

    origin: Node
    destination: Node
    halts: list[tuple[Place, float]]
    length: float
    speeds: list[float]
    where: KeyPath
    exits: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    entries: list[str] = field(default_factory=list)


class LineTrack:
    def __init__(self, line: LineFile, complain: Complain) -> None:
        self._line, self._complain = line, complain
        self.vertices: dict[str, Vertex] = {}
        self.routes: dict[str, Route] = {}
        self.itineraries: dict[str, tuple[str, ...]] = {}
        self._leaving: dict[Node, list[Link]] = defaultdict(list)
        self._arriving: dict[Node, list[Link]] = defaultdict(list)
        self._add_chain(line.stations, line.speed, ("stations",), forward=True)
        places = {place.code: place for place in line.places()}
        for number, branch in enumerate(line.branches):
            junction = places[branch.junction].model_copy(update={"km": 0.0, "speed": None})
            chain, where = [junction, *branch.stations], ("branches", number, "stations")
            self._add_chain(chain, branch.speed or line.speed, where, forward=branch.side == "end")
        nodes = dict.fromkeys([*self._leaving, *self._arriving])
        self._stations = {node: self._station(places[node[0]], node) for node in nodes}
        for link in [link for links in self._leaving.values() for link in links]:
            self._lay(link)

    def path(self, origin: str, destination: str) -> list[Link] | None:
        """The links between two stations, if a train can run there without reversing."""
        stack: list[list[Link]] = [[link] for way in (True, False) for link in self._leaving[origin, way]]
        while stack:
            links = stack.pop()
            if links[-1].destination[0] == destination:
                return links
            stack.extend([*links, link] for link in self._leaving[links[-1].destination])
        return None

    def itineraries_over(self, links: Sequence[Link]) -> tuple[str, ...]:
        """The main itinerary, then one alternative for each siding on the way."""
        main = [route for link in links for route in (link.exits[0], *link.blocks, *link.entries[:1])]
        # A train that starts in mid-line stands on the route that leads to its platform.
        platform = [route for link in self._arriving[links[0].origin][:1] for route in link.entries[:1]]
        found = {f"{links[0].origin[0]} > {links[-1].destination[0]}": (*platform, *main)}
        for before, after in pairwise(links):
            for track in range(1, len(after.exits)):
                name = f"{before.origin[0]} > {after.origin[0]} track {track + 1} > {after.destination[0]}"
                found[name] = (before.entries[track], after.exits[track])
        self.itineraries |= found
        return tuple(found)

    def _add_chain(self, places: Sequence[Place], speed: float, where: KeyPath, *, forward: bool) -> None:
        stations = [index for index, place in enumerate(places) if not place.halt]
        for first, last in pairwise(stations):
            speeds = [(place.speed or speed) * KMH for place in places[first:last]]
            at = (*where, last - (len(where) > 1))
            for run, limits, way in (
                (list(places[first : last + 1]), speeds, forward),
                (list(places[first : last + 1])[::-1], speeds[::-1], not forward),
            ):
                offsets = [round(abs(place.km - run[0].km) * 1000, 3) for place in run]
                halts = list(zip(run[1:-1], offsets[1:-1], strict=True))
                link = Link((run[0].code, way), (run[-1].code, way), halts, offsets[-1], limits, at)
                self._leaving[link.origin].append(link)
                self._arriving[link.destination].append(link)

    def _point(self, station: str = "", *, stop: bool = False, signal: bool = False, rear_signal: bool = False) -> str:
        document = "Line"
        front, rear = str(len(self.vertices) + 1), str(len(self.vertices) + 2)
        for number, other, has_signal in ((front, rear, signal), (rear, front, rear_signal)):
            vertex = Vertex(document, number, vertex_key(document, other), station, stop, has_signal)
            self.vertices[vertex.key] = vertex
        return vertex_key(document, front)

    def _station(self, place: Place, node: Node) -> _Station:
        code = place.code
        if not self._leaving.get(node) or not self._arriving.get(node):
            return _Station([([self._point(code, stop=True, signal=True)], 0.0)])
        sidings = place.sidings if node[1] or place.sidings_back is None else place.sidings_back
        entry_switch = self._point(code)
        tracks = []
        for length in (max((_SHORTEST_MAIN_TRACK, *sidings)), *sidings):
            points = [
                self._point(code, rear_signal=True),
                self._point(code, stop=True),
                self._point(code, signal=True),
            ]
            tracks.append(([entry_switch, *points], length))
        return _Station(tracks, self._point(code))

    def _route(self, name: str, marks: Sequence[_Mark]) -> str:
        lengths = tuple(round(b[1] - a[1], 3) for a, b in pairwise(marks))
        vertices, speeds = tuple(mark[0] for mark in marks), tuple(mark[2] for mark in marks[1:])
        route = Route("Line", str(len(self.routes) + 1), f"R:{name}", vertices, lengths, speeds)
        self.routes[route.key] = route
        return route.key

    def _lay(self, link: Link) -> None:
        origin, destination = self._stations[link.origin], self._stations[link.destination]
        (start, _), (end, _) = link.origin, link.destination
        exit_signal = _STOP_TO_SIGNAL if origin.exit_switch else 0.0
        first = exit_signal + _SIGNAL_TO_SWITCH + _CLEARANCE
        last = link.length - (destination.reach + _ENTRY_SIGNAL_TO_SWITCH if destination.exit_switch else 0.0)
        if last <= first or any(not first <= offset <= last - _CLEARANCE for _, offset in link.halts):
            problem = (
                f"From '{start}' to '{end}' there is no room for the station tracks: they need the first "
                f"{first:.0f} m and the last {link.length - last + _CLEARANCE:.0f} m clear of other stops."
            )
            self._complain(link.where, problem, "Shorten the sidings, or move the stations and halts apart.")
            return
        blocks = self._blocks(link, exit_signal, last, destination)
        siding_speed = self._line.siding_speed * KMH
        for number, (points, _) in enumerate(origin.tracks):
            marks = [(points[-1], exit_signal, 0.0)]
            if origin.exit_switch:
                speed = min(siding_speed, link.speeds[0]) if number else link.speeds[0]
                marks.append((origin.exit_switch, exit_signal + _SIGNAL_TO_SWITCH, speed))
            link.exits.append(self._route(f"{start}_{number + 1}-{end}", marks + blocks[0]))
        for number, (before, block) in enumerate(pairwise(blocks), 1):
            link.blocks.append(self._route(f"{start}-{end}_[{number}]", [before[-1], *block]))
        for number, (points, length) in enumerate(destination.tracks if destination.exit_switch else []):
            signal, speed = link.length + _STOP_TO_SIGNAL, link.speeds[-1]
            offsets = (link.length - destination.reach, signal - length, link.length, signal)
            speeds = (speed, *[min(siding_speed, speed) if number else speed] * 3)
            marks = [blocks[-1][-1], *zip(points, offsets, speeds, strict=True)]
            link.entries.append(self._route(f"{start}-{end}_{number + 1}", marks))

    def _blocks(self, link: Link, first: float, last: float, destination: _Station) -> list[list[_Mark]]:
        """The vertices of the open line, block by block, each block ending at its signal."""
        count = max(1, round((last - first) / self._line.block_length))
        halts, blocks = list(link.halts), []
        for number in range(1, count + 1):
            signal = last if number == count else float(round(first + (last - first) * number / count))
            if number < count and any(abs(offset - signal) < _STOP_TO_SIGNAL for _, offset in halts):
                signal += 2 * _STOP_TO_SIGNAL
            block: list[_Mark] = []
            while halts and halts[0][1] < signal:
                speed = link.speeds[-1 - len(halts)]
                place, offset = halts.pop(0)
                block.append((self._point(place.code, stop=True), offset, speed))
            is_terminus = number == count and not destination.exit_switch
            vertex = destination.tracks[0][0][0] if is_terminus else self._point(signal=True)
            blocks.append([*block, (vertex, signal, link.speeds[-1 - len(halts)])])
        return blocks
