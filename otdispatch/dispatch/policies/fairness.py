"""Prevent starvation: trains that follow each other onto single track must not keep an opposing one out for ever."""

from collections.abc import Callable, Sequence

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.constraints.wait_for import awaited
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.movements import is_lock
from otdispatch.dispatch.tracking.trains import TrainUpdate

# After this many seconds, a train goes before those that have waited less.
_LONG_WAIT = 300.0
# The train that gives way asks again this often, in case the other has come to wait for something else.
_ASK_INTERVAL = 120.0
# Not every cycle can be seen, so it gives way for this many seconds at most.
_LONGEST_YIELD = 1800.0


class FairnessPolicy(Policy):
    """Holds a train short of single track for an opposing one that has waited much longer."""

    source = ConstraintSource("fairness", Strength.OVERRULABLE)

    def __init__(self, table: ConstraintTable, must_wait_for: Callable[[str], Sequence[str]]) -> None:
        self._table, self._must_wait_for = table, must_wait_for
        # Each train's last request for single track, and since when it has needed that.
        self._requests: dict[str, tuple[RouteRequest, float]] = {}

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        if change and change.is_gone:
            self._requests.pop(change.train.id, None)

    def consider(self, request: RouteRequest, now: float) -> None:
        course, point = request.course, request.point
        if not all(move.through[0].is_on_single_track for move in request.moves):
            return
        if course not in self._requests or self._requests[course][0].point is not point:
            self._requests[course] = request, max(now, request.needed_at)
        if now > self._requests[course][1] + _LONGEST_YIELD:
            return
        longest = min(self._requests[course][1], now - _LONG_WAIT)
        for other, (its_request, since) in self._requests.items():
            if since < longest and self._is_kept_out_by(its_request, request):
                self._table.propose(
                    Constraint(self.source, course, "waited-longer", None, (other,), now + _ASK_INTERVAL, point)
                )
                return

    def _is_kept_out_by(self, waiting: RouteRequest, request: RouteRequest) -> bool:
        """Whether a train waits only for the line, and would have to wait longer if this request were granted."""
        if not any(
            row.reason == "single-track" and row.signal is waiting.point for row in self._table.of(waiting.course)
        ):
            return False
        opposes = all(any(map(is_lock, move.takes & waiting.moves[0].needs)) for move in request.moves)
        return opposes and request.course not in awaited(waiting.course, self._waits_for)

    def _waits_for(self, course: str) -> Sequence[str]:
        """To the guard, a train that gives way goes on by itself when it next asks. But it would give way again."""
        return self._must_wait_for(course) or self._table.waits_for(course)
