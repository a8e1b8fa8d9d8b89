"""The paper's expected arrival at the second point: planned arrival + max(0, delay - reserve)."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Final

from otdispatch.dispatch.judging.rule import Connection, Forecast, StationTrack
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# A train follows another closely if it is at most this many routes behind.
_CLOSE_BEHIND: Final = 2
# A punctual train gains less than this from its running supplement, which the paper's threshold already allows for.
_ON_TIME: Final = 120.0

# The fields of a Forecast that never change: all from `priority` on.
_Facts = tuple[float, float, bool, str, tuple[StationTrack, ...], tuple[Connection, ...]]


class Forecaster:
    """Predicts each train's delay and its arrival at the second point, for the rule."""

    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic, self._settings = territory, traffic, territory.settings.rule
        self._facts: dict[tuple[Schedule, StationVisit], _Facts] = {}
        self._last: dict[str, tuple[tuple[StationVisit, int, float, float, int], Forecast]] = {}
        # For each train and each that it follows closely: its own delay when it caught up.
        self._trailing: dict[str, dict[str, float]] = {}
        self._connections: dict[str, list[Connection]] = defaultdict(list)
        for course in territory.model.courses.values():
            for c in course.connections:
                shown = Connection(course.calls[c.call].station, course.id, c.feeder, c.change_time, c.max_wait)
                self._connections[course.id].append(shown)
                self._connections[c.feeder].append(shown)

    def forecast(self, train: Train, visit: StationVisit, call: int, delay: float, now: float) -> Forecast:
        schedule = train.schedule
        assert schedule is not None
        # Every pair in an area is judged when any train there moves, so most forecasts are as they were.
        state, last = (visit, call, delay, train.position, train.next_call), self._last.get(train.id)
        if last is not None and last[0] == state and not schedule.course.connections:
            return last[1]
        formation = schedule.formation
        facts = self._facts.get((schedule, visit)) or self._gather_facts(schedule, visit)
        forecast = Forecast(
            train.id,
            formation.category,
            formation.name,
            formation.length,
            formation.top_speed,
            visit.point.position - train.position,
            schedule.due_from[call],
            delay,
            schedule.reserve_before[call] - schedule.reserve_before[min(call, train.next_call)],
            self.expected(train, call, delay, now),
            *facts,
        )
        self._last[train.id] = state, forecast
        return forecast

    def expected(self, train: Train, call: int, delay: float, now: float) -> float:
        """When a train with this delay is expected at a call."""
        schedule, next_call = train.schedule, train.next_call
        assert schedule is not None
        planned = schedule.due_from[call]
        reserve = schedule.reserve_before[call] - schedule.reserve_before[next_call] if next_call < call else 0.0
        if delay <= -_ON_TIME and self._settings.count_earliness and schedule.next_timed_stop[next_call] >= call:
            expected = planned + delay
        else:
            expected = planned + delay - reserve if delay > reserve else planned
        if schedule.course.connections:
            return max(expected, planned + self._delay_by_feeders(train, call, now))
        return expected

    def delay(self, train: Train, now: float, is_held: bool) -> float | None:
        """A train's delay, raised where its position shows that it must be later than it last reported."""
        delay, schedule, step = train.delay(now), train.schedule, train.step
        if delay is None or schedule is None or step is None:
            return delay
        if is_held and train.next_call:
            # A held train that has passed its stopping point has not left: it grows later as it stands.
            call = schedule.calls[train.next_call - 1]
            if call.departure is not None and any(code == call.station for _, code in step.stations):
                return max(delay, now - call.departure)
        still_to_run = schedule.due_at[train.next_call] - step.end
        if still_to_run > 0 and not schedule.runs_backwards:
            # It has not left its route, so even at top speed it cannot be at its next timing point sooner.
            least = now + still_to_run / schedule.formation.top_speed - schedule.due_from[train.next_call]
            return least if least > delay else delay
        return delay

    def followers_delay(self, behind: Train, ahead: Train, delay: float) -> float:
        """A follower's delay, frozen while it is close behind the train ahead, which causes any further delay."""
        assert behind.schedule is not None and behind.step is not None
        index, find, trailing = behind.step.index, behind.schedule.route_graph.find, self._trailing
        for route in ahead.held:
            step = find(route, index)
            if step is not None and 0 <= step.index - index <= _CLOSE_BEHIND:
                own = trailing.setdefault(behind.id, {})
                own[ahead.id] = delay = min(delay, own.get(ahead.id, delay))
                return delay
            if route == ahead.route:
                break
        if behind.id in trailing:
            trailing[behind.id].pop(ahead.id, None)
        return delay

    def adopt(self, other: "Forecaster", courses: Iterable[str]) -> None:
        self._trailing = {course: dict(other._trailing[course]) for course in courses if course in other._trailing}

    def forget(self, course: str) -> None:
        self._trailing.pop(course, None)
        self._last.pop(course, None)

    def _delay_by_feeders(self, train: Train, until: int, now: float) -> float:
        """The delay that waiting for its feeders leaves a train with at a later call."""
        schedule, delay = train.schedule, float("-inf")
        assert schedule is not None
        for connection in schedule.course.connections:
            call, feeder = schedule.calls[connection.call], self._traffic.trains.get(connection.feeder)
            is_ahead = train.next_call - (train.arrived_at is not None) <= connection.call < until
            if is_ahead and feeder and call.last_time is not None:
                arrival = _expected_arrival(feeder, connection.feeder_call, now)
                if arrival is not None:
                    reserve = schedule.reserve_before[until] - schedule.reserve_before[connection.call + 1]
                    delay = max(delay, connection.departure(arrival, call) - call.last_time - reserve)
        return delay

    def _gather_facts(self, schedule: Schedule, visit: StationVisit) -> _Facts:
        index, stops = schedule.call_at.get(visit.point), schedule.stops_at(visit)
        tracks = {
            t.name: StationTrack(t.name, t.useful_length, t.has_platform, t.platform_length) for t in visit.tracks
        }
        facts = self._facts[schedule, visit] = (
            schedule.priority,
            self._settings.stopping_anyway if stops else 0.0,
            stops,
            "" if index is None else schedule.calls[index].track,
            tuple(tracks.values()),
            tuple(self._connections.get(schedule.course.id, ())),
        )
        return facts


def expected_departure(train: Train, visit: StationVisit, delay: float | None) -> float | None:
    """When a train should leave a station, after using the reserve up to and including its stop there."""
    schedule = train.schedule
    assert schedule is not None
    call = schedule.call_at.get(visit.point)
    planned = None if call is None else schedule.calls[call].last_time
    if call is None or planned is None or delay is None:
        return None
    reserve = schedule.reserve_before[call + 1] - schedule.reserve_before[min(call + 1, train.next_call)]
    return planned + max(0.0, delay - reserve)


def _expected_arrival(train: Train, call: int, now: float) -> float | None:
    """When a train arrives at a call. None if it has left that behind, or the time cannot be told."""
    schedule, delay = train.schedule, train.delay(now)
    assert schedule is not None
    if train.next_call > call:
        return train.arrived_at if train.next_call == call + 1 else None
    planned = schedule.calls[call].first_time
    if planned is None or delay is None:
        return None
    return planned + max(0.0, delay - (schedule.reserve_before[call] - schedule.reserve_before[train.next_call]))
