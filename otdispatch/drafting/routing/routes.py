"""Cut paths at their signals into routes. Only the track that some itinerary uses gets vertices."""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterator
from functools import cache
from itertools import pairwise

from otdispatch.drafting.drawing import Mark, TrackDrawing, track_label
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, arcs_of, edge_of, is_backward, opposite
from otdispatch.drafting.routing.signals import Signals
from otdispatch.drafting.routing.station_tracks import StationTracks
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.formats.track.graph import node_of

# Distances along a path are sums of rounded lengths, so one point can come out slightly different on two paths.
_TOLERANCE = 0.01


def junctions_of(network: ArcNetwork, edges: Container[int]) -> set[int]:
    """The nodes at which more than two of these edges meet."""
    counts = Counter(node_of(side) for side, arcs in network.leaving.items() for arc in arcs if edge_of(arc) in edges)
    return {node for node, count in counts.items() if count > 2}


class RouteBuilder:
    """Lays vertices and routes along paths, each only once."""

    def __init__(
        self,
        network: ArcNetwork,
        signals: Signals,
        tracks: StationTracks,
        edges: Collection[int],
        borders: Container[str],
    ) -> None:
        self._network, self._signals, self._tracks, self._edges = network, signals, tracks, edges
        self._borders = borders
        self.drawing, self._junctions = TrackDrawing("Sketch"), junctions_of(network, edges)
        self._track_names: dict[str, str] = {}
        self._offsets: dict[int, set[float]] = defaultdict(set)
        for arc, offsets in signals.offsets.items():
            self._offsets[edge_of(arc)] |= offsets
        for point in tracks.vertices:
            self._offsets[point.edge].add(point.offset)
        # OpenTrack allows only one edge between two vertices, so the legs of a switch must not meet again at once.
        for arcs in network.leaving.values():
            for arc in [arc for arc in arcs if edge_of(arc) in edges and not self._offsets[edge_of(arc)]][1:]:
                self._offsets[edge_of(arc)].add(network.point(arc, network.lengths[arc] / 2).offset)
        self._routes: dict[tuple[str, ...], str] = {}
        self._point, self._node = cache(self._lay_point), cache(self._lay_node)
        self._vertices_on = cache(self._lay_arc)

    def routes(self, path: TrackPath, start: float, end: float, label: str) -> list[str]:
        """The routes from one signal of a path to another. `label` names those that lead into no station."""
        start, end, keys = start - _TOLERANCE, end + _TOLERANCE, []
        vertices = [
            (distance, vertex)
            for index, arc in enumerate(path.arcs_between(start, end), path.index_at(start))
            for along, vertex in self._vertices_on(arc)
            if start <= (distance := path.starts[index] + along) <= end
        ]
        marks: list[Mark] = [(vertices[0][1], 0.0, 0.0)]
        for (before, _), (distance, vertex) in pairwise(vertices):
            speed = self._network.speeds[path.arcs[path.index_at((before + distance) / 2)]]
            marks.append((vertex, distance - before, speed))
            if self.drawing.vertices[vertex].signal:
                keys.append(self._route(marks, label))
                marks = marks[-1:]
        return keys

    def _route(self, marks: list[Mark], label: str) -> str:
        key = tuple(vertex for vertex, _, _ in marks)
        if key not in self._routes:
            last = next((vertex for vertex in reversed(key) if vertex in self._track_names), None)
            name = last and track_label(self.drawing.vertices[last].station, self._track_names[last])
            self._routes[key] = self.drawing.route(name or f"{label}_[{len(self._routes) + 1}]", marks)
        return self._routes[key]

    def _lay_arc(self, arc: int) -> list[tuple[float, str]]:
        """The vertices that a train reaches on an arc, each after its distance from the arc's start."""
        network, side = self._network, self._network.head(arc)
        found = sorted(
            (network.along(ArcPoint(arc, offset)), self._point(edge_of(arc), offset)[is_backward(arc)])
            for offset in self._offsets[edge_of(arc)]
        )
        if node_of(side) in self._junctions or any(self._speed_changes(arc)):
            found.append((network.lengths[arc], self._node(node_of(side))[side % 2]))
        return found

    def _speed_changes(self, arc: int) -> Iterator[bool]:
        """For each onward arc, whether the limit changes at the node. Beside a signal, it changes there instead."""
        network, speeds = self._network, self._network.speeds
        for onward in (other for other in network.onward[arc] if edge_of(other) in self._edges):
            points = (
                ArcPoint(near, offset) for near in (opposite(arc), onward) for offset in self._offsets[edge_of(near)]
            )
            differs = (speeds[arc], speeds[opposite(arc)]) != (speeds[onward], speeds[opposite(onward)])
            yield differs and all(network.along(point) > 2 for point in points)

    def _lay_node(self, node: int) -> tuple[str, str]:
        return self.drawing.point()

    def _lay_point(self, edge: int, offset: float) -> tuple[str, str]:
        tracks, signals = self._tracks, self._signals.offsets
        forward, backward = points = [ArcPoint(arc, offset) for arc in arcs_of(edge)]
        stations = [tracks.vertices[point][0] for point in points if point in tracks.vertices]
        stations += [tracks.areas[point] for point in points if point in tracks.areas]
        vertices = self.drawing.point(
            next(iter(stations), ""),
            stops=(forward in tracks.vertices, backward in tracks.vertices),
            signals=(offset in signals.get(forward.arc, ()), offset in signals.get(backward.arc, ())),
        )
        for point, vertex in zip(points, vertices, strict=True):
            if point in tracks.vertices and tracks.vertices[point][0] not in self._borders:
                self._track_names[vertex] = tracks.name(*tracks.vertices[point])
        return vertices
