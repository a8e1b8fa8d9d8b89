"""Lay a line file that has no two-way track: each direction is a railway of its own."""

from collections import defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from otdispatch.drafting.drawing import Drawing
from otdispatch.drafting.line_layout import (
    SHORTEST_MAIN_TRACK,
    Node,
    Stretch,
    TrackChoice,
    find_path,
    offsets,
    stretches,
)
from otdispatch.formats.decoding.toml import KeyPath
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
class DirectedSection:
    """The open line between two stations, with its routes out of and into each track."""

    origin: Node
    destination: Node
    halts: list[tuple[LinePlace, float]]
    length: float
    speeds: list[float]
    where: KeyPath
    exits: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)
    entries: list[str] = field(default_factory=list)


class DoubleLine:
    """Lays the double track of a line file, and finds each service's itineraries on it."""

    def __init__(self, line: LineFile, complain: Complain) -> None:
        self._line, self._complain = line, complain
        self.drawing = Drawing()
        self._leaving: dict[Node, list[DirectedSection]] = defaultdict(list)
        self._arriving: dict[Node, list[DirectedSection]] = defaultdict(list)
        for stretch in stretches(line):
            self._add_links(stretch)
        places = {place.code: place for place in line.places()}
        nodes = dict.fromkeys([*self._leaving, *self._arriving])
        self._stations = {node: self._station(places[node[0]], node) for node in nodes}
        for link in [link for links in self._leaving.values() for link in links]:
            self._lay(link)

    def path(self, service: Service) -> list[DirectedSection] | None:
        starts = [(service.origin, True), (service.origin, False)]
        return find_path(self._leaving, lambda link: link.destination, starts, service.destination)

    def visits(self, links: Sequence[DirectedSection]) -> list[TrackChoice]:
        visits = [TrackChoice(links[0].origin[0], ("1",))]
        for link in links:
            count = 1 if link is links[-1] else len(self._stations[link.destination].tracks)
            visits += [TrackChoice(halt.code) for halt, _ in link.halts]
            visits.append(TrackChoice(link.destination[0], tuple(str(number + 1) for number in range(count))))
        return visits

    def itineraries(self, service: Service, links: Sequence[DirectedSection], stops: Container[int]) -> tuple[str, ...]:
        """The main itinerary, then one alternative for each siding on the way. `stops` are numbers of visits."""
        if not all(link.exits for link in links):
            return ()
        main = [route for link in links for route in (link.exits[0], *link.blocks, *link.entries[:1])]
        # A train that starts in mid-line stands on the route that leads to its platform.
        platform = [route for link in self._arriving[links[0].origin][:1] for route in link.entries[:1]]
        found = {f"{service.origin} > {service.destination}": (*platform, *main)}
        visit = 0
        for before, after in pairwise(links):
            visit += len(before.halts) + 1
            for track in range(1, len(after.exits)):
                if visit not in stops or track not in self._stations[after.origin].goods_tracks:
                    name = f"{before.origin[0]} > {after.origin[0]} track {track + 1} > {after.destination[0]}"
                    found[name] = (before.entries[track], after.exits[track])
        self.drawing.itineraries |= found
        return tuple(found)

    def _add_links(self, stretch: Stretch) -> None:
        for run, limits, way in (
            (stretch.places, stretch.speeds, stretch.forward),
            (stretch.places[::-1], stretch.speeds[::-1], not stretch.forward),
        ):
            distances = offsets(run)
            halts = list(zip(run[1:-1], distances[1:-1], strict=True))
            link = DirectedSection((run[0].code, way), (run[-1].code, way), halts, distances[-1], limits, stretch.where)
            self._leaving[link.origin].append(link)
            self._arriving[link.destination].append(link)

    def _point(self, station: str = "", *, stop: bool = False, signal: bool = False, rear_signal: bool = False) -> str:
        return self.drawing.point(station, (stop, stop), (signal, rear_signal))[0]

    def _station(self, place: LinePlace, node: Node) -> _OneWayStation:
        code = place.code
        if not self._leaving.get(node) or not self._arriving.get(node):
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

    def _lay(self, link: DirectedSection) -> None:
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

    def _blocks(
        self, link: DirectedSection, first: float, last: float, destination: _OneWayStation
    ) -> list[list[_Mark]]:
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
