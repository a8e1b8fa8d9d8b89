"""Track that is used in both directions."""

from collections import defaultdict

from otdispatch.model.network import Edge
from otdispatch.model.railway import Model
from otdispatch.model.ways import Step, Way


def opposing_routes(model: Model) -> dict[str, frozenset[str]]:
    """For each route that has any, the routes that run over part of it the other way."""
    used = {r for course in model.courses.values() for name in course.itineraries for r in model.itineraries[name]}
    edges = {key: model.routes[key].edges(model.vertices) for key in used}
    users: dict[Edge, list[str]] = defaultdict(list)
    for key, route_edges in edges.items():
        for edge in route_edges:
            users[edge].append(key)
    found = {key: frozenset(r for a, b in edges[key] for r in users.get((b, a), ())) for key in used}
    return {key: routes for key, routes in found.items() if routes}


def single_track_ahead(way: Way, step: Step, opposing: dict[str, frozenset[str]]) -> frozenset[str]:
    """The opposing routes from a step up to the next place where the train has a choice of tracks."""
    found: set[str] = set()
    for _ in way.steps:
        if step.route not in opposing:
            break
        found |= opposing[step.route]
        if len(step.following) != 1:
            break
        step = step.following[0]
    return frozenset(found)
