"""The days on which trains run, and the choice of one of them."""

import datetime
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from otdispatch.errors import refuse

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


@dataclass(frozen=True, slots=True)
class WeeklyPattern:
    """Some `weekdays`, with Monday as 0, from the `first` date to the `last`."""

    weekdays: frozenset[int]
    first: datetime.date
    last: datetime.date

    def __contains__(self, day: datetime.date) -> bool:
        return self.first <= day <= self.last and day.weekday() in self.weekdays


@dataclass(eq=False, slots=True)
class OperatingDays:
    """A GTFS service or a railML operating period. `exceptions` overrule the patterns: True adds a day."""

    patterns: list[WeeklyPattern] = field(default_factory=list)
    exceptions: dict[datetime.date, bool] = field(default_factory=dict)

    def __contains__(self, day: datetime.date) -> bool:
        return self.exceptions[day] if day in self.exceptions else any(day in pattern for pattern in self.patterns)

    def changes(self) -> Iterator[tuple[int, int]]:
        """Each day, as an ordinal, that differs from the same weekday a week before: 1 if it now runs, else -1."""
        candidates = {day.toordinal() + later for day in self.exceptions for later in (0, 7)}
        for pattern in self.patterns:
            for edge in (pattern.first.toordinal(), pattern.last.toordinal() + 1):
                candidates.update(range(edge, edge + 7))
        for ordinal in candidates:
            if change := self._runs(ordinal) - self._runs(ordinal - 7):
                yield ordinal, change

    def _runs(self, ordinal: int) -> bool:
        return 0 < ordinal <= datetime.date.max.toordinal() and datetime.date.fromordinal(ordinal) in self


def named_day(day: datetime.date) -> str:
    """A day in words. A calendar without dates begins in the year 1, and then only the weekday is named."""
    return WEEKDAYS[day.weekday()] + f" {day.isoformat()}" * (day.year > 1)


def days_after(day: datetime.date, days: int) -> datetime.date:
    return datetime.date.fromordinal(min(max(1, day.toordinal() + days), datetime.date.max.toordinal()))


def choose_day(path: Path, trains: Mapping[OperatingDays, int], wanted: datetime.date | None) -> datetime.date:
    """The wanted day, or else the first of the busiest. `trains` counts the trains of each set of days."""
    if wanted and any(wanted in days for days in trains):
        return wanted
    counts = _train_counts(trains)
    running = [day for day, count in counts.items() if count]
    if not running:
        raise refuse("no-trains", "Its calendar gives no day on which a train runs.", "Correct the calendar.", path)
    busiest = max(running, key=counts.__getitem__)
    if wanted:
        problem = f"No train runs on {named_day(wanted)}."
        remedy = f"Choose another date. The first day is {named_day(running[0])}, and the busiest {named_day(busiest)}."
        raise refuse("no-trains", problem, remedy, path)
    return busiest


def _train_counts(trains: Mapping[OperatingDays, int]) -> dict[datetime.date, int]:
    """The number of trains on each day that differs from a week before, in order. A calendar may span centuries."""
    changes = Counter[int]()
    for days, count in trains.items():
        for ordinal, change in days.changes():
            changes[ordinal] += change * count
    by_weekday, counts = [0] * 7, {}
    for ordinal in sorted(changes):
        by_weekday[ordinal % 7] += changes[ordinal]
        if ordinal <= datetime.date.max.toordinal():
            counts[datetime.date.fromordinal(ordinal)] = by_weekday[ordinal % 7]
    return counts
