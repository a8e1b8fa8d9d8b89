"""The days on which each service runs, from calendar.txt and calendar_dates.txt."""

import datetime
from collections.abc import Set
from functools import cache

from otdispatch.errors import refuse
from otdispatch.formats.gtfs.feed import Feed, FeedTable
from otdispatch.formats.timetables.operating_days import WEEKDAYS, OperatingDays, WeeklyPattern
from otdispatch.formats.timetables.selection import parse_date


def read_services(feed: Feed, wanted: Set[str]) -> dict[str, OperatingDays]:
    """The days of the wanted services. One that neither table mentions is left out."""
    if not {"calendar", "calendar_dates"} & feed.members.keys():
        problem = "This GTFS feed has neither calendar.txt nor calendar_dates.txt."
        raise refuse("missing-file", problem, "Download the whole feed.", feed.path)
    services: dict[str, OperatingDays] = {}
    parsed = cache(parse_date)

    def date(table: FeedTable, line: int, text: str) -> datetime.date:
        try:
            return parsed(text)
        except ValueError as error:
            table.fault("bad-value", line, f"{error}.", "Write it as 20190515.")
            return datetime.date.min

    weekly, columns = feed.table("calendar", required=False), ("service_id", "start_date", "end_date")
    for line, (service, first, last, *flags) in weekly.rows(
        (*columns, *map(str.lower, WEEKDAYS)), only=wanted.__contains__
    ):
        if not set(flags) <= {"0", "1", ""}:
            weekly.fault("bad-value", line, f"Service '{service}' has a weekday that is not 1 or 0.", "Correct it.")
        weekdays = frozenset(number for number, flag in enumerate(flags) if flag == "1")
        pattern = WeeklyPattern(weekdays, date(weekly, line, first), date(weekly, line, last))
        services.setdefault(service, OperatingDays()).patterns.append(pattern)
    exceptions = feed.table("calendar_dates", required=False)
    for line, (service, day, kind) in exceptions.rows(
        ("service_id", "date", "exception_type"), only=wanted.__contains__
    ):
        if kind not in ("1", "2"):
            remedy = "Write 1 to add the day, or 2 to remove it."
            exceptions.fault("bad-value", line, f"exception_type is '{kind[:40]}'.", remedy)
        if service not in services:
            services[service] = OperatingDays()
        services[service].exceptions[date(exceptions, line, day)] = kind == "1"
    feed.raise_faults()
    return services
