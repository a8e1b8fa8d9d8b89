"""Track that is used in both directions."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import accumulate, pairwise

from otdispatch.model.network import Edge
from otdispatch.model.railway import Model
from otdispatch.model.route_graph import RouteGraph, Step
from otdispatch.model.sections import switches
from otdispatch.model.sharing import shared_by

# The most routes from a station's first switch to one of its tracks.
_LONGEST_THROAT = 5


@shared_by("vertices", "routes", "itineraries", "courses")
def opposing_routes(model: Model) -> Mapping[str, frozenset[str]]:
    """For each route that has any, the routes that run over part of it the other way."""
    names = {name for course in model.courses.values() for name in course.itineraries}
    used = {route for name in names for route in model.itineraries[name]}
    edges = {key: model.routes[key].edges(model.vertices) for key in used}
    users: dict[Edge, list[str]] = defaultdict(list)
    for key, route_edges in edges.items():
        for edge in route_edges:
            users[edge].append(key)
    found = {key: frozenset(r for a, b in edges[key] for r in users.get((b, a), ())) for key in used}
    return {key: routes for key, routes in found.items() if routes}


def single_track_ahead(route_graph: RouteGraph, step: Step, opposing: Mapping[str, frozenset[str]]) -> frozenset[str]:
    """The opposing routes from a step up to the next place where the train has a choice of tracks."""
    found: set[str] = set()
    for _ in route_graph.steps:
        if step.route not in opposing:
            break
        found |= opposing[step.route]
        if len(step.following) != 1:
            break
        step = step.following[0]
    return frozenset(found)


@dataclass(frozen=True, slots=True)
class TwoWayRules:
    """What direction locks ask of a route graph. The simulator has such locks, and the guard allows for them.

    A step in `locks` is taken only while no train holds one of those routes as a step in its own `locks`. A step in
    `together` is taken only with those after it, or two trains could enter a track's two throats.
    """

    locks: dict[Step, frozenset[str]]
    together: dict[Step, tuple[Step, ...]]


class TwoWayTrack:
    """Finds a model's switches, and the direction locks on its two-way track."""

    def __init__(self, model: Model) -> None:
        self._model, self.opposing, self._switches = model, opposing_routes(model), switches(model)

    def has_switch(self, route: str) -> bool:
        edges = self._model.routes[route].edges(self._model.vertices)
        return any(end in self._switches for edge in edges for end in edge)

    def switch_offsets(self, key: str) -> list[float]:
        """How far along a route each of its switches lies."""
        route, offsets = self._model.routes[key], set[float]()
        ends = pairwise(accumulate(route.lengths, initial=0.0))
        for edge, own in zip(route.edges(self._model.vertices), ends, strict=True):
            offsets.update(offset for vertex, offset in zip(edge, own, strict=True) if vertex in self._switches)
        return sorted(offsets)

    def rules(self, route_graph: RouteGraph) -> TwoWayRules:
        steps = [step for steps in route_graph.steps.values() for step in steps]
        if not any(step.route in self.opposing for step in steps):
            return TwoWayRules({}, {})
        into_track = self._ways_into_tracks(route_graph, steps)
        locks: dict[Step, frozenset[str]] = {}
        # From the far end, so that each step builds on the one after it.
        for step in TopologicalSorter({step: step.following for step in steps}).static_order():
            # A train in a station track blocks no opposing train, so it need not wait for the line beyond.
            if step.route in self.opposing and step not in into_track:
                goes_on = len(step.following) == 1 and not step.following[0].reverses
                beyond = locks.get(step.following[0], frozenset()) if goes_on else frozenset()
                locks[step] = self.opposing[step.route] | beyond
        together = {
            step: tuple(rest[1:]) for step, rest in into_track.items() if rest[1:] and rest[-1].route in self.opposing
        }
        return TwoWayRules(locks, together)

    def _ways_into_tracks(self, route_graph: RouteGraph, steps: list[Step]) -> dict[Step, list[Step]]:
        """For each step between the switch where tracks part and the station track: the steps from it to that track."""
        comes_from = Counter(following for step in steps for following in step.following)
        chosen = [first for step in steps if len(step.following) > 1 for first in step.following]
        found: dict[Step, list[Step]] = {}
        for first in dict.fromkeys([*chosen, *filter(self._enters_station, steps)]):
            run = [first]
            while not run[-1].stations and len(run[-1].following) == 1 and len(run) <= _LONGEST_THROAT:
                following = run[-1].following[0]
                if comes_from[following] > 1 or following.reverses:
                    break
                run.append(following)
            if not run[-1].stations:
                # A loop without a platform ends where its last route leads back to the line.
                run = run[:-1] if comes_from[run[-1].following[0] if run[-1].following else first] > 1 else []
            found |= {step: run[index:] for index, step in enumerate(run or [first])}
        # A train that starts on a station track takes no line until it leaves.
        starts = (step for step in route_graph.starts if step.stations and self._model.end_of(step.route).station)
        return found | {step: [step] for step in starts}

    def _enters_station(self, step: Step) -> bool:
        """Whether a step takes a facing switch into a station, which a course without alternatives does too."""
        edges = self._model.routes[step.route].edges(self._model.vertices)
        leads_to_platform = step.stations or self._model.end_of(step.route).station
        return bool(leads_to_platform) and not step.reverses and any(start in self._switches for start, _ in edges)
