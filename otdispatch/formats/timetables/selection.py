"""Which trains to take from a file that covers many days, routes or operators."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from otdispatch.errors import refuse

_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(?:Z|[+-]\d\d:\d\d|[T ]00:00(?::00)?)?")
_DAY_FIRST = re.compile(r"(\d\d?)\.(\d\d?)\.(\d{4})")


@dataclass(frozen=True, slots=True)
class Selection:
    """The day, routes and agencies to read. By default, the busiest day and a GTFS feed's rail routes."""

    date: datetime.date | None = None
    routes: tuple[str, ...] = ()
    agencies: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        date: datetime.date | str | None = None,
        routes: Iterable[str] | None = (),
        agencies: Iterable[str] | None = (),
    ) -> "Selection":
        """From a command's options or a function's arguments. Raises InputError for text that is no date."""
        if isinstance(date, str):
            try:
                date = parse_date(date)
            except ValueError as error:
                raise refuse("bad-value", f"{error}.", "Write the year first, as in 2019-05-15.") from None
        return cls(date, _names(routes), _names(agencies))


def _names(given: Iterable[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(map(str, given or ()))


def parse_date(text: str) -> datetime.date:
    """Read `2019-05-15`, `20190515` or `15.05.2019`."""
    with suppress(ValueError):
        if (match := _YEAR_FIRST.fullmatch(text.strip())) and (match[2] or len(match[3] + match[4]) == 4):
            return datetime.date(int(match[1]), int(match[3]), int(match[4]))
        if match := _DAY_FIRST.fullmatch(text.strip()):
            return datetime.date(int(match[3]), int(match[2]), int(match[1]))
    raise ValueError(f"'{text[:40]}' is not a date")
