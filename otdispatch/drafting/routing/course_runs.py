"""Split each course into its runs on the track, and say which platforms it should take."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import groupby

from otdispatch.drafting.routing.router import Router
from otdispatch.drafting.routing.runs import RequiredCall, TrackRun
from otdispatch.model import Call, Formation

# A platform counts as taken from this many seconds before a train arrives.
_APPROACH = 90.0


@dataclass(frozen=True, slots=True)
class CourseRun:
    """One time that a course is on the track. `calls` has the index of the course's call for each waypoint."""

    course: str
    run: TrackRun
    calls: list[int]


class CourseRuns:
    """Finds the runs of courses, which must be asked for in the order in which they begin.

    Courses that run alike share one run. `feeders` maps a course to the one that brings its stock.
    """

    def __init__(self, router: Router, courses: Mapping[str, Sequence[Call]], feeders: Mapping[str, str]) -> None:
        self._router, self._search, self._feeders = router, cache(router.finder.search), feeders
        self._calls = {**courses, **_with_layovers(courses, feeders)}
        # For each station: from when to when the stop position on an edge is taken.
        self._taken: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
        self._ends_on: dict[str, int] = {}
        # Trains that may take any platform keep off those that later trains are planned to have.
        for call in (call for calls in self._calls.values() for call in calls if call.track and call.stops):
            if code := router.stations.code_of.get(call.station):
                self._taken[code] += [(*_span(call), edge) for edge in self._planned_edges(code, call)]

    def find(self, course: str, formation: Formation) -> Iterator[CourseRun]:
        calls, code_of = self._calls[course], self._router.stations.code_of
        for indexes in self._on_the_track(calls):
            stock_on = self._ends_on.get(self._feeders.get(course, ""))
            waypoints = tuple(self._waypoint(calls[index], None if index else stock_on) for index in indexes)
            before = calls[indexes[0] - 1].station if indexes[0] else ""
            after = next((call.station for call in calls[indexes[-1] :] if call.station not in code_of), "")
            for run in self._search(before, waypoints, after, formation):
                run.takes_over_stock |= stock_on is not None and run.visits[0].call == indexes[0] == 0
                self._take(course, run, [calls[index] for index in indexes])
                yield CourseRun(course, run, indexes)

    def _on_the_track(self, calls: Sequence[Call]) -> Iterator[list[int]]:
        """The indexes of each series of calls on the track.

        Between two of them, a station that is not known to lie elsewhere is a timing point that the file lacks.
        """
        stations, code_of = self._router.stations, self._router.stations.code_of
        inside = [index for index, call in enumerate(calls) if call.station in code_of]
        known = [
            index
            for index in (range(inside[0], inside[-1] + 1) if inside else ())
            if calls[index].station in code_of or (self._router.map and calls[index].station in stations.positions)
        ]
        for is_inside, series in groupby(known, lambda index: calls[index].station in code_of):
            if is_inside:
                yield [next(same) for _, same in groupby(series, lambda index: code_of[calls[index].station])]

    def _waypoint(self, call: Call, stock_on: int | None) -> RequiredCall:
        """A call as a waypoint. It prefers the platform with its stock, else its planned one, else a free one."""
        code = self._router.stations.code_of[call.station]
        if wanted := self._planned_edges(code, call) if stock_on is None else {stock_on}:
            others = frozenset(stop.edge for stop in self._router.stations.stops[code]) - wanted
            return RequiredCall(code, call.stops, others)
        start, end = _span(call)
        taken = (edge for first, last, edge in self._taken[code] if call.stops and first < end and start < last)
        return RequiredCall(code, call.stops, frozenset(taken))

    def _planned_edges(self, code: str, call: Call) -> set[int]:
        stops, edges = self._router.stations.stops[code], self._router.network.graph.edges
        return {stop.edge for stop in stops if call.track and call.track == (stop.track or edges[stop.edge].name)}

    def _take(self, course: str, run: TrackRun, calls: Sequence[Call]) -> None:
        for leg in run.legs:
            self._router.costs.used.update(leg.path.arcs_between(leg.visits[0].distance, leg.visits[-1].distance))
            for visit in leg.visits:
                edge = self._ends_on[course] = leg.path.place(visit.distance)[1].edge
                if visit.stops and visit.call is not None and calls[visit.call].first_time is not None:
                    self._taken[visit.station].append((*_span(calls[visit.call]), edge))


def _with_layovers(courses: Mapping[str, Sequence[Call]], feeders: Mapping[str, str]) -> dict[str, Sequence[Call]]:
    """The calls of each feeder, with a last stop that lasts until its stock leaves as the next course."""
    found: dict[str, Sequence[Call]] = {}
    for course, feeder in feeders.items():
        if course in courses and feeder in courses:
            *way, last = courses[feeder]
            leaves = courses[course][0].last_time or last.last_time
            found[feeder] = [*way, replace(last, arrival=last.first_time, departure=leaves)]
    return found


def _span(call: Call) -> tuple[float, float]:
    return (call.first_time or 0.0) - _APPROACH, call.last_time or 0.0
