"""What can be built in a model: a longer siding, a new one, a crossing loop at a halt, and a second track."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from otdispatch.capacity.track_editor import TrackEditor, Waypoint
from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.route_graph import RouteGraph, Step, TimingPoint

STOP_TO_SIGNAL = 20.0
SIGNAL_TO_SWITCH = 80.0
SWITCH_TO_HOME_SIGNAL = 150.0
# A switch further than this from a station's stopping point is a junction on the open line.
_LONGEST_THROAT = 1500.0


def steps_beside(route_graph: RouteGraph, signal_at: float, length: float) -> Sequence[Step]:
    """The main steps that a siding with its signal at this position would lie beside; none if the line ends first."""
    first, last = signal_at - length - SIGNAL_TO_SWITCH, signal_at + SIGNAL_TO_SWITCH
    if first <= 0 or last >= route_graph.main[-1].end:
        return ()
    return [step for step in route_graph.main if step.end >= first and step.start <= last]


def loop_reach(length: float) -> float:
    """The metres from the middle of a crossing loop to each of its home signals."""
    return length / 2 + SIGNAL_TO_SWITCH + SWITCH_TO_HOME_SIGNAL


class TrackBuilder(TrackEditor):
    """Builds sidings, loops and second tracks. `siding_speed` is their limit, in a model that has speed limits."""

    def __init__(self, model: Model, siding_speed: float) -> None:
        super().__init__(model)
        self._siding_speed = siding_speed

    def lengthen_siding(self, entries: Iterable[str], berth: frozenset[Edge], extra: float) -> bool:
        """Move a siding's start towards the signal of each route into it. False if one leaves too little room."""
        changed = {}
        for route in map(self.routes.__getitem__, entries):
            first = next(n for n, edge in enumerate(route.edges(self.vertices)) if undirected(edge) in berth)
            approach = sum(route.lengths[:first])
            if approach - extra < SIGNAL_TO_SWITCH:
                return False
            lengths = [length * (1 - extra / approach) for length in route.lengths[:first]]
            lengths += [route.lengths[first] + extra, *route.lengths[first + 1 :]]
            changed[route.key] = replace(route, lengths=tuple(lengths))
        self.routes |= changed
        return True

    def lay_siding(self, station: str, length: float, uses: Iterable[tuple[RouteGraph, float, Sequence[str]]]) -> None:
        """A siding for one direction. Each use is a route graph, the position of the signal on it, and its courses."""
        track = [
            (self.new_vertex(station, rear_signal=True), 0.0),
            (self.new_vertex(station, stop=True), length - STOP_TO_SIGNAL),
            (self.new_vertex(station, signal=True), length),
        ]
        for route_graph, signal_at, courses in uses:
            steps = steps_beside(route_graph, signal_at, length)
            leaves = self.vertex_at(route_graph, signal_at - length - SIGNAL_TO_SWITCH, station)
            joins = self.vertex_at(route_graph, signal_at + SIGNAL_TO_SWITCH, station)
            self._connect(station, track, (steps[0].route, leaves), (steps[-1].route, joins), courses)

    def lay_loop(self, route_graph: RouteGraph, halt: TimingPoint, length: float) -> bool:
        """Make a halt on single track a station with two tracks, both signalled and with platforms in both directions.

        Block signals between the new home signals are taken out. False if one of them cannot be.
        """
        station, half = halt.station, length / 2
        offsets = (-loop_reach(length), -half - SIGNAL_TO_SWITCH, -half, STOP_TO_SIGNAL - half)
        offsets_along = (*offsets, *(-offset for offset in reversed(offsets)))
        main = [self.vertex_at(route_graph, halt.position + offset, "") for offset in offsets_along]
        span = self.main_waypoints(route_graph, halt.position + offsets[0] - 1, halt.position - offsets[0] + 1)
        keys = [waypoint.vertex for waypoint in span]
        for key in keys[keys.index(main[0]) + 1 : keys.index(main[-1])]:
            for side in (key, self.opposite(key)):
                if not self.remove_signal(side):
                    return False
                self.change_vertex(side, station=station, marks_station=False)
        loop = [self.new_vertex(station) for _ in main[2:-2]]
        for own_main, own_loop in ((main, loop), (self._reversed(main), self._reversed(loop))):
            home, leaves, _, _, stop, signal, joins, _ = own_main
            self.add_signal(home, f"towards {station}")
            self.add_signal(signal, f"into {station}_1")
            # Each direction stops just short of its own signal, so that the longest train stands clear of the switches.
            for key in (stop, own_loop[-2]):
                self.change_vertex(key, marks_station=True)
            self.change_vertex(own_loop[-1], signal=True)
            track = list(zip(own_loop, (0.0, STOP_TO_SIGNAL, length - STOP_TO_SIGNAL, length), strict=True))
            entry = next(key for key, route in self.routes.items() if route.vertices[-1] == signal)
            for exit_ in [key for key, route in self.routes.items() if route.vertices[0] == signal]:
                names = {name for name, routes in self.itineraries.items() if exit_ in routes}
                courses = [course.id for course in self.courses.values() if not names.isdisjoint(course.itineraries)]
                self._connect(station, track, (entry, leaves), (exit_, joins), courses)
        return True

    def lay_second_track(
        self, route_graph: RouteGraph, origin: TimingPoint, end: TimingPoint, switches: Collection[str]
    ) -> bool:
        """Give the trains that oppose this route graph a copy of the open line, with its signals and halts.

        The two tracks join at each station's outermost switch. False if the stations leave no open line between them.
        """
        middle = (origin.position + end.position) / 2
        self.vertex_at(route_graph, middle, "")
        line = self.main_waypoints(route_graph, origin.position - 1, end.position + 1)

        def belongs_to(station: TimingPoint, waypoint: Waypoint) -> bool:
            is_near = abs(waypoint.position - station.position) < min(_LONGEST_THROAT, middle - origin.position)
            return self.vertices[waypoint.vertex].station == station.station or (
                is_near and waypoint.vertex in switches
            )

        first = max(index for index, waypoint in enumerate(line) if belongs_to(origin, waypoint))
        last = min(index for index, waypoint in enumerate(line) if belongs_to(end, waypoint))
        copies = {}
        for old in (self.vertices[self.opposite(waypoint.vertex)] for waypoint in line[first + 1 : last]):
            copies[old.key] = self.new_vertex(old.station, stop=old.marks_station, signal=old.signal)
        for key, route in self.routes.items():
            if not copies.keys().isdisjoint(route.vertices):
                self.routes[key] = replace(route, vertices=tuple(copies.get(v, v) for v in route.vertices))
        return bool(copies)

    def _reversed(self, vertices: Sequence[str]) -> list[str]:
        return [self.opposite(vertex) for vertex in reversed(vertices)]

    def _connect(
        self,
        station: str,
        track: Sequence[tuple[str, float]],
        leaving: tuple[str, str],
        joining: tuple[str, str],
        courses: Iterable[str],
    ) -> None:
        """Add the routes into and out of a new `track` of vertices and metres, and an itinerary over both.

        `leaving` and `joining` are each a main route, and the vertex on it that becomes a switch.
        """
        before, after = self.waypoints(leaving[0]), self.waypoints(joining[0])
        before = before[: self.routes[leaving[0]].vertices.index(leaving[1]) + 1]
        switch, *after = after[self.routes[joining[0]].vertices.index(joining[1]) :]
        limit, start = before[-1].speed and min(before[-1].speed, self._siding_speed), before[-1].position
        siding = [Waypoint(vertex, start + SIGNAL_TO_SWITCH + metres, limit) for vertex, metres in track]
        signal = siding[-1]._replace(position=switch.position - SIGNAL_TO_SWITCH)
        entry = self.add_route(f"into new siding at {station}", [*before, *siding])
        exit_ = self.add_route(f"out of new siding at {station}", [signal, switch._replace(speed=limit), *after])
        self.add_itinerary(f"new siding at {station}, routes {entry} and {exit_}", (entry, exit_), courses)
