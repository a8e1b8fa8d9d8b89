"""Lay and lengthen sidings in a copy of a model. Main routes keep their ids, signals and lengths."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate, count, pairwise

from otdispatch.model import Model, Route, Vertex
from otdispatch.model.network import Edge, undirected, vertex_key
from otdispatch.model.route_graph import RouteGraph, Step

STOP_TO_SIGNAL = 20.0
SIGNAL_TO_SWITCH = 80.0
_SAME_PLACE = 0.5
_DOCUMENT = "Proposed"

# A vertex, its position on a way, and the speed limit that leads up to it; exports have none.
_Mark = tuple[str, float, float | None]


def reach(route_graph: RouteGraph, signal_at: float, length: float) -> Sequence[Step]:
    """The main steps from which a siding with its signal at this position would leave and to which it would return."""
    first, last = signal_at - length - SIGNAL_TO_SWITCH, signal_at + SIGNAL_TO_SWITCH
    if first <= 0 or last >= route_graph.main[-1].end:
        return ()
    return [step for step in route_graph.main if step.end >= first and step.start <= last]


class TrackWorks:
    """`siding_speed` is the limit on new track, in a model that has speed limits."""

    def __init__(self, model: Model, siding_speed: float) -> None:
        self._model, self._siding_speed = model, siding_speed
        self._vertices, self._routes = dict(model.vertices), dict(model.routes)
        self._schedules, self._courses = dict(model.itineraries), dict(model.courses)
        self._numbers = (n for n in count(1, 2) if vertex_key(_DOCUMENT, str(n)) not in model.vertices)
        self._laid: dict[tuple[str, ...], str] = {}

    def model(self) -> Model:
        return replace(
            self._model,
            vertices=dict(self._vertices),
            routes=dict(self._routes),
            itineraries=dict(self._schedules),
            courses=dict(self._courses),
        )

    def lengthen(self, entries: Iterable[str], berth: frozenset[Edge], extra: float) -> bool:
        """Move the start of a siding towards the signal of each route into it. False if one leaves too little room."""
        changed = {}
        for route in map(self._routes.__getitem__, entries):
            first = next(n for n, edge in enumerate(route.edges(self._vertices)) if undirected(edge) in berth)
            approach = sum(route.lengths[:first])
            if approach - extra < SIGNAL_TO_SWITCH:
                return False
            lengths = [length * (1 - extra / approach) for length in route.lengths[:first]]
            lengths += [route.lengths[first] + extra, *route.lengths[first + 1 :]]
            changed[route.key] = replace(route, lengths=tuple(lengths))
        self._routes |= changed
        return True

    def lay(self, station: str, length: float, uses: Iterable[tuple[RouteGraph, float, Sequence[str]]]) -> None:
        """Lay one siding of a useful length. Each use is a way, the position of the signal on it, and its courses."""
        rear, stop = self._point(station, rear_signal=True), self._point(station, stop=True)
        signal = self._point(station, signal=True)
        for route_graph, at, courses in uses:
            steps = reach(route_graph, at, length)
            leaves = self._switch(steps[0], at - length - SIGNAL_TO_SWITCH, station)
            joins = self._switch(steps[-1], at + SIGNAL_TO_SWITCH, station)
            before, after = self._marks(steps[0])[: leaves + 1], self._marks(steps[-1])[joins:]
            limit = before[-1][2] and min(before[-1][2], self._siding_speed)
            siding = [(rear, at - length, limit), (stop, at - STOP_TO_SIGNAL, limit), (signal, at, limit)]
            entry = self._route(f"into new siding at {station}", [*before, *siding])
            exit_ = self._route(f"out of new siding at {station}", [siding[-1], (*after[0][:2], limit), *after[1:]])
            name = f"new siding at {station}, routes {entry} and {exit_}"
            self._schedules[name] = (entry, exit_)
            for course in map(self._courses.__getitem__, courses):
                self._courses[course.id] = replace(course, itineraries=(*course.itineraries, name))

    def _point(self, station: str, *, stop: bool = False, signal: bool = False, rear_signal: bool = False) -> str:
        front = next(self._numbers)
        for number, other, has_signal in ((front, front + 1, signal), (front + 1, front, rear_signal)):
            vertex = Vertex(_DOCUMENT, str(number), vertex_key(_DOCUMENT, str(other)), station, stop, has_signal)
            self._vertices[vertex.key] = vertex
        return vertex_key(_DOCUMENT, str(front))

    def _marks(self, step: Step) -> list[_Mark]:
        route = self._routes[step.route]
        speeds = (route.speeds[0], *route.speeds) if route.speeds else [None] * len(route.vertices)
        return list(zip(route.vertices, accumulate(route.lengths, initial=step.start), speeds, strict=True))

    def _switch(self, step: Step, position: float, station: str) -> int:
        """The index in a step's route of the vertex at a position, which is put in if there is none."""
        marks = self._marks(step)
        index = next(n for n, mark in enumerate(marks) if mark[1] > position - _SAME_PLACE)
        if marks[index][1] > position + _SAME_PLACE:
            share = (position - marks[index - 1][1]) / (marks[index][1] - marks[index - 1][1])
            self._split(self._routes[step.route].edges(self._vertices)[index - 1], share, self._point(station))
        return index

    def _split(self, edge: Edge, share: float, vertex: str) -> None:
        """Put a vertex into an edge, in every route that runs over it in either direction."""
        sides = {edge: (vertex, share), edge[::-1]: (self._vertices[vertex].neighbour, 1 - share)}
        for key, route in self._routes.items():
            if edge[0] not in route.vertices and edge[1] not in route.vertices:
                continue
            vertices, lengths, speeds = list(route.vertices), list(route.lengths), list(route.speeds)
            for index, own in reversed(list(enumerate(route.edges(self._vertices)))):
                if own in sides:
                    side, part = sides[own]
                    vertices.insert(index + 1, side)
                    lengths[index : index + 1] = [lengths[index] * part, lengths[index] * (1 - part)]
                    speeds[index : index + 1] *= 2
            self._routes[key] = replace(route, vertices=tuple(vertices), lengths=tuple(lengths), speeds=tuple(speeds))

    def _route(self, name: str, marks: Sequence[_Mark]) -> str:
        vertices = tuple(mark[0] for mark in marks)
        if vertices not in self._laid:
            lengths = tuple(b[1] - a[1] for a, b in pairwise(marks))
            speeds = tuple(speed for _, _, speed in marks[1:] if speed)
            route = Route(_DOCUMENT, str(len(self._routes) + 1), name, vertices, lengths, speeds)
            self._routes[route.key], self._laid[vertices] = route, route.key
        return self._laid[vertices]
