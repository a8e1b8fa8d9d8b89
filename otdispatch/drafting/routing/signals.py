"""The file's signals, and those that must be added so that trains can be dispatched."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, edge_of, opposite
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.formats.track.graph import node_of

ON_STATION_TRACK = "at the end of a station track"

_LONGEST_BLOCK = 6000.0
_ADDED_BLOCK = 3000.0
_NEAR = 800.0  # m from the stop position within which a station track's signals are sought
_CLOSE_JUNCTIONS = 2500.0  # m: between closer junctions, they are sought all along the track
_CLEARANCE = 30.0  # m from a switch to a signal that is added
_LONGEST_TRACK = 1500.0  # m: where the switches are further apart, signals are added near the stop position
# A train needs this many metres more than its length.
SPARE_LENGTH = 20.0
_FARTHEST_HOME_SIGNAL = 2500.0  # m: a junction with no signal this near gets one
_HOME_SIGNAL = 200.0  # m from the junction to that signal


@dataclass(frozen=True, slots=True)
class Berth:
    """Where a train stands on a station track: between the signals `rear`, which faces back, and `front`.

    `start` and `end` are their distances on the train's path.
    """

    start: float
    rear: ArcPoint
    end: float
    front: ArcPoint


class Signals:
    """The main signals, real and added.

    `offsets` has those of all signals that face each arc. `added` says for each invented one why it is there.
    """

    def __init__(self, network: ArcNetwork) -> None:
        self._network = network
        self.offsets = {arc: set(offsets) for arc, offsets in network.signals.items()}
        self.added: dict[ArcPoint, str] = {}

    def is_real(self, point: ArcPoint) -> bool:
        return point.offset in self._network.signals.get(point.arc, ())

    def add(self, point: ArcPoint, reason: str) -> None:
        if point.offset not in self.offsets.setdefault(point.arc, set()):
            self.offsets[point.arc].add(point.offset)
            self.added[point] = reason

    def along(self, path: TrackPath, start: float, end: float) -> list[float]:
        """The distances of the signals that face a train between two distances."""
        return [distance for distance, _ in path.find(self.offsets, start, end)]

    def berth(
        self, path: TrackPath, stop: float, length: float, bounds: tuple[float, float], *, reverses: bool
    ) -> Berth:
        """The berth at a stop position, for a train of some length. Its signals may have yet to be added.

        It keeps clear of borders, or a train that begins or ends in it would seem to cross one.
        """
        enters, leaves = (
            self._network.head(arc) in self._network.graph.open_ends for arc in (opposite(path.arcs[0]), path.arcs[-1])
        )
        bounds = max(bounds[0], _CLEARANCE * enters), min(bounds[1], path.starts[-1] - _CLEARANCE * leaves)
        stop = max(bounds[0], min(stop, bounds[1]))
        behind, ahead = path.junctions_around(stop)
        if reverses:
            # It leaves by its rear signal, so no junction may lie between the two.
            bounds = max(bounds[0], behind), bounds[1]
        behind, ahead = max(behind, bounds[0]), min(ahead, bounds[1])
        between_junctions = self._network.chain_length(edge_of(path.arcs[path.index_at(stop)]))
        first, last = stop - _NEAR, stop + _NEAR
        if between_junctions <= _CLOSE_JUNCTIONS:
            first, last = min(first, behind), max(last, ahead)
        is_station_track = between_junctions <= _LONGEST_TRACK
        fronts = path.find(self.offsets, stop, min(last, bounds[1]))
        clear = max(ahead - _CLEARANCE, (stop + ahead) / 2)
        end, front = fronts[0] if fronts else path.place(clear if is_station_track else min(clear, stop + _CLEARANCE))
        if rears := path.find(self.offsets, max(first, bounds[0]), stop - 1, facing_back=True):
            roomy = [rear for rear in rears if end - rear[0] >= length + SPARE_LENGTH]
            return Berth(*(roomy or rears)[-1], end, front)
        clear = min(behind + _CLEARANCE, (stop + behind) / 2)
        start, rear = path.place(clear if is_station_track else max(clear, end - max(_NEAR, length + 2 * SPARE_LENGTH)))
        return Berth(start, rear.opposite, end, front)

    def for_reversal(self, path: TrackPath, berth: Berth) -> float:
        """The distance of the signal by which a train leaves when it reverses, on the route that it holds."""
        start = max([berth.start, *self.along(path, berth.start, berth.end - 0.5)])
        if rears := path.find(self.offsets, start, berth.end - 0.5, facing_back=True):
            return rears[0][0]
        self.add(path.place(start)[1].opposite, ON_STATION_TRACK)
        return start

    def separate(self, path: TrackPath, areas: Sequence[tuple[float, float]]) -> None:
        """Put a signal between each two stretches in which a train has a choice of tracks."""
        for (_, end), (start, _) in pairwise(sorted(areas)):
            if not self.along(path, end, start):
                self.add(path.place(max(start - _HOME_SIGNAL, (start + end) / 2))[1], "before a junction")

    def protect_junctions(self, path: TrackPath, start: float, end: float, junctions: Container[int]) -> None:
        """Add a signal before each of the `junctions` on a path that has none near enough."""
        for arc, distance in zip(path.arcs, path.starts[1:], strict=True):
            first = distance - _FARTHEST_HOME_SIGNAL
            is_junction = start < first and distance < end and node_of(self._network.head(arc)) in junctions
            if is_junction and not self.along(path, first, distance):
                self.add(path.place(distance - _HOME_SIGNAL)[1], "before a junction")

    def fill_gaps(self, path: TrackPath, start: float, end: float) -> None:
        """Split blocks that are too long with added signals."""
        for first, last in pairwise([start, *self.along(path, start, end), end]):
            blocks = ceil((last - first) / _ADDED_BLOCK) if last - first > _LONGEST_BLOCK else 1
            for block in range(1, blocks):
                point = path.place(first + (last - first) * block / blocks)[1]
                self.add(point, f"in a gap of {(last - first) / 1000:.0f} km")
