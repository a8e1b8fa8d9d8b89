"""Find the opportunities of a model, and the area in which each route graph approaches them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from otdispatch.dispatch.territory.tracks import Track, name_tracks, tracks_at
from otdispatch.model import Model
from otdispatch.model.network import Marking
from otdispatch.model.route_graph import RouteGraph, Step, TimingPoint
from otdispatch.settings import RuleSettings, StationSettings


@dataclass(slots=True, eq=False)
class Opportunity:
    """A place where one train can wait for another: a station's tracks in one direction, or the way into a junction."""

    station: str
    # The station whose settings apply: for a junction, the next one.
    set_by: str
    threshold: float
    max_waiting: int | None = None
    marked_routes: frozenset[str] = frozenset()
    visits: list["StationVisit"] = field(default_factory=list, repr=False)


@dataclass(slots=True, eq=False)
class StationVisit:
    """A route graph's visit to a station, with the tracks that it can take there.

    Its area, the approach on which pairs of trains are put to the rule, begins at the main step numbered `area_start`.
    """

    route_graph: RouteGraph
    point: TimingPoint
    tracks: tuple[Track, ...]
    # The vertices at which its routes end from here to the next station: equal for trains that leave alike.
    onward: frozenset[str]
    opportunity: Opportunity | None = None
    area_start: int = 0
    # Each step of the station, with the tracks that it leads into; a way out leads into none.
    leads_into: dict[object, tuple[Track, ...]] = field(default_factory=dict)
    # Whether this is no station but the last signal before two lines join. `point` is then made up for it.
    at_junction: bool = False

    def __post_init__(self) -> None:
        for track in self.tracks:
            for step in track.entry:
                self.leads_into[step] = (*self.leads_into.get(step, ()), track)
        for step in (step for track in self.tracks for step in track.exit):
            self.leads_into.setdefault(step, ())

    def is_left_by(self, step: Step) -> bool:
        """Whether a step lies on the way out, or beyond."""
        tracks = self.leads_into.get(step)
        return step.index > self.point.index if tracks is None else not tracks

    @property
    def first_index(self) -> int:
        return self.tracks[0].entry[0].index


def find_visits(
    model: Model, route_graphs: Iterable[RouteGraph], settings: RuleSettings, reserves_past: float
) -> dict[RouteGraph, list[StationVisit]]:
    """Each route graph's visits to stations, in order, with their opportunities and areas."""
    visits = {
        route_graph: [_visit(model, route_graph, number, reserves_past) for number in range(len(route_graph.points))]
        for route_graph in route_graphs
    }
    at_station: dict[str, list[StationVisit]] = defaultdict(list)
    for visit in (v for own_visits in visits.values() for v in own_visits):
        at_station[visit.point.station].append(visit)
    markings = _markings(model)
    for station, here in at_station.items():
        directions = _by_direction(model, here)
        for group in directions:
            if station not in settings.exclude and _has_two_tracks(group):
                opportunity = Opportunity(station, station, settings.threshold_at(station), visits=group)
                _apply_markings(opportunity, markings.get(station, []))
                for visit in group:
                    visit.opportunity = opportunity
        name_tracks(
            [[t for visit in group for t in visit.tracks] for group in directions], settings.stations.get(station)
        )
    for own_visits in visits.values():
        set_areas(own_visits, settings)
    return visits


def _has_two_tracks(visits: Sequence[StationVisit]) -> bool:
    """Whether one course has a choice of tracks, or two come in on tracks of their own and leave the same way."""
    if any(len({track.name for track in visit.tracks}) > 1 for visit in visits):
        return True
    own = {(v.tracks[0].berth, v.onward) for v in visits if v.tracks[0].exit}
    return any(not a[0] & b[0] and a[1] & b[1] for a, b in combinations(own, 2))


def _visit(model: Model, route_graph: RouteGraph, number: int, reserves_past: float) -> StationVisit:
    point = route_graph.points[number]
    steps = route_graph.main[
        point.index + 1 : route_graph.points[number + 1].index + 1 if number + 1 < len(route_graph.points) else None
    ]
    # Two lines that part here may meet again at the next station's platform.
    onward = frozenset(model.routes[step.route].vertices[-1] for step in steps[:-1] or steps)
    return StationVisit(route_graph, point, tracks_at(model, route_graph, point, reserves_past), onward)


def _by_direction(model: Model, visits: Sequence[StationVisit]) -> list[list[StationVisit]]:
    """Group a station's visits by direction: those that share a signal, in the station or on the line beyond."""
    groups: list[tuple[set[str], list[StationVisit]]] = []
    for visit in visits:
        signals = {model.routes[track.route].vertices[-1] for track in visit.tracks} | visit.onward
        members = []
        for group in [group for group in groups if group[0] & signals]:
            groups.remove(group)
            signals |= group[0]
            members += group[1]
        groups.append((signals, [*members, visit]))
    return [members for _, members in groups]


def _markings(model: Model) -> dict[str, list[tuple[Marking, str, set[str]]]]:
    """For each overtaking station: each marked itinerary's options, last route and area routes."""
    marked = {name: marking for name in model.itineraries if (marking := Marking.of(name))}
    touching: dict[str, set[str]] = defaultdict(set)
    for route in model.routes if marked else ():
        for station in model.station_areas(route):
            touching[station].add(route)
    found = defaultdict(list)
    for name, marking in marked.items():
        routes = model.itineraries[name]
        if stations := [station for route in routes for station in model.route_stations(route)]:
            found[stations[-1]].append((marking, routes[-1], set(routes).union(*(touching[s] for s in stations))))
    return found


def _apply_markings(opportunity: Opportunity, markings: Sequence[tuple[Marking, str, set[str]]]) -> None:
    own_routes = {step.route for v in opportunity.visits for t in v.tracks for step in (*t.entry, *t.exit)}
    for marking, last_route, routes in markings:
        if last_route in own_routes:
            opportunity.marked_routes |= routes
            limits = [limit for limit in (opportunity.max_waiting, marking.max_waiting) if limit is not None]
            opportunity.max_waiting = min(limits, default=None)


def set_areas(visits: Sequence[StationVisit], settings: RuleSettings) -> None:
    """Start each area at the previous opportunity or where a marking says, less the station's `extend_area`."""
    previous = 0
    for visit in visits:
        if visit.opportunity is None:
            continue
        main, start = visit.route_graph.main, previous
        if marked := visit.opportunity.marked_routes:
            start = visit.first_index
            while start > 0 and main[start - 1].route in marked:
                start -= 1
        reach = main[start].start - settings.stations.get(visit.point.station, StationSettings()).extend_area
        while start > 0 and main[start].start > reach:
            start -= 1
        visit.area_start, previous = start, visit.first_index
