"""The stops at which the timetable only works if the train stands clear of the switch behind it."""

from collections.abc import Iterator

from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.station_calls import StationCalls
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.timetable_fit import fits_track
from otdispatch.model import Call


class BookedStops:
    """Tells from the timetable whether another train is booked to pass or meet a course during one of its stops.

    In a timetable that was not fitted to the track, that is chance and does not count.
    """

    def __init__(self, territory: Territory) -> None:
        self._territory, self._graphs = territory, territory.cached(MovementGraphs)
        self._meets_long_train: dict[tuple[str, int | None], bool] = {}

    def is_passed(self, course: str, call: int | None) -> bool:
        """Whether another train is booked to come and go during the stop."""
        return any(_is_within(other, own) for own, _, _, other in self._overlapping(course, call))

    def meets_long_train(self, course: str, call: int | None) -> bool:
        """Whether a course is booked to stand beside another train, and each could block the other's way out."""
        if (course, call) not in self._meets_long_train:
            others = ((other, its_call) for _, other, its_call, _ in self._overlapping(course, call))
            self._meets_long_train[course, call] = call is not None and any(
                self._may_block(course, call, *other) and self._may_block(*other, course, call) for other in others
            )
        return self._meets_long_train[course, call]

    def fits(self, course: str, point: StoppingPoint) -> bool:
        """Whether a train fits between the signals of the track at a point. No modeller means it to fit otherwise."""
        schedule = self._territory.schedule(course)
        assert schedule is not None and point.call is not None
        visits = schedule.visits_at.get(schedule.calls[point.call].station, ())
        return all(schedule.fits(v, track) for v in visits for track in v.tracks if track.entry[-1] is point.step)

    def _overlapping(self, course: str, call: int | None) -> Iterator[tuple[Call, str, int, Call]]:
        territory, courses = self._territory, self._territory.model.courses
        own = courses[course].calls[call] if call is not None and call < len(courses[course].calls) else None
        if own and own.first_time is not None and own.last_time is not None and territory.cached(fits_track):
            for other, its_call in territory.cached(StationCalls).during(own.station, own.first_time, own.last_time):
                if other != course:
                    yield own, other, its_call, courses[other].calls[its_call]

    def _may_block(self, course: str, call: int, other: str, its_call: int) -> bool:
        """Whether the first course, at its stop, may foul track that the other needs in order to leave."""
        ours, theirs = (self._territory.schedule(name) for name in (course, other))
        assert ours is not None and theirs is not None
        vertex = theirs.points[its_call]
        leaving = self._graphs.of(theirs).on_step.get(theirs.route_graph.main[vertex.index]) if vertex else None
        needed = {resource for move in (leaving.moves[:1] if leaving else ()) for resource in move.needs}
        stops = [point for point in self._graphs.of(ours).points if point.call == call]
        return bool(stops) and any(resource in needed for point in stops for resource, _ in point.occupied_if_short)


def _is_within(inner: Call, outer: Call) -> bool:
    return (outer.first_time or 0.0) <= (inner.first_time or 0.0) and (inner.last_time or 0.0) < (
        outer.last_time or 0.0
    )
