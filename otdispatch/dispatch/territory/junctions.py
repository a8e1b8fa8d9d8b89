"""Find where lines join outside a station's tracks, so that a train can wait there at its own signal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from otdispatch.dispatch.territory.opportunities import Opportunity, StationVisit
from otdispatch.dispatch.territory.tracks import track_before_junction
from otdispatch.model import Model
from otdispatch.model.network import Edge
from otdispatch.model.route_graph import RouteGraph, Step, TimingPoint
from otdispatch.settings import RuleSettings

# A station's tracks come together within this many routes of their signals.
_ROUTES_OUT = 2


def find_junctions(
    model: Model, stations: Mapping[RouteGraph, Sequence[StationVisit]], settings: RuleSettings, reserves_past: float
) -> dict[RouteGraph, list[StationVisit]]:
    """For each route graph, a visit to its last signal before each junction."""
    found: dict[RouteGraph, list[StationVisit]] = defaultdict(list)
    for uses in _joins(model, stations):
        # A station's way out is a junction too, but the station's own opportunity covers it.
        leaving = {_station_left_by(stations[route_graph], step) for route_graph, step in uses}
        if len(leaving) == 1 and None not in leaving:
            continue
        route_graph, step = uses[0]
        near = next((p.station for p in route_graph.points if p.position > step.start), None)
        if near is None or near in settings.exclude:
            continue
        name = f"the junction before {model.station_name(near)}"
        opportunity = Opportunity(name, near, settings.threshold_at(near))
        for route_graph, step in uses:
            point = TimingPoint(name, step.start, step.index - 1)
            visit = StationVisit(
                route_graph,
                point,
                (track_before_junction(route_graph, step.index, reserves_past),),
                frozenset({name}),
                opportunity,
            )
            earlier = [v.first_index for v in stations[route_graph] if v.opportunity and v.point.index < point.index]
            visit.at_junction, visit.area_start = True, max(earlier, default=0)
            opportunity.visits.append(visit)
            found[route_graph].append(visit)
    return found


def _joins(model: Model, route_graphs: Mapping[RouteGraph, object]) -> list[list[tuple[RouteGraph, Step]]]:
    """Groups of main steps that begin at different signals and come together."""
    users: dict[str, list[tuple[RouteGraph, Step]]] = defaultdict(list)
    for route_graph in route_graphs:
        for step in route_graph.main:
            users[step.route].append((route_graph, step))
    # For each vertex, the routes that reach it, by the edge over which they do.
    arriving: dict[str, dict[Edge, list[str]]] = defaultdict(lambda: defaultdict(list))
    for key in users:
        for edge in model.routes[key].edges(model.vertices):
            arriving[edge[1]][edge].append(key)
    groups: list[dict[str, None]] = []
    group_of: dict[str, dict[str, None]] = {}
    for routes in ([key for keys in edges.values() for key in keys] for edges in arriving.values() if len(edges) > 1):
        if len({model.routes[key].vertices[0] for key in routes}) > 1:
            group = next((group_of[key] for key in routes if key in group_of), None)
            if group is None:
                groups.append(group := {})
            group |= dict.fromkeys(key for key in routes if key not in group_of)
            group_of |= dict.fromkeys(group, group)
    return [[use for key in group for use in users[key]] for group in groups]


def _station_left_by(visits: Sequence[StationVisit], step: Step) -> Opportunity | None:
    for visit in visits:
        if visit.opportunity and 0 < step.index - visit.tracks[0].entry[-1].index <= _ROUTES_OUT:
            return visit.opportunity
    return None
