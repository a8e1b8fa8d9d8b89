"""All that the core can work out before a run: each course's timing points, sidings and second points."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate, count
from math import inf
from operator import attrgetter
from typing import Any, TypeVar, cast

from otdispatch.dispatch.territory.junctions import find_junctions
from otdispatch.dispatch.territory.opportunities import Opportunity, StationVisit, find_visits
from otdispatch.dispatch.territory.schedules import SAME_LENGTH, OvertakingCandidate, Schedule, planned_speeds
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.model import Course, Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.opposing import opposing_routes, single_track_ahead
from otdispatch.model.route_graph import RouteGraph, RouteGraphs, interpolate
from otdispatch.model.trains import backward_steps
from otdispatch.settings import Settings, look_up

_T = TypeVar("_T")

# A train that waits on a line of its own must leave this much room to the switch behind it.
_CLEAR_OF_SWITCH = 200.0
_POSITION = attrgetter("point.position")


class Territory:
    """A model and settings, with all that follows from them before a run. Runs share it, and only fill its caches."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        route_graphs = self.route_graphs = RouteGraphs(model)
        past = settings.opentrack.reserves_past
        self.visits = find_visits(
            model, dict.fromkeys(map(route_graphs.of, model.courses.values())), settings.rule, past
        )
        self.junctions = find_junctions(model, self.visits, settings.rule, past)
        found = (v.opportunity for visits in self.visits.values() for v in visits if v.opportunity)
        self.opportunities: list[Opportunity] = list(dict.fromkeys(found))
        self._areas = {
            route_graph: _areas(route_graph, [*own, *self.junctions.get(route_graph, ())])
            for route_graph, own in self.visits.items()
        }
        self._visits_at = {graph: _by_station(own) for graph, own in self.visits.items()}
        self._cache: dict[object, Any] = {}
        self._points_on: dict[RouteGraph, frozenset[str]] = {}
        self._schedules: dict[str, Schedule] = {}
        users: dict[Edge, list[str]] = defaultdict(list)
        for key, route in model.routes.items():
            for edge in route.edges(model.vertices):
                users[undirected(edge)].append(key)
        visits = [visit for opportunity in self.opportunities for visit in opportunity.visits]
        visits += [visit for own in self.junctions.values() for visit in own]
        self.routes_over = {
            track: tuple(sorted({route for edge in track.berth for route in users[edge]}))
            for visit in visits
            for track in visit.tracks
        }
        opposing = opposing_routes(model)
        self.oncoming = {
            v: tuple(sorted(single_track_ahead(v.route_graph, v.tracks[0].exit[0], opposing)))
            if v.tracks[0].exit
            else ()
            for v in visits
        }

    def cached(self, make: Callable[["Territory"], _T]) -> _T:
        """The result of `make(self)`, which is worked out when first needed and serves all runs."""
        if make not in self._cache:
            self._cache[make] = make(self)
        return cast(_T, self._cache[make])

    def schedule(self, course: str) -> Schedule | None:
        """None for a course that the model lacks."""
        if course not in self._schedules and course in self.model.courses:
            self._schedules[course] = self._schedule(self.model.courses[course])
        return self._schedules.get(course)

    def schedules(self) -> list[Schedule]:
        return list(filter(None, map(self.schedule, self.model.courses)))

    def _schedule(self, course: Course) -> Schedule:
        rule, route_graph, names = self.settings.rule, self.route_graphs.of(course), self.model.names_for(course.id)
        points = route_graph.locate(course.calls)
        calls = interpolate(course.calls, points) if rule.missing_times == "interpolate" else course.calls
        due_from, due_at, next_timed_stop = [inf], [0.0], [len(calls)]
        for index, call, point in reversed(list(zip(count(), calls, points))):
            due_from.append(due_from[-1] if call.first_time is None or point is None else call.first_time)
            due_at.append(due_at[-1] if call.first_time is None or point is None else point.position)
            next_timed_stop.append(index if call.stops and call.departure is not None else next_timed_stop[-1])
        first_call = next((i for i, point in enumerate(points) if point and calls[i].last_time is not None), None)
        origin = None if first_call is None else points[first_call]
        entry_areas = [v for v in self._areas[route_graph][origin.index] if v.point is origin] if origin else []
        entry_areas += [v for v in self.junctions.get(route_graph, ()) if v.point.index < 0]
        return Schedule(
            course,
            self.model.formations[course.formation],
            route_graph,
            calls,
            points,
            self.visits[route_graph],
            self._visits_at[route_graph],
            {point: index for index, point in enumerate(points) if point},
            list(accumulate((call.reserve for call in calls), initial=0.0)),
            due_from[::-1],
            runs_backwards=bool(backward_steps(course.calls)),
            electric=bool(look_up(dict.fromkeys(rule.electric, True), names)),
            weight=rule.weight_of(names),
            areas=self._areas[route_graph],
            entry_areas=tuple(entry_areas),
            first_call=first_call,
            origin=origin,
            priority=rule.priority_of(names),
            due_at=due_at[::-1],
            next_timed_stop=next_timed_stop[::-1],
            planned_speeds=planned_speeds(calls, points),
        )

    def sidings_for(
        self, train: Schedule, visit: StationVisit, other: StationVisit
    ) -> tuple[tuple[Track, ...], str | None]:
        """The tracks on which a train could wait beside another's first choice, or why there are none."""
        main = other.tracks[0]
        sidings = [t for t in visit.tracks if t.exit and not t.berth & main.berth]
        if not sidings or (visit.at_junction and visit.tracks[0].route == main.route):
            return (), "no-siding"
        rooms = {track: room for track in sidings if (room := self._room_on(track, visit, other)) is not None}
        if not rooms:
            return (), "siding-length-unknown"
        calls_here = train.stops_at(visit)
        needs: dict[str, Callable[[Track], bool]] = {
            "siding-too-short": lambda track: rooms.get(track, -inf) + SAME_LENGTH >= train.formation.length,
            "siding-not-electrified": lambda track: track.is_electrified or not train.electric,
            "siding-no-platform": lambda track: track.has_platform or not calls_here,
            "platform-too-short": lambda track: train.can_call_on(track) or not calls_here,
        }
        for obstacle, suits in needs.items():
            if not (sidings := list(filter(suits, sidings))):
                return (), obstacle
        return tuple(sidings), None

    def _room_on(self, track: Track, visit: StationVisit, other: StationVisit) -> float | None:
        """The room to wait in: the useful length or, on a train's first choice, all track that the other avoids."""
        if track is not visit.tracks[0]:
            return track.useful_length
        vertices, route_graph = self.model.vertices, other.route_graph
        if route_graph not in self._points_on:
            passed = {key for step in route_graph.main for key in self.model.routes[step.route].vertices}
            self._points_on[route_graph] = frozenset(passed | {vertices[key].neighbour for key in passed})
        room = -_CLEAR_OF_SWITCH
        for step in reversed(visit.route_graph.main[: track.entry[-1].index + 1] if track.route else ()):
            route = self.model.routes[step.route]
            for vertex, length in zip(reversed(route.vertices), (0.0, *reversed(route.lengths)), strict=True):
                room += length
                if vertex in self._points_on[route_graph]:
                    return max(room, track.useful_length or 0.0) or None
        return inf

    def candidate(
        self, ahead: Schedule, here: StationVisit, behind: Schedule, there: StationVisit
    ) -> OvertakingCandidate:
        """What is fixed about an overtaking of `ahead` by `behind`, at their visits `here` and `there`."""
        key = (here, behind, there)
        candidate = ahead.candidates.get(key)
        if candidate is None:
            candidate = ahead.candidates[key] = self._candidate(ahead, here, behind, there)
        return candidate

    def _candidate(
        self, ahead: Schedule, here: StationVisit, behind: Schedule, there: StationVisit
    ) -> OvertakingCandidate:
        if not here.onward & there.onward:
            return OvertakingCandidate("different-ways")
        main = there.tracks[0]
        sidings, obstacle = self.sidings_for(ahead, here, there)
        lengths = [t.useful_length for t in here.tracks if t.useful_length is not None and not t.berth & main.berth]
        second = self._second_point(ahead, here, behind, there)
        if second is None:
            return OvertakingCandidate(obstacle or "no-second-point", sidings, max(lengths, default=None))
        calls = [train.call_at.get(v.point) for train, v in zip((ahead, behind), second, strict=True)]
        times = [None if i is None else t.calls[i].first_time for t, i in zip((ahead, behind), calls, strict=True)]
        if ahead.runs_backwards or behind.runs_backwards:
            obstacle, calls = obstacle or "times-run-backwards", [None, None]
        elif None in times:
            obstacle, calls = obstacle or "no-planned-time", [None, None]
        anyway = self.settings.rule.stopping_anyway
        terms = ahead.priority + anyway * ahead.stops_at(here) - behind.priority - anyway * behind.stops_at(there)
        station = second[0].point.station
        return OvertakingCandidate(obstacle, sidings, max(lengths, default=None), station, calls[0], calls[1], terms)

    def _second_point(
        self, ahead: Schedule, here: StationVisit, behind: Schedule, there: StationVisit
    ) -> tuple[StationVisit, StationVisit] | None:
        """The next opportunity where the train ahead could wait, or else their last common station."""
        known = ahead.second_points
        if (here, behind, there) in known:
            return known[here, behind, there]
        met, found, their_start = [(here, there)], None, _index_after(behind.visits, there)
        for our_index in range(_index_after(ahead.visits, here), len(ahead.visits)):
            ours, theirs = ahead.visits[our_index], behind.visits
            index = next(
                (i for i in range(their_start, len(theirs)) if theirs[i].point.station == ours.point.station), -1
            )
            if index < 0:
                continue
            same, their_start = theirs[index], index + 1
            # Two lines may join on the very route into their first common station.
            has_just_joined = here.at_junction and ours.first_index <= here.point.index + 1
            if not (has_just_joined or _share_track(self.model, ours, same)):
                break
            found = ours, same
            if ours.onward and same.onward and not ours.onward & same.onward:
                break
            if ours.opportunity and self.sidings_for(ahead, ours, same)[0]:
                break
            met.append(found)
        # The stations passed on the way have the same second point. Caching it spares a long line many searches.
        known |= {(ours, behind, same): found for ours, same in met[1:] if (ours, same) != found}
        return found


