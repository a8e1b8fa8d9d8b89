"""How late each logged train entered, and how long it dwelt when nothing else kept it."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from math import inf

from otdispatch.record.history import History
from otdispatch.study.logged.observations import ObservedTrain, RouteUse

_ON_TIME = 5.0  # s: a train that leaves this soon after its planned time has waited for that time
_REACTION = 20.0  # s: one that leaves this close to when its way came free has waited for that
# Times come in whole seconds.
_ROUNDING = 1.0
_LEAST_SAMPLE = 5

_Run = Mapping[str, ObservedTrain]


class Stops:
    """Works out entry delays and extra dwell from logged runs.

    Where a train had to wait anyway, the log hides its own dwell, so a typical one is assumed.
    """

    def __init__(self, runs: Sequence[_Run], release_time: float) -> None:
        self._runs, self._release_time = runs, release_time
        stops = (stop for run in runs for train in run.values() for stop in self._stops(train))
        self._seen_extras = sorted(extra for _, extra, had_to_wait in stops if not had_to_wait)

    def entry_delay(self, history: History, train: ObservedTrain) -> float:
        """The train's entry delay, including any unexplained stand at its origin."""
        origin, due = train.profile.first_call, train.profile.entry_time
        delay = history.journey(train.profile.id).entry_delay or 0.0
        if (departure := train.departures.get(origin)) is None or history.entry_delays is not None:
            return delay
        return delay if self._was_kept(train, origin) or 0 <= departure - due - delay <= _ON_TIME else departure - due

    def extra_dwell(self, history: History, train: ObservedTrain) -> dict[int, float]:
        """By the number of the call, the seconds beyond the minimum dwell. At the last call, how long it stayed."""
        extras = {call: self._typical(extra) if waited else extra for call, extra, waited in self._stops(train)}
        course, last, left = train.profile.id, train.profile.last_call, history.trajectories[train.profile.id].left
        # Stock that waits for its next course is kept by the simulator itself.
        connections = (each for other in self._runs[train.run].values() for each in other.profile.connections)
        if last in train.arrivals and left is not None and left - train.arrivals[last] > _ON_TIME:
            turns_round = any(each.is_turn_round and each.feeder == course for each in connections)
            extras[last] = 0.0 if turns_round else left - train.arrivals[last]
        return {call: extra for call, extra in extras.items() if abs(extra) > _ROUNDING}

    def _typical(self, most: float) -> float:
        """The median extra dwell, up to `most`, of the stops at which nothing else kept the train."""
        count = bisect_right(self._seen_extras, most)
        return max(0.0, self._seen_extras[count // 2]) if count >= _LEAST_SAMPLE else 0.0

    def _stops(self, train: ObservedTrain) -> Iterator[tuple[int, float, bool]]:
        """Each stop's call, its seconds beyond the minimum dwell, and whether the train had to wait for so long."""
        for number in sorted(train.arrivals.keys() & train.departures.keys() - {train.profile.last_call}):
            call, departure = train.profile.calls[number], train.departures[number]
            extra = departure - train.arrivals[number] - call.min_dwell
            is_on_time = call.departure is not None and departure - call.departure <= _ON_TIME
            yield number, extra, extra > _ROUNDING and (is_on_time or self._was_kept(train, number))

    def _was_kept(self, train: ObservedTrain, call: int) -> bool:
        """Whether it left a call as soon as its connections, other trains and the dispatcher let it."""
        departure, times = train.departures[call], []
        for connection in train.profile.connections:
            if connection.call == call and (feeder := self._runs[train.run].get(connection.feeder)):
                arrival = (feeder.departures | feeder.arrivals).get(connection.feeder_call, inf)
                times.append(min(departure, connection.departure(arrival, train.profile.calls[call])))
        for use in _routes_to_leave(train, call):
            # The guard allows routes as a train sets off. The train has not waited for those.
            cleared = use.cleared + self._release_time
            times.append(cleared if use.allowed_on_its_move else use.free_at(self._release_time))
        return any(abs(departure - time) <= _REACTION for time in times)


def _routes_to_leave(train: ObservedTrain, call: int) -> list[RouteUse]:
    """The routes needed to leave a call: the platform, the route out, and those reserved together with that."""
    point = train.schedule.points[call]
    ahead = [use for use in train.routes if point and use.step.index >= point.index]
    together = (len(train.profile.legs[use.step.route, use.step.index].together) for use in ahead[:2])
    return ahead[: 2 + max(together, default=0)]
