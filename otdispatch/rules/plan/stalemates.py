"""The guard knows more than a plan. Where they disagree and trains would wait for ever, the plan gives way."""

from collections.abc import Iterator
from math import inf

from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.movements import StoppingPoint

_LOOK_EVERY = 120.0
# Not every ring can be seen. So a wait also ends once none of the trains behind it has moved for this long.
_LONGEST_STANDSTILL = 600.0


class Stalemates:
    """A train is bound where the plan keeps it waiting or chooses its track. Once freed there, it is the guard's."""

    def __init__(self, guard: Guard) -> None:
        self._guard, self._authorities = guard, guard.occupation.authorities.of
        self._bound: dict[str, tuple[StoppingPoint, float]] = {}
        self._freed: dict[str, StoppingPoint] = {}
        self.next_look = inf

    def is_freed(self, course: str, position: StoppingPoint) -> bool:
        return self._freed.get(course) is position

    def bind(self, course: str, position: StoppingPoint, now: float) -> None:
        if course not in self._bound or self._bound[course][0] is not position:
            self._bound[course] = position, now
        self.next_look = min(self.next_look, now + _LOOK_EVERY)

    def forget(self, course: str) -> None:
        self._bound.pop(course, None)
        self._freed.pop(course, None)

    def free_one(self, now: float) -> MovementAuthority | None:
        """One at a time, since each may be enough to set the others going."""
        is_due = now >= self.next_look
        for authority, since in self._kept() if is_due or self._guard.has_refused else ():
            is_stale = is_due and now - max(since, self._last_movement(authority)) >= _LONGEST_STANDSTILL
            if is_stale or self._is_in_ring(authority):
                del self._bound[authority.train.id]
                self._freed[authority.train.id] = authority.position
                return authority
        return None

    def is_anybody_kept(self, now: float) -> bool:
        """Asked when a look is due. If so, there will be another."""
        is_kept = any(self._kept())
        self.next_look = now + _LOOK_EVERY if is_kept else inf
        return is_kept

    def _kept(self) -> Iterator[tuple[MovementAuthority, float]]:
        for course, (position, since) in self._bound.items():
            authority = self._authorities.get(course)
            if authority and authority.position is position and authority.waits_for:
                yield authority, since

    def _is_in_ring(self, authority: MovementAuthority) -> bool:
        return bool(self._guard.standing_with(authority.train.id))

    def _last_movement(self, authority: MovementAuthority) -> float:
        """Of the trains that it waits for, at any remove."""
        chain = [authority]
        for waiting in chain:
            others = (self._authorities.get(other) for other in waiting.waits_for)
            chain += [other for other in others if other and other not in chain]
        return max(waiting.train.moved_at for waiting in chain)