def _index_after(visits: list[StationVisit], visit: StationVisit) -> int:
    position = visit.point.position
    if visit.at_junction:
        return bisect_right(visits, position, key=_POSITION)
    return visits.index(visit, bisect_left(visits, position, key=_POSITION)) + 1


def _share_track(model: Model, ours: StationVisit, theirs: StationVisit) -> bool:
    """Whether two trains reach a station over the same line, and not over two lines that meet there."""
    approaches = (v.route_graph.main[max(0, v.first_index - 1) : v.point.index + 1] for v in (ours, theirs))
    signals = [{model.routes[step.route].vertices[0] for step in steps} for steps in approaches]
    return bool(signals[0] & signals[1])


def _by_station(visits: list[StationVisit]) -> dict[str, list[StationVisit]]:
    found: dict[str, list[StationVisit]] = {}
    for visit in visits:
        found.setdefault(visit.point.station, []).append(visit)
    return found


def _areas(route_graph: RouteGraph, visits: list[StationVisit]) -> list[tuple[StationVisit, ...]]:
    areas: list[tuple[StationVisit, ...]] = [() for _ in route_graph.main]
    for visit in visits:
        if visit.opportunity and visit.point.index >= 0:
            for index in range(visit.area_start, max(track.entry[-1].index for track in visit.tracks) + 1):
                areas[index] += (visit,)
    return areas
