"""Where trains enter and leave the track that the file holds."""

from collections import defaultdict
from collections.abc import Mapping

from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, is_backward, opposite
from otdispatch.drafting.routing.stations import Stations, unused_name
from otdispatch.formats.geography import Position, straight_distance
from otdispatch.formats.station_names import plain_name
from otdispatch.formats.track.graph import StopPosition
from otdispatch.formats.track.junctions import bearing
from otdispatch.units import KMH

_INSET = 10.0  # m from the end of the track to its timing point
_SAME_LINE = 300.0  # m: ends of track that are closer belong to one line
# Track outside counts as slow, so that a train stays on the real track for as long as that brings it nearer.
_SPEED_OUTSIDE = 50 * KMH
# A line may first lead this many metres away from the place that it goes to.
_LONGEST_SWERVE = 3000.0
# Penalties for a train that reaches a place outside by another way than earlier trains did.
_OTHER_BORDER = 300.0  # s, over another border
_OTHER_SIDE = 600.0  # s, on another side of the network
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


class Borders:
    """Makes a station without a platform of each place where the file's track is cut.

    `entries` has the code of each point that faces inwards. `crossed_for` has, for each station outside, the borders by
    which trains go there or come from there.
    """

    def __init__(self, network: ArcNetwork, stations: Stations, timetable_names: Mapping[str, str]) -> None:
        self._network, self._stations = network, stations
        self.entries: dict[ArcPoint, str] = {}
        self.crossed_for: dict[str, set[str]] = defaultdict(set)
        self._sides: dict[str, set[int]] = {}
        outside = {
            plain_name(text): code
            for code, name in timetable_names.items()
            for text in (name, code)
            if code not in stations.code_of
        }
        for side, label in network.graph.open_ends.items():
            for arc in network.leaving[side]:
                point = network.point(arc, network.lengths[arc] - _INSET if is_backward(arc) else _INSET)
                position = network.position(point)
                if (code := self._beside(position)) is None:
                    name = unused_name(label or self._name_at(position), set(stations.names.values()))
                    code = outside.get(plain_name(name)) or stations.new_code(name)
                    stations.add(code, timetable_names.get(code, name), position, [])
                stations.stops[code].append(StopPosition(point.edge, point.offset, has_platform=False))
                self.entries[point] = code
        self.codes = set(self.entries.values())

    def between(self, outside: str, inside: str) -> dict[ArcPoint, float]:
        """The entries by which a train may come from one station to the other, each with the seconds outside."""
        positions = self._stations.positions
        if not outside or inside in self.codes:
            return {}
        if any(code not in positions for code in (outside, inside, *self.codes)):
            return {point: self._unlike_before(outside, point) for point in self.entries}
        farthest = straight_distance(positions[inside], positions[outside]) + _LONGEST_SWERVE
        metres = {point: straight_distance(positions[code], positions[outside]) for point, code in self.entries.items()}
        return {point: distance / _SPEED_OUTSIDE for point, distance in metres.items() if distance < farthest}

    def note_crossing(self, outside: str, entry: ArcPoint, outward_arc: int) -> None:
        """Remember the way to a station outside, so that all trains agree. `outward_arc` leads there from a stop."""
        self.crossed_for[outside].add(self.entries[entry])
        if outside not in self._sides:
            self._sides[outside] = self._network.reachable(outward_arc)

    def _unlike_before(self, outside: str, entry: ArcPoint) -> float:
        if opposite(entry.arc) not in self._sides.get(outside, ()):
            return _OTHER_SIDE
        # Without coordinates each track's end is a border of its own, and the other direction needs another one.
        code = self.entries[entry]
        return _OTHER_BORDER * (code in self._stations.positions and code not in self.crossed_for[outside])

    def _beside(self, position: Position | None) -> str | None:
        positions = self._stations.positions
        near = (c for c in self.entries.values() if position and straight_distance(positions[c], position) < _SAME_LINE)
        return next(near, None)

    def _name_at(self, position: Position | None) -> str:
        if position is None or (code := self._stations.nearest(position)) is None:
            return "Border"
        direction = _COMPASS[round(bearing([self._stations.positions[code], position]) / 45) % 8]
        return f"Border {direction} of {self._stations.names[code]}"
