"""Find a timetable's stations on the track."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from itertools import count

from otdispatch.drafting.routing.network import ArcNetwork
from otdispatch.drafting.routing.track_map import TrackMap
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.formats.geography import Position, straight_distance
from otdispatch.formats.station_names import alike, plain_name
from otdispatch.formats.track.graph import Station, StopPosition, Usage

# How far a timetable's stop may lie from what it is matched to.
_ANY_NAME = 400.0  # m to a station of any name
_SAME_NAME = 3000.0  # m to a station of the same name
_BARE_TRACK = 150.0  # m to track with no station
_STATION_WIDTH = 60.0  # m from a station within which a track belongs to it
_SHORTEST_TRACK = 150.0  # m without a switch that a siding needs to count as a station track


def unused_name(name: str, taken: Container[str]) -> str:
    return next(candidate for n in count(1) if (candidate := name if n == 1 else f"{name} ({n})") not in taken)


class Stations:
    """Every station on the track, under the timetable's code and name if it has one.

    `code_of` maps each code to the one that is used, as two of the timetable's stations can turn out to be one.
    `assumed` are the stations for which the file has no platform.
    """

    def __init__(
        self, network: ArcNetwork, track_map: TrackMap, names: Mapping[str, str], positions: Mapping[str, Position]
    ) -> None:
        self._network, self._map, self._timetable_codes = network, track_map, names.keys()
        self.names: dict[str, str] = {}
        self.positions: dict[str, Position] = dict(positions)
        self.stops: dict[str, list[StopPosition]] = {}
        self.on_edge: dict[int, list[tuple[str, StopPosition]]] = defaultdict(list)
        self.code_of: dict[str, str] = {}
        self.assumed: set[str] = set()
        self._by_name: dict[str, list[Station]] = defaultdict(list)
        for station in network.graph.stations:
            for name in filter(None, (station.name, *station.codes)):
                self._by_name[plain_name(name)].append(station)
        # A station that the timetable names exactly is not also the one that a shorter name means.
        exact = {plain_name(text) for text in (*names, *names.values())}
        self._unclaimed = {s: s.name for s in network.graph.stations if plain_name(s.name) not in exact}
        matched: dict[Station, str] = {}
        for code, name in names.items():
            if found := self._match(code, name, positions.get(code)):
                if found not in matched and self._place(code, name, found):
                    matched[found] = code
                self.code_of |= {code: matched[found]} if found in matched else {}
        for station in network.graph.stations:
            if station.name and station not in matched:
                self._place(self.new_code(station.name), station.name, station)

    def new_code(self, name: str) -> str:
        return unused_name(name, {*self.names, *self._timetable_codes})

    def add(self, code: str, name: str, position: Position | None, stops: list[StopPosition]) -> None:
        self.names[code], self.stops[code], self.code_of[code] = name, stops, code
        self.positions |= {code: position} if position else {}
        for stop in stops:
            self.on_edge[stop.edge].append((code, stop))

    def nearest(self, position: Position | None) -> str | None:
        """The nearest station with a platform."""
        known = [c for c, stops in self.stops.items() if c in self.positions and any(s.has_platform for s in stops)]
        if position is None or not known:
            return None
        return min(known, key=lambda code: straight_distance(self.positions[code], position))

    def _match(self, code: str, name: str, position: Position | None) -> Station | None:
        def distance(station: Station) -> float:
            return straight_distance(station.position, position) if station.position and position else 0.0

        namesakes: list[Station] = [*self._by_name.get(plain_name(name), ()), *self._by_name.get(plain_name(code), ())]
        if near := [station for station in namesakes if distance(station) < _SAME_NAME]:
            return min(near, key=lambda station: (not station.stops, distance(station)))
        if position is None or not self._map:
            found = alike(name, self._unclaimed)
            return found[0] if len(found) == 1 else None
        if (to_track := self._map.distance_to_track(position)) > _ANY_NAME:
            return None
        near = [station for station in self._network.graph.stations if station.position and station.stops]
        if near and distance(nearest := min(near, key=distance)) < _ANY_NAME:
            return nearest
        return Station(name, position=position) if to_track < _BARE_TRACK else None

    def _place(self, code: str, name: str, station: Station) -> bool:
        """Give a station one stop position on each of its tracks, so that trains which run through pass it too."""
        network = self._network
        real = sorted((s for s in station.stops if s.edge in network.chain_of), key=lambda s: not s.has_platform)
        stops: dict[int, StopPosition] = {}
        for stop in (*real, *(replace(stop, has_platform=not real) for stop in self._cross_section(station))):
            stops.setdefault(network.chain_of[stop.edge], stop)
        if stops:
            self.add(code, name, station.position, list(stops.values()))
            self.assumed |= set() if real else {code}
        return bool(stops)

    def _cross_section(self, station: Station) -> Iterator[StopPosition]:
        network = self._network
        if station.position and self._map.distance_to_track(station.position) < _BARE_TRACK:
            for edge, offset in self._map.cross_section(station.position, _STATION_WIDTH):
                usage = network.graph.edges[edge].usage
                if usage is Usage.RUNNING or (usage is Usage.SIDING and network.chain_length(edge) >= _SHORTEST_TRACK):
                    yield StopPosition(edge, offset)
        elif not station.position and not station.stops:
            yield from self._between_exit_signals()

    def _between_exit_signals(self) -> Iterator[StopPosition]:
        """For a file that is one station: the middle of each track that has a signal facing out at each end."""
        network, signals = self._network, self._network.signals
        for chain in network.chains:
            path = TrackPath(network, chain)
            ahead, behind = (path.find(signals, 0, path.starts[-1], facing_back=back) for back in (False, True))
            if ahead and behind and ahead[-1][0] - behind[0][0] >= _SHORTEST_TRACK:
                _, middle = path.place((ahead[-1][0] + behind[0][0]) / 2)
                yield StopPosition(middle.edge, middle.offset)
