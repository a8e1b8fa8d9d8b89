"""The station tracks that trains use: their signals, station vertices and names."""

from collections import defaultdict
from itertools import count

from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint
from otdispatch.drafting.routing.runs import RunLeg, Visit
from otdispatch.drafting.routing.signals import ON_STATION_TRACK, Berth, Signals
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.formats.geography import straight_distance

AT_BORDER = "at the border"

_STOP_TO_SIGNAL = 10.0
# Station vertices of one station within this many metres serve for each other, and so do loops.
_SAME_STATION = 900.0
# In a station where some tracks have names, the others are numbered from here.
_FIRST_SPARE_NUMBER = 101


class StationTracks:
    """The station tracks chosen so far.

    `vertices` are the station vertices, each with its station and the edge that has the track's stop position. `areas`
    has the station of each signal at the end of a station track.
    """

    def __init__(self, network: ArcNetwork, stations: Stations, signals: Signals) -> None:
        self._network, self._stations, self._signals = network, stations, signals
        self.vertices: dict[ArcPoint, tuple[str, int]] = {}
        self.areas: dict[ArcPoint, str] = {}
        self._offsets: dict[int, set[float]] = defaultdict(set)
        # The station of each edge on or beside a loop that belongs to none in the file.
        self._loops: dict[int, str] = {}
        self._proposed: dict[str, tuple[ArcPoint, ArcPoint]] = {}
        self._numbers: dict[str, dict[int, str]] = defaultdict(dict)

    def add(self, station: str, path: TrackPath, stop: float, berth: Berth) -> None:
        """Add a track. Its station vertex is just short of the signal, so that a train clears the switch behind it."""
        for signal in (berth.rear, berth.front):
            self._signals.add(signal, ON_STATION_TRACK)
            self.areas.setdefault(signal, station)
        vertex = path.place(berth.end - min(_STOP_TO_SIGNAL, (berth.end - berth.start) / 2))[1]
        self._add_vertex(vertex, station, path.place(stop)[1].edge)
        if station in self._proposed:
            loop, main = self._proposed[station]
            self._loops |= dict.fromkeys((loop.edge, main.edge), station)
            self._stations.add(station, station, self._network.position(loop), [])

    def add_border(self, station: str, path: TrackPath, *, leaves: bool) -> float:
        """Mark the start or the end of a path as a border. Returns the distance of its signal, as a route needs one."""
        distance, point = path.place(path.starts[-1] if leaves else 0.0)
        for signal in (point, point.opposite):
            self._signals.add(signal, AT_BORDER)
        stop = next(stop for stop in self._stations.stops[station] if stop.edge == point.edge)
        self._add_vertex(self._network.point(point.arc, stop.offset), station, point.edge)
        return distance

    def add_halt(self, leg: RunLeg, visit: Visit) -> None:
        """Give a visit a station vertex at its stop position, unless it has one near."""
        near = leg.path.find(self._offsets, visit.distance - _SAME_STATION, visit.distance + 3 * _SAME_STATION)
        if all(self.vertices[point][0] != visit.station for _, point in near):
            point = leg.path.place(visit.distance)[1]
            self._add_vertex(point, visit.station, point.edge)

    def station_of_loop(self, loop: ArcPoint, main: ArcPoint, near: str) -> str:
        """The code of the station to which a loop belongs. A new station is created only once it gets a track."""
        stations, position = self._stations, self._network.position(loop)
        codes = [code for code, _ in stations.on_edge.get(loop.edge, ())]
        codes += [self._loops[point.edge] for point in (loop, main) if point.edge in self._loops]
        if position:
            codes += [
                c for c in self._loops.values() if straight_distance(stations.positions[c], position) < _SAME_STATION
            ]
        code = (
            codes[0] if codes else stations.new_code(f"Loop near {stations.names[stations.nearest(position) or near]}")
        )
        if not stations.stops.get(code):
            self._proposed[code] = loop, main
        return code

    def real_name(self, station: str, edge: int) -> str:
        network = self._network
        chain = network.chain_of[edge]
        names = [stop.track for stop in self._stations.stops[station] if network.chain_of[stop.edge] == chain]
        return next(filter(None, [*names, *(network.edge(arc).name for arc in network.chains[chain])]), "")

    def name(self, station: str, edge: int) -> str:
        """The track's name in the file, or else a number."""
        numbers, chain = self._numbers[station], self._network.chain_of[edge]
        if chain not in numbers:
            real = {self.real_name(station, other) for code, other in self.vertices.values() if code == station} - {""}
            spare = (str(number) for number in count(_FIRST_SPARE_NUMBER if real else 1))
            taken = {*real, *numbers.values()}
            numbers[chain] = self.real_name(station, edge) or next(name for name in spare if name not in taken)
        return numbers[chain]

    def _add_vertex(self, point: ArcPoint, station: str, edge: int) -> None:
        self.vertices.setdefault(point, (station, edge))
        self._offsets[point.arc].add(point.offset)
