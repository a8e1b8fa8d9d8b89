"""Record a decision for each constraint that keeps a train waiting at a signal, and another when it may go on."""

from collections.abc import Callable
from math import inf

from otdispatch.dispatch.constraints.table import Constraint
from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model import Model

_LONGEST_UNREPORTED = 30.0


class WaitReporter:
    """Records the "wait" and "proceed" decisions of trains at signals.

    A train asks for its route before it needs it, so a wait is reported only once it has lasted until then. `explain`
    may replace a constraint by one with a better reason.
    """

    def __init__(self, model: Model, journal: Journal, explain: Callable[[Constraint], Constraint]) -> None:
        self._model, self._journal, self._explain = model, journal, explain
        self._pending: dict[Train, tuple[float, Constraint]] = {}
        self._reported: dict[Train, Decision] = {}
        self._next_at = inf

    @property
    def deadline(self) -> float:
        """When a pending wait must be reported, should no event come to prompt it."""
        return self._next_at + _LONGEST_UNREPORTED

    def wait(self, train: Train, constraint: Constraint, needed_at: float) -> None:
        """Note that a constraint keeps a train from a route that it needs at `needed_at`."""
        constraint, reported = self._explain(constraint), self._reported.get(train)
        # Trains that follow each other take turns at being first in the way. That is still the same wait.
        is_old = reported and (
            reported.other in constraint.waits_for if reported.other else reported.reason == constraint.reason
        )
        if constraint.reason and not is_old:
            self._pending[train] = needed_at, constraint
            self._next_at = min(self._next_at, needed_at)
        else:
            self._drop(train)

    def report(self, now: float) -> None:
        if self._next_at >= now:
            return
        for train, (needed_at, constraint) in list(self._pending.items()):
            if needed_at < now:
                del self._pending[train]
                assert constraint.signal is not None
                station, is_in_station = place_of(self._model, train, constraint.signal)
                numbers = constraint.numbers if is_in_station else {**constraint.numbers, "before": True}
                other = constraint.waits_for[0] if constraint.waits_for else ""
                self._reported[train] = Decision(now, "wait", constraint.reason, train.id, other, station, "", numbers)
                self._journal.add(self._reported[train])
        self._next_at = min((needed_at for needed_at, _ in self._pending.values()), default=inf)

    def proceed(self, train: Train, now: float, reason: str = "granted") -> None:
        """End a train's wait, and record that if the wait was recorded."""
        self._drop(train)
        if wait := self._reported.pop(train, None):
            numbers = {"before": True} if wait.numbers.get("before") else {}
            self._journal.add(Decision(now, "proceed", reason, train.id, wait.other, wait.station, "", numbers))

    def end_withdrawal(self, train: Train, now: float) -> None:
        """End a wait for a withdrawn grant to be replaced, since the train has taken a route."""
        reasons = (self._reported.get(train), self._pending.get(train, (now, None))[1])
        if any(own and own.reason == "grant-withdrawn" for own in reasons):
            self.proceed(train, now)

    def _drop(self, train: Train) -> None:
        if self._pending.pop(train, None):
            self._next_at = min((needed_at for needed_at, _ in self._pending.values()), default=inf)


def place_of(model: Model, train: Train, point: StoppingPoint) -> tuple[str, bool]:
    """The station in which a train stands at a signal, and True; or else the next one on its way, and False."""
    assert train.schedule is not None
    step, stations = point.step, train.schedule.route_graph.points
    if step is None:
        return stations[0].station if stations else "", True
    in_station = model.end_of(step.route).station
    ahead = next((station.station for station in stations if station.index > step.index), "")
    if in_station or not ahead:
        return in_station or (stations[-1].station if stations else ""), in_station != ahead or bool(step.stations)
    return ahead, False
