"""Where a siding or a crossing loop could be built, and the model that has it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from otdispatch.capacity.line_sections import is_station
from otdispatch.capacity.track_builder import SIGNAL_TO_SWITCH, STOP_TO_SIGNAL, TrackBuilder, loop_reach, steps_beside
from otdispatch.capacity.track_editor import switches
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model import Model
from otdispatch.model.opposing import opposing_routes
from otdispatch.project import Project
from otdispatch.units import KMH

# A siding is at least this many metres longer than its train needs.
_MARGIN = 10.0

_CourseVisit = tuple[Schedule, StationVisit]


@dataclass(frozen=True, slots=True)
class TrackWork:
    """A siding to add or lengthen for one direction, which `towards` names by the next stopping place.

    A crossing "loop" serves both directions, and has no `towards`. To "double" the line reaches as far as `towards`.
    """

    action: Literal["add", "lengthen", "loop", "double"]
    towards: str
    length: float
    old_length: float | None = None


@dataclass(frozen=True, slots=True)
class Proposal:
    """A station with its works and the changed model, or with neither and the `reason` why it is no candidate."""

    station: str
    works: tuple[TrackWork, ...] = ()
    model: Model | None = None
    reason: str = ""


class SidingPlanner:
    """Proposes sidings and loops, so that in each direction a station has one for its longest through train."""

    def __init__(self, project: Project) -> None:
        self._model, self._settings = project.model, project.settings
        self._territory, self._opposing = Territory(project.model, project.settings), opposing_routes(project.model)
        self._directions = _directions(self._territory)
        main_routes = {step.route for route_graph in self._territory.visits for step in route_graph.main}
        self._main_vertices = {vertex for key in main_routes for vertex in self._model.routes[key].vertices}
        self._switches = switches(project.model)
        sidings = (t for o in self._territory.opportunities for visit in o.visits for t in visit.tracks[1:])
        limits = [speed for track in sidings for speed in self._model.routes[track.route].speeds[-1:]]
        self._siding_speed = max(limits, default=project.settings.simulation.siding_speed * KMH)

    def propose(self, station: str) -> Proposal:
        if station in self._settings.rule.exclude:
            return Proposal(station, reason="rule.exclude forbids overtaking here.")
        if not self._directions.get(station):
            return Proposal(station, reason="No train runs through it.")
        visits = [visit for direction in self._directions[station] for visit in direction]
        site = TrackBuilder(self._model, self._siding_speed)
        if on_single_track := [(train, visit) for train, visit in visits if self._is_single_track_halt(visit)]:
            outcomes = [self._build_loop(site, on_single_track)]
        else:
            outcomes = [self._build_siding(site, direction) for direction in self._directions[station]]
        if works := tuple(outcome for outcome in outcomes if isinstance(outcome, TrackWork)):
            return Proposal(station, works, site.model())
        return Proposal(station, reason=" ".join(dict.fromkeys(map(str, outcomes))))

    def _is_single_track_halt(self, visit: StationVisit) -> bool:
        vertices = self._model.routes[visit.route_graph.main[visit.point.index].route].vertices
        platform = (v for v in map(self._model.vertices.__getitem__, vertices) if v.station == visit.point.station)
        is_two_way = any(vertex.neighbour in self._main_vertices for vertex in platform)
        return is_two_way and not is_station(self._model, visit.route_graph, visit.point)

    def _build_loop(self, site: TrackBuilder, visits: Sequence[_CourseVisit]) -> TrackWork | str:
        """Build a crossing loop, or say why there is no room."""
        train, visit = max(visits, key=lambda pair: pair[0].formation.length)
        route_graph, halt, length = visit.route_graph, visit.point, _length_for(train)
        first, last = halt.position - loop_reach(length), halt.position + loop_reach(length)
        no_room = f"There is no room for a loop of {length:.0f} m"
        if first <= 0 or last >= route_graph.main[-1].end:
            return f"{no_room}: the end of the line is too near."
        for vertex in (self._model.vertices[w.vertex] for w in site.main_waypoints(route_graph, first, last)):
            if vertex.station not in ("", halt.station):
                return f"{no_room}: {self._model.station_name(vertex.station)} is too near."
            if vertex.key in self._switches:
                return f"{no_room}: a junction is too near."
        if not site.lay_loop(route_graph, halt, length):
            return f"{no_room}: the next station's home signal is too near."
        return TrackWork("loop", "", length)

    def _build_siding(self, site: TrackBuilder, visits: Sequence[_CourseVisit]) -> TrackWork | str:
        """Do the work that one direction needs, or say why there is none."""
        train, visit = max(visits, key=lambda pair: pair[0].formation.length)
        fastest = max(visits, key=lambda pair: pair[0].formation.top_speed)[1]
        main = fastest.tracks[0]
        if len(visits) < 2 and visit.tracks[0].route not in self._opposing:
            return "A train that runs through it has no other to overtake."
        if self._territory.sidings_for(train, visit, fastest)[0]:
            here = self._directions[visit.point.station]
            longest = max(schedule.formation.length for direction in here for schedule, _ in direction)
            return f"Its siding takes the longest train, {longest:.0f} m."
        points = visit.route_graph.points
        towards = points[points.index(visit.point) + 1].station
        needed = _length_for(train)
        short = [
            (track.useful_length, track)
            for track in visit.tracks
            if track.useful_length and track.useful_length < train.formation.length and not track.berth & main.berth
        ]
        for length, track in sorted(short, key=lambda pair: -pair[0])[:1]:
            entries = {t.route for _, own in visits for t in own.tracks if t.berth == track.berth}
            if site.lengthen_siding(entries, track.berth, needed - length):
                return TrackWork("lengthen", towards, needed, length)
        # A new siding is no shorter than the main track, so that a train standing there does not block its switches.
        needed = max(needed, main.useful_length or 0.0)
        courses: dict[StationVisit, list[str]] = defaultdict(list)
        for schedule, own in visits:
            courses[own].append(schedule.course.id)
        if obstacle := self._obstacle(visit, needed):
            return obstacle
        uses = [(p.route_graph, self._signal_at(p), ids) for p, ids in courses.items() if not self._obstacle(p, needed)]
        site.lay_siding(visit.point.station, needed, uses)
        return TrackWork("add", towards, needed)

    def _signal_at(self, visit: StationVisit) -> float:
        """Beside the main track's signal, or at a halt just beyond the platform."""
        if is_station(self._model, visit.route_graph, visit.point):
            return visit.route_graph.main[visit.point.index].end
        return visit.point.position + STOP_TO_SIGNAL

    def _obstacle(self, visit: StationVisit, length: float) -> str:
        route_graph, here, at = visit.route_graph, visit.point, self._signal_at(visit)
        steps = steps_beside(route_graph, at, length)
        if not steps:
            return f"A siding of {length:.0f} m would reach beyond the end of the line."
        for point in route_graph.points:
            is_beside = at - length - SIGNAL_TO_SWITCH <= point.position <= at + SIGNAL_TO_SWITCH
            shares_a_route = steps[0].index <= point.index <= here.index and is_station(self._model, route_graph, point)
            if point != here and (is_beside or shares_a_route):
                name = self._model.station_name(point.station)
                return f"There is no room for a siding of {length:.0f} m: {name} is too near."
        return ""


def _length_for(train: Schedule) -> float:
    return math.ceil((train.formation.length + STOP_TO_SIGNAL + _MARGIN) / 10) * 10.0


def _directions(territory: Territory) -> dict[str, list[list[_CourseVisit]]]:
    """For each station, the visits of the trains that run through it, direction by direction."""
    found: dict[str, list[tuple[set[object], list[_CourseVisit]]]] = defaultdict(list)
    for schedule in territory.schedules():
        called = [point.position for point in schedule.points if point]
        for visit in schedule.visits if called else ():
            reverses = any(step.reverses for step in visit.tracks[0].exit[:1])
            if called[0] < visit.point.position < called[-1] and not reverses:
                # Trains run in one direction if they share an opportunity, or a signal here or on the line beyond.
                signal = territory.model.routes[visit.tracks[0].route].vertices[-1]
                keys: set[object] = {visit.opportunity or signal, *visit.onward}
                directions = found[visit.point.station]
                direction = next((known for known in directions if known[0] & keys), None)
                if direction is None:
                    directions.append(direction := (keys, []))
                direction[0].update(keys)
                direction[1].append((schedule, visit))
    return {station: [visits for _, visits in directions] for station, directions in found.items()}
