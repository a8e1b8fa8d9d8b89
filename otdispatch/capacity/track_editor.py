"""Change the track in a copy of a model: put in vertices and signals, take signals out, and add routes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, count, pairwise
from typing import Any, NamedTuple

from otdispatch.model import Model, Route, Vertex
from otdispatch.model.network import Edge, vertex_key
from otdispatch.model.route_graph import RouteGraph

# A vertex this near to where one is wanted, in metres, is used in place of a new one.
_SAME_PLACE = 0.5
_DOCUMENT = "Proposed"


class Waypoint(NamedTuple):
    """A vertex of a route, with the speed limit that leads up to it. Exports have no limits."""

    vertex: str
    position: float
    speed: float | None


def switches(model: Model) -> set[str]:
    """Both vertices of every point at which track parts."""
    ends: dict[str, set[str]] = defaultdict(set)
    for start, end in (edge for route in model.routes.values() for edge in route.edges(model.vertices)):
        ends[start].add(end)
        ends[end].add(start)
    return {side for key, others in ends.items() if len(others) > 1 for side in (key, model.vertices[key].neighbour)}


class TrackEditor:
    """Edits a copy of a model. No edit alters an itinerary's length, so timetable and calibration still fit."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.vertices, self.routes = dict(model.vertices), dict(model.routes)
        self.itineraries, self.courses = dict(model.itineraries), dict(model.courses)
        self._vertex_numbers = (n for n in count(1, 2) if vertex_key(_DOCUMENT, str(n)) not in model.vertices)
        self._route_numbers = count(len(model.routes) + 1)
        self._added: dict[tuple[str, ...], str] = {}

    def model(self) -> Model:
        return replace(
            self._model,
            vertices=dict(self.vertices),
            routes=dict(self.routes),
            itineraries=dict(self.itineraries),
            courses=dict(self.courses),
        )

    def opposite(self, vertex: str) -> str:
        """The same point of track, as trains in the other direction reach it."""
        return self.vertices[vertex].neighbour

    def change_vertex(self, vertex: str, **fields: Any) -> None:
        self.vertices[vertex] = replace(self.vertices[vertex], **fields)

    def new_vertex(self, station: str, *, stop: bool = False, signal: bool = False, rear_signal: bool = False) -> str:
        front = next(self._vertex_numbers)
        for number, other, has_signal in ((front, front + 1, signal), (front + 1, front, rear_signal)):
            vertex = Vertex(_DOCUMENT, str(number), vertex_key(_DOCUMENT, str(other)), station, stop, has_signal)
            self.vertices[vertex.key] = vertex
        return vertex_key(_DOCUMENT, str(front))

    def waypoints(self, route_key: str, start: float = 0.0) -> list[Waypoint]:
        route = self.routes[route_key]
        speeds = (route.speeds[0], *route.speeds) if route.speeds else [None] * len(route.vertices)
        return list(map(Waypoint, route.vertices, accumulate(route.lengths, initial=start), speeds))

    def main_waypoints(self, route_graph: RouteGraph, first: float, last: float) -> list[Waypoint]:
        """A main itinerary's waypoints between two positions. Its routes must not have been joined or cut."""
        steps = (step for step in route_graph.main if step.end >= first and step.start <= last)
        found = {w.vertex: w for step in steps for w in self.waypoints(step.route, step.start)}
        return [waypoint for waypoint in found.values() if first <= waypoint.position <= last]

    def vertex_at(self, route_graph: RouteGraph, position: float, station: str) -> str:
        """The vertex at a position of a main itinerary, which is put in if there is none."""
        step = next(step for step in route_graph.main if step.end >= position)
        waypoints = self.waypoints(step.route, step.start)
        index = next(n for n, waypoint in enumerate(waypoints) if waypoint.position > position - _SAME_PLACE)
        before, after = waypoints[index - 1], waypoints[index]
        if after.position <= position + _SAME_PLACE:
            return after.vertex
        vertex, share = self.new_vertex(station), (position - before.position) / (after.position - before.position)
        self._split_edge((self.opposite(before.vertex), after.vertex), share, vertex)
        return vertex

    def add_route(self, name: str, waypoints: Sequence[Waypoint]) -> str:
        """Add a route, unless one over the same vertices has been added. Returns its key."""
        vertices = tuple(waypoint.vertex for waypoint in waypoints)
        if vertices not in self._added:
            lengths = tuple(b.position - a.position for a, b in pairwise(waypoints))
            speeds = tuple(waypoint.speed for waypoint in waypoints[1:] if waypoint.speed)
            route = Route(_DOCUMENT, str(next(self._route_numbers)), name, vertices, lengths, speeds)
            self.routes[route.key], self._added[vertices] = route, route.key
        return self._added[vertices]

    def add_itinerary(self, name: str, routes: Sequence[str], courses: Iterable[str]) -> None:
        """Give these courses an alternative itinerary, after those that they have."""
        self.itineraries[name] = tuple(routes)
        for course in map(self.courses.__getitem__, list(courses)):
            self.courses[course.id] = replace(course, itineraries=(*course.itineraries, name))

    def add_signal(self, vertex: str, name: str) -> None:
        """Cut each route over a vertex in two. The first part gets this name, and the second keeps the route's."""
        self.change_vertex(vertex, signal=True)
        parts = {}
        for key, route in list(self.routes.items()):
            if vertex in route.vertices[1:-1]:
                waypoints, index = self.waypoints(key), route.vertices.index(vertex)
                parts[key] = self.add_route(name, waypoints[: index + 1]), self.add_route(route.name, waypoints[index:])
        self._replace_routes(parts)

    def remove_signal(self, vertex: str) -> bool:
        """Join the routes on both sides of a signal. False if routes part at it, or an itinerary begins there."""
        onward = [route for route in self.routes.values() if route.vertices[0] == vertex]
        if len(onward) > 1 or any(self.routes[own[0]] in onward for own in self.itineraries.values() if own):
            return False
        self.change_vertex(vertex, signal=False)
        for after in onward:
            for key, route in self.routes.items():
                if route.vertices[-1] == vertex:
                    vertices, lengths = route.vertices + after.vertices[1:], route.lengths + after.lengths
                    speeds = route.speeds + after.speeds
                    self.routes[key] = replace(route, vertices=vertices, lengths=lengths, speeds=speeds)
            self._replace_routes({after.key: ()})
        return True

    def _replace_routes(self, parts: Mapping[str, Sequence[str]]) -> None:
        for key in parts:
            del self.routes[key]
        for name, routes in self.itineraries.items():
            self.itineraries[name] = tuple(part for key in routes for part in parts.get(key, (key,)))

    def _split_edge(self, edge: Edge, share: float, vertex: str) -> None:
        """Put a vertex into an edge, in every route that runs over it in either direction."""
        sides = {edge: (vertex, share), edge[::-1]: (self.vertices[vertex].neighbour, 1 - share)}
        for key, route in self.routes.items():
            if edge[0] not in route.vertices and edge[1] not in route.vertices:
                continue
            vertices, lengths, speeds = list(route.vertices), list(route.lengths), list(route.speeds)
            for index, own in reversed(list(enumerate(route.edges(self.vertices)))):
                if own in sides:
                    side, part = sides[own]
                    vertices.insert(index + 1, side)
                    lengths[index : index + 1] = [lengths[index] * part, lengths[index] * (1 - part)]
                    speeds[index : index + 1] *= 2
            self.routes[key] = replace(route, vertices=tuple(vertices), lengths=tuple(lengths), speeds=tuple(speeds))
