"""When the trains that have not entered will come, judged by those that have."""

from bisect import bisect_left, insort
from collections.abc import Mapping
from math import exp, log
from typing import NamedTuple

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory

# A plan has the trains that are due to enter within this many seconds.
_HORIZON = 1200.0
# If over `_BUSY` of them enter at one station, it has only the next `_MOST_ENTRIES`: the order of the rest is a guess.
_BUSY, _MOST_ENTRIES = 6, 3
# Even there, it has all that are due within this many seconds.
_LEAST_HORIZON = 240.0
# A train that enters within this many seconds of its time is punctual.
PUNCTUAL = 5.0
# Until trains have entered, half are taken to be late, by so many seconds on average. Freight trains are judged apart.
_FIRST_MEAN, _FIRST_MEAN_OF_FREIGHT = 240.0, 600.0
# That prior weighs as much as this many punctual trains, and as many late ones.
_FIRST_COUNT = 2.0
# A plan allows only for delays up to this share of its horizon. A later train will lead to a new plan anyway.
_SOON = 0.2
# It expects a train at this quantile of those delays.
_SHARE = 0.75
# A train may never come. So each second that it is overdue adds this much to the time that it is likely still to take.
_GROWTH_WHILE_OVERDUE = 0.5


class Entry(NamedTuple):
    """When to expect a train, and the chance that it comes about then."""

    time: float
    certainty: float


class EntryHorizons:
    """For how many seconds ahead the trains that are due to enter at a station are planned."""

    def __init__(self, territory: Territory) -> None:
        self._due_at: dict[str, list[float]] = {}
        for schedule in territory.schedules():
            insort(self._due_at.setdefault(_origin(schedule), []), schedule.due_to_enter)

    def of(self, schedule: Schedule, now: float) -> float:
        due = self._due_at[_origin(schedule)]
        first, last = bisect_left(due, now), bisect_left(due, now + _HORIZON)
        return max(_LEAST_HORIZON, due[first + _MOST_ENTRIES] - now) if last - first > _BUSY else _HORIZON


class EntryDelays:
    """Estimates entry times. A train is taken to be punctual, or else late by an exponentially distributed time."""

    def __init__(self) -> None:
        self._entered: dict[bool, list[float]] = {False: [], True: []}
        # The share of trains that are late, and their mean delay.
        self._estimates: dict[bool, tuple[float, float]] = {}

    def note(self, schedule: Schedule, now: float) -> None:
        self._entered[_is_freight(schedule)].append(now - schedule.due_to_enter)

    def note_overdue(self, coming: Mapping[Schedule, float], now: float) -> None:
        """Update the estimates, given when each train is due. Overdue ones count too, or they would be low."""
        for is_freight, first_mean in ((False, _FIRST_MEAN), (True, _FIRST_MEAN_OF_FREIGHT)):
            entered = self._entered[is_freight]
            late = [delay for delay in entered if delay > PUNCTUAL]
            overdue = [now - due for own, due in coming.items() if due < now and _is_freight(own) == is_freight]
            mean = (_FIRST_COUNT * first_mean + sum(late) + sum(overdue)) / (_FIRST_COUNT + len(late))
            share = (_FIRST_COUNT + len(late) + len(overdue)) / (2 * _FIRST_COUNT + len(entered) + len(overdue))
            self._estimates[is_freight] = share, mean

    def expect(self, schedule: Schedule, due: float, now: float, horizon: float) -> Entry:
        """A train's expected entry, by the estimates of the last `note_overdue`."""
        share, mean = self._estimates[_is_freight(schedule)]
        mean += _GROWTH_WHILE_OVERDUE * max(0.0, now - due)
        return _entry(max(due, now), 1.0 if due < now else share, mean, _SOON * horizon)


def _entry(earliest: float, chance_of_delay: float, mean: float, soon: float) -> Entry:
    certainty = 1 - chance_of_delay * exp(-soon / mean)
    return Entry(earliest + max(0.0, mean * log(chance_of_delay / (1 - _SHARE * certainty))), certainty)


def _origin(schedule: Schedule) -> str:
    return schedule.origin.station if schedule.origin else ""


def _is_freight(schedule: Schedule) -> bool:
    return schedule.formation.train_class == "freight"
