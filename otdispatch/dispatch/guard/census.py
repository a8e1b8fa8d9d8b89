"""Find the trains of a run whose start was missed, also those that stand and say nothing.

| After attaching | What is done for each course that could be running, and has not been heard of                  |
|-----------------|------------------------------------------------------------------------------------------------|
| at once         | It is asked for its position. Nothing is granted, so that routes reserved unheard get entered. |
| `_SETTLING`     | It is presumed to wait outside: its open routes are allowed, and an entry is offered if safe.  |
| `_LAST_RESORT`  | If no position was ever reported, it could stand anywhere, so all its routes are allowed.      |

Where no route needs a grant, its routes are simply allowed at once.
"""

from math import inf

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.feeders import LATEST_ENTRY
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

_SETTLING, _LAST_RESORT = 150.0, 600.0
# OpenTrack may create a train a little before its planned departure.
BEFORE_ENTRY = 120.0


class Census:
    """`to_ask` and `to_allow` gather what the permissions are to send."""

    def __init__(self, territory: Territory, traffic: Traffic, journal: Journal) -> None:
        self._territory, self._traffic, self._journal = territory, traffic, journal
        self.to_ask: list[str] = []
        self.to_allow: list[Train] = []
        self.deadline = inf
        self._silent: list[Train] = []
        self._stage = 0

    def begin(self) -> None:
        """It waits for the first event that tells the time."""
        self._stage, self.deadline = 0, -inf

    def go_on(self, guard: Guard | None, now: float) -> list[Train]:
        """Take the step that is due. Returns the trains that the guard is to serve."""
        if self._stage == 0:
            self._silent = self._could_be_running(now)
        silent = [train for train in self._silent if train.id not in self._traffic.seen]
        self._stage, self.deadline = self._stage + 1, inf
        if guard is None:
            self.to_allow += silent
        elif self._stage == 1:
            self.to_ask += [train.id for train in silent]
            self.deadline = guard.frozen_until = now + _SETTLING
        elif self._stage == 2:
            for train in silent:
                guard.occupation.admit(train, now, is_presumed=True)
            self.to_allow += silent
            self.deadline = now + _LAST_RESORT - _SETTLING
            return silent
        elif not self._traffic.sees_positions:
            self._give_up(guard, silent, now)
        return []

    def _give_up(self, guard: Guard, silent: list[Train], now: float) -> None:
        unplaced = [train for train in self._traffic.trains.values() if not train.is_from_start and not train.held]
        for train in (*silent, *unplaced):
            guard.occupation.claims.open(train, sorted(train.withheld))
        for train in silent:
            guard.occupation.remove(train.id)
        if silent or unplaced:
            text = (
                "OpenTrack reports no positions, so trains that stood when the dispatcher attached run unguarded "
                "until they are heard of. Switch Train Position Report Messages on."
            )
            self._journal.warn_once(now, "unguarded", "", text)

    def _could_be_running(self, now: float) -> list[Train]:
        found = []
        for course in self._territory.model.courses.values():
            times = [call.last_time for call in course.calls if call.last_time is not None]
            if not times or times[0] - BEFORE_ENTRY <= now <= max(times) + LATEST_ENTRY:
                found.append(Train(course.id, self._territory.schedule(course.id), True, moved_at=now))
        return found
