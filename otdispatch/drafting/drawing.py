"""Number the vertices and routes of invented track as they are laid."""

from collections.abc import Sequence

from otdispatch.model import Route, Vertex
from otdispatch.model.network import vertex_key

# The vertex at which a train reaches a point, the distance from the point before, and the limit on the way.
Mark = tuple[str, float, float]


class Drawing:
    def __init__(self, document: str = "Line") -> None:
        self._document = document
        self.vertices: dict[str, Vertex] = {}
        self.routes: dict[str, Route] = {}
        self.itineraries: dict[str, tuple[str, ...]] = {}

    def point(
        self, station: str = "", stops: tuple[bool, bool] = (False, False), signals: tuple[bool, bool] = (False, False)
    ) -> tuple[str, str]:
        """A double vertex. Each pair is for the two directions, in the same order."""
        numbers = str(len(self.vertices) + 1), str(len(self.vertices) + 2)
        keys = vertex_key(self._document, numbers[0]), vertex_key(self._document, numbers[1])
        for side in (0, 1):
            self.vertices[keys[side]] = Vertex(
                self._document, numbers[side], keys[1 - side], station, stops[side], signals[side]
            )
        return keys

    def route(self, name: str, marks: Sequence[Mark]) -> str:
        vertices, lengths, speeds = zip(*marks, strict=True)
        lengths = tuple(round(length, 3) for length in lengths[1:])
        route = Route(self._document, str(len(self.routes) + 1), f"R:{name}", vertices, lengths, speeds[1:])
        self.routes[route.key] = route
        return route.key
