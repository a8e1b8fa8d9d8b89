"""Starts that a train may be unable to take: on an alternative itinerary, or for a train that may not exist.

| State     | Reached when                         | Ends when                                                   |
|-----------|--------------------------------------|-------------------------------------------------------------|
| offered   | the start is granted                 | the train takes it, or `_PATIENCE` has passed               |
| withdrawn | its routes are closed again          | the train takes it after all, or the command must have come |
"""

from dataclasses import dataclass, field
from math import inf

_PATIENCE = 90.0
# A withdrawn start still counts for so long, as the command may be late: if the train may not exist, and if it does.
_PRESUMED_STILL_LIVE, _STILL_LIVE = 60.0, 600.0


@dataclass(slots=True)
class _Trial:
    ends_at: float
    withdrawn_at: float | None = None
    # The trains and routes that have been granted since the withdrawal.
    later_grants: set[tuple[str, str]] = field(default_factory=set)


class TrialStarts:
    def __init__(self) -> None:
        self._trials: dict[str, _Trial] = {}
        self.deadline = inf

    def __contains__(self, course: str) -> bool:
        return course in self._trials

    def is_withdrawn(self, course: str) -> bool:
        return course in self._trials and self._trials[course].withdrawn_at is not None

    def offer(self, course: str, since: float) -> None:
        self._trials.setdefault(course, _Trial(inf)).ends_at = since + _PATIENCE
        self._set_deadline()

    def withdraw(self, course: str, now: float, *, is_presumed: bool) -> None:
        self._trials[course] = _Trial(now + (_PRESUMED_STILL_LIVE if is_presumed else _STILL_LIVE), now)
        self._set_deadline()

    def end(self, course: str) -> None:
        if self._trials.pop(course, None):
            self._set_deadline()

    def note_grant(self, course: str, route: str, now: float) -> None:
        for trial in self._trials.values():
            if trial.withdrawn_at is not None and now > trial.withdrawn_at:
                trial.later_grants.add((course, route))

    def note_taken(self, course: str, route: str, now: float) -> None:
        """Commands arrive in order, so a later grant that is taken shows that a withdrawal has come."""
        for trial in self._trials.values():
            if (course, route) in trial.later_grants:
                trial.ends_at = self.deadline = min(now, trial.ends_at)

    def due(self, now: float) -> list[str]:
        return [course for course, trial in self._trials.items() if trial.ends_at <= now]

    def _set_deadline(self) -> None:
        self.deadline = min((trial.ends_at for trial in self._trials.values()), default=inf)
