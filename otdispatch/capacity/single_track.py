"""Tell single track from double: whether opposing trains must share the open line between two stations."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate, pairwise, product

from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.route_graph import RouteGraph, TimingPoint

# So many metres from a stopping point may still be station track or throat.
_STATION_REACH = 1000.0

# The track that a train takes between two stations: its undirected edges in running order, with their metres.
LineTrack = dict[Edge, float]


def track_between(model: Model, route_graph: RouteGraph, origin: TimingPoint, destination: TimingPoint) -> LineTrack:
    """The main itinerary from one station's stopping point to another's."""
    track = {}
    for step in route_graph.main[origin.index : destination.index + 1]:
        route = model.routes[step.route]
        spans = pairwise(accumulate(route.lengths, initial=step.start))
        for edge, (start, end) in zip(route.edges(model.vertices), spans, strict=True):
            if origin.position < (start + end) / 2 < destination.position:
                track[undirected(edge)] = end - start
    return track


def is_same_track(one: LineTrack, other: LineTrack) -> bool:
    """Whether most of the open line is shared. A common throat or crossover does not make two tracks one."""
    length, shared, start = sum(one.values()), 0.0, 0.0
    # Trains on one line can have station tracks of their own, which reach far into a short section.
    margin = min(_STATION_REACH, length / 3)
    for edge, metres in one.items():
        if edge in other:
            shared += max(0.0, min(start + metres, length - margin) - max(start, margin))
        start += metres
    return 2 * shared > length - 2 * margin


def single_sections(model: Model, route_graphs: Iterable[RouteGraph]) -> set[tuple[str, str]]:
    """The neighbouring stations or halts between which every main itinerary is on the track of every opposing one."""
    tracks: dict[tuple[str, str], list[LineTrack]] = defaultdict(list)
    for route_graph in route_graphs:
        for a, b in pairwise(route_graph.points):
            if (track := track_between(model, route_graph, a, b)) not in tracks[a.station, b.station]:
                tracks[a.station, b.station].append(track)
    return {
        (a, b)
        for (a, b), ours in tracks.items()
        if a != b and (b, a) in tracks and all(is_same_track(*pair) for pair in product(ours, tracks[b, a]))
    }
