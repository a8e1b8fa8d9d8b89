"""Split each course into its runs on the track, and say which platforms it should take."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

from otdispatch.drafting.routing.router import Router
from otdispatch.drafting.routing.runs import Run, Waypoint
from otdispatch.model import Call, Formation

# A platform counts as taken from this many seconds before a train arrives.
_APPROACH = 90.0


@dataclass(frozen=True, slots=True)
class CourseRun:
    """One time that a course is on the track. `calls` has the index of the course's call for each waypoint."""

    course: str
    run: Run
    calls: list[int]


class CourseRuns:
    """Courses are to be given in the order in which they begin. Those that run alike share one run."""

    def __init__(self, router: Router) -> None:
        self._router, self._search = router, cache(router.finder.search)
        # For each station: from when to when the stop position on an edge is taken.
        self._taken: dict[str, list[tuple[float, float, int]]] = defaultdict(list)
        self._ends_on: dict[str, int] = {}

    def find(self, course: str, calls: Sequence[Call], formation: Formation, feeder: str) -> Iterator[CourseRun]:
        """`feeder` is the course that brings its stock, if any."""
        code_of = self._router.stations.code_of
        for indexes in self._on_the_track(calls):
            stock_on = self._ends_on.get(feeder)
            waypoints = tuple(self._waypoint(calls[index], None if index else stock_on) for index in indexes)
            before = calls[indexes[0] - 1].station if indexes[0] else ""
            after = next((call.station for call in calls[indexes[-1] :] if call.station not in code_of), "")
            for run in self._search(before, waypoints, after, formation):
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

    def _waypoint(self, call: Call, stock_on: int | None) -> Waypoint:
        """A train wants the platform with its stock, else its planned one, else one that is free."""
        code = self._router.stations.code_of[call.station]
        stops, edges = self._router.stations.stops[code], self._router.network.graph.edges
        planned = {stop.edge for stop in stops if call.track and call.track == (stop.track or edges[stop.edge].name)}
        if wanted := planned if stock_on is None else {stock_on}:
            return Waypoint(code, call.stops, frozenset(stop.edge for stop in stops) - wanted)
        start, end = _span(call)
        taken = (edge for first, last, edge in self._taken[code] if call.stops and first < end and start < last)
        return Waypoint(code, call.stops, frozenset(taken))

    def _take(self, course: str, run: Run, calls: Sequence[Call]) -> None:
        for leg in run.legs:
            self._router.costs.used.update(leg.path.arcs_between(leg.visits[0].distance, leg.visits[-1].distance))
            for visit in leg.visits:
                edge = self._ends_on[course] = leg.path.place(visit.distance)[1].edge
                if visit.stops and visit.call is not None and calls[visit.call].first_time is not None:
                    self._taken[visit.station].append((*_span(calls[visit.call]), edge))


def _span(call: Call) -> tuple[float, float]:
    return (call.first_time or 0.0) - _APPROACH, call.last_time or 0.0
