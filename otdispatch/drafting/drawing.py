"""Number the vertices, routes and itineraries of a model as they are laid."""

import re
from collections import Counter
from collections.abc import Sequence

from otdispatch.model import Route, Vertex
from otdispatch.model.network import vertex_key

# The vertex at which a train reaches a point, the distance from the point before, and the limit on the way.
Mark = tuple[str, float, float]


def track_label(station: str, track: str) -> str:
    """The end of the name of a route into a station track, from which the dispatcher reads the track's name."""
    return f"{station}_{track}" if re.fullmatch(r"\d{1,3}[a-z]?", track) else f"{station}_track {track}"


def track_of(route_name: str) -> str:
    """The name of the station track into which a route leads, if it does."""
    match = re.search(r"_(\d{1,3}[a-z]?)$|_track (.+)$", route_name)
    return match[1] or match[2] if match else ""


class TrackDrawing:
    """Collects the vertices, routes and itineraries of a model under construction."""

    def __init__(self, document: str = "Line") -> None:
        self._document = document
        self.vertices: dict[str, Vertex] = {}
        self.routes: dict[str, Route] = {}
        self.itineraries: dict[str, tuple[str, ...]] = {}
        self._names: dict[tuple[str, ...], str] = {}
        self._repeats: Counter[str] = Counter()

    def point(
        self, station: str = "", stops: tuple[bool, bool] = (False, False), signals: tuple[bool, bool] = (False, False)
    ) -> tuple[str, str]:
        """Lay a double vertex, and return its key for each direction. `stops` and `signals` are in the same order."""
        numbers = str(len(self.vertices) + 1), str(len(self.vertices) + 2)
        keys = vertex_key(self._document, numbers[0]), vertex_key(self._document, numbers[1])
        for side in (0, 1):
            self.vertices[keys[side]] = Vertex(
                self._document, numbers[side], keys[1 - side], station, stops[side], signals[side]
            )
        return keys

    def route(self, name: str, marks: Sequence[Mark]) -> str:
        """Lay a route over these marks, and return its key."""
        vertices, lengths, speeds = zip(*marks, strict=True)
        lengths = tuple(round(length, 3) for length in lengths[1:])
        route = Route(self._document, str(len(self.routes) + 1), f"R:{name}", vertices, lengths, speeds[1:])
        self.routes[route.key] = route
        return route.key

    def itinerary(self, name: str, routes: Sequence[str]) -> str:
        """The name of the itinerary over these routes. A new one gets this name, with a number if that is taken."""
        key = tuple(routes)
        if key not in self._names:
            unique = name
            while unique in self.itineraries:
                self._repeats[name] += 1
                unique = f"{name} ({self._repeats[name] + 1})"
            self._names[key], self.itineraries[unique] = unique, key
        return self._names[key]
