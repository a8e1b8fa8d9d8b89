"""The guard knows more than a plan. Where they disagree and trains would wait for ever, the plan gives way."""

from collections.abc import Iterator
from math import inf

from otdispatch.dispatch.guard.claims import Claim
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.positions import Position

_LOOK_EVERY = 120.0
# Not every ring can be seen. So a wait also ends once none of the trains behind it has moved for this long.
_LONGEST_STANDSTILL = 600.0


class Stalemates:
    """A train is bound where the plan keeps it waiting or chooses its track. Once freed there, it is the guard's."""

    def __init__(self, guard: Guard) -> None:
        self._guard, self._claims = guard, guard.occupation.claims.of
        self._bound: dict[str, tuple[Position, float]] = {}
        self._freed: dict[str, Position] = {}
        self.next_look = inf

    def is_freed(self, course: str, position: Position) -> bool:
        return self._freed.get(course) is position

    def bind(self, course: str, position: Position, now: float) -> None:
        if course not in self._bound or self._bound[course][0] is not position:
            self._bound[course] = position, now
        self.next_look = min(self.next_look, now + _LOOK_EVERY)

    def forget(self, course: str) -> None:
        self._bound.pop(course, None)
        self._freed.pop(course, None)

    def free_one(self, now: float) -> Claim | None:
        """One at a time, since each may be enough to set the others going."""
        is_due = now >= self.next_look
        for claim, since in self._kept() if is_due or self._guard.has_refused else ():
            is_stale = is_due and now - max(since, self._last_movement(claim)) >= _LONGEST_STANDSTILL
            if is_stale or self._is_in_ring(claim):
                del self._bound[claim.train.id]
                self._freed[claim.train.id] = claim.position
                return claim
        return None

    def is_anybody_kept(self, now: float) -> bool:
        """Asked when a look is due. If so, there will be another."""
        is_kept = any(self._kept())
        self.next_look = now + _LOOK_EVERY if is_kept else inf
        return is_kept

    def _kept(self) -> Iterator[tuple[Claim, float]]:
        for course, (position, since) in self._bound.items():
            claim = self._claims.get(course)
            if claim and claim.position is position and claim.waits_for:
                yield claim, since

    def _is_in_ring(self, claim: Claim) -> bool:
        return bool(self._guard.standing_with(claim.train.id))

    def _last_movement(self, claim: Claim) -> float:
        """Of the trains that it waits for, at any remove."""
        chain = [claim]
        for waiting in chain:
            others = (self._claims.get(other) for other in waiting.waits_for)
            chain += [other for other in others if other and other not in chain]
        return max(waiting.train.moved_at for waiting in chain)
