"""Read laid track as an outsider would: from vertices, edges and signals alone."""

from collections import defaultdict
from itertools import pairwise

from otdispatch.model.network import undirected


def route_named(model, name):
    [route] = [route for route in model.routes.values() if route.name == f"R:{name}"]
    return route


def conflict(model, first, second):
    """Whether two routes share a point, other than a signal at which one of them begins."""

    def points(name):
        return {frozenset((key, model.vertices[key].neighbour)) for key in route_named(model, name).vertices[1:]}

    return bool(points(first) & points(second))


def assert_sound(model):
    """Edges have one length, routes run from signal to signal, and every itinerary can be driven."""
    lengths = defaultdict(set)
    for route in model.routes.values():
        for edge, length in zip(route.edges(model.vertices), route.lengths, strict=True):
            assert length > 0, route.name
            lengths[undirected(edge)].add(length)
        first, *inner, last = (model.vertices[key] for key in route.vertices)
        assert last.signal and not any(vertex.signal for vertex in inner), route.name
        assert first.signal or model.vertices[first.neighbour].signal, route.name
    assert all(len(found) == 1 for found in lengths.values())
    for keys in model.itineraries.values():
        for before, after in pairwise(model.routes[key] for key in keys):
            faces_back = model.vertices[after.vertices[0]].neighbour in before.vertices
            assert after.vertices[0] == before.vertices[-1] or faces_back, after.name
    for course in model.courses.values():
        passed = iter(code for key in model.itineraries[course.itineraries[0]] for code in model.route_stations(key))
        assert all(call.station in passed for call in course.calls), course.id
