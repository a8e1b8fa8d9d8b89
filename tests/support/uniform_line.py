"""An invented line of equal blocks, on which trains start and stop at once, to set the simulator against formulas.

Routes are named `block 3`, and `into 3` and `out of 3` for a train's own siding at the start of block 3. The
line has a short route before its first block and after its last, so that those are locked as all others are.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import inf

from otdispatch.model import Call, Course, Formation, Model, Route, Vertex
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator

LEAD_IN = 500.0
_AT_ONCE = 100.0
# The simulator has no times before midnight.
_MORNING = 20_000


@dataclass(frozen=True)
class Trip:
    """A train that reaches block 1 at `enters`. It waits in a siding at each block of `waits`, until the time given."""

    kind: object
    enters: float
    waits: tuple = ()


class UniformLine:
    """A siding takes up no length of line, as in the formulas; one `beside` the line runs along its block."""

    def __init__(self, count, block_length, *, reservation_time, release_time, beside=False):
        self.count, self.block_length, self.beside = count, block_length, beside
        self.settings = SimulationSettings(reservation_time=reservation_time, release_time=release_time)

    def run(self, *trips):
        """For each trip, the time of each event, by its name and its route's name."""
        self._vertices, self._routes, itineraries, formations, courses = {}, {}, {}, {}, {}
        for number, trip in enumerate(trips):
            name, kind = str(number), trip.kind
            itineraries[name] = tuple(self._schedule(trip, name))
            formations[name] = Formation(name, "Any", kind.length, kind.speed, _AT_ONCE, _AT_ONCE)
            stops = [Call(f"siding {block} {name}", True, None, _MORNING + until) for block, until in trip.waits]
            calls = (
                Call("start", False, None, _MORNING + trip.enters - LEAD_IN / kind.speed),
                *stops,
                Call("end", False),
            )
            courses[name] = Course(name, name, (name,), calls)
        model = Model({}, self._vertices, self._routes, itineraries, formations, courses)
        simulator = Simulator(self.settings, allow_all=True)
        simulator.add_all(Fleet(model, self.settings).profiles.values(), {})
        times = [{} for _ in trips]
        for event in simulator.advance(inf):
            if event.route and event.name != "trainStopped":
                times[int(event.train)][event.name, model.routes[event.route].name] = event.time
        return times

    def _schedule(self, trip, name):
        yield self._route("lead in", ["start", "signal 1"], [LEAD_IN])
        for block in range(1, self.count + 1):
            signal, switch, end = f"signal {block}", f"switch {block}", f"signal {block + 1}"
            if block in dict(trip.waits):
                # The tail is just clear of the line when the head is at the far end.
                siding, length = f"siding {block} {name}", trip.kind.length + 1
                yield self._route(f"into {block}", [signal, siding], [length])
                yield self._route(
                    f"out of {block}", [siding, switch, end], [1, self.block_length - 1 - length * self.beside]
                )
            else:
                yield self._route(f"block {block}", [signal, switch, end], [1, self.block_length - 1])
        yield self._route("run out", [f"signal {self.count + 1}", "end"], [LEAD_IN])

    def _route(self, name, points, lengths):
        for point in points:
            station = point if point.startswith(("start", "end", "siding")) else ""
            for side, other in pairwise((point, f"{point}'", point)):
                self._vertices[f"U_{side}"] = Vertex("U", side, f"U_{other}", station, bool(station))
        vertices = tuple(f"U_{point}" for point in points)
        route = Route("U", "+".join(points), name, vertices, tuple(lengths), (100.0,) * len(lengths))
        self._routes[route.key] = route
        return route.key
