"""Operating periods: the days on which a train part runs."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.timetables.operating_days import OperatingDays, WeeklyPattern, days_after
from otdispatch.formats.timetables.selection import parse_date

_FIRST, _LAST = datetime.date.min, datetime.date.max
_ALL_WEEK = frozenset(range(7))
_LONGEST_SPECIAL_SERVICE = 3660


@dataclass(frozen=True, slots=True)
class Period:
    """An operating period. The times of a part that runs on one of its `days` count from `day_offset` days later."""

    days: OperatingDays
    day_offset: int = 0


DAILY = Period(OperatingDays([WeeklyPattern(_ALL_WEEK, _FIRST, _LAST)]))


def read_periods(source: Source, root: Element) -> dict[str | None, Period]:
    """The operating periods by id."""
    years = {year.get("id"): year for year in xml.find_all(root, "timetable/timetablePeriods/timetablePeriod")}
    sole_year = next(iter(years.values())) if len(years) == 1 else None
    periods = {}
    for element in xml.find_all(root, "timetable/operatingPeriods/operatingPeriod"):
        try:
            days = _days(element, years.get(element.get("timetablePeriodRef"), sole_year))
            periods[element.get("id")] = Period(days, _whole_number(element, "dayOffset"))
        except ValueError as error:
            problem = f"The operating period '{element.get('name') or element.get('id')}' cannot be read: {error}."
            source.warn("operating-period", line_of(element), problem, "Its trains count as running on every day.")
            periods[element.get("id")] = DAILY
    return periods


def _days(period: Element, year: Element | None) -> OperatingDays:
    """A period's days: by its bit mask, or without one by weekdays, holidays and special services."""
    year_first, year_last = _dates(year, _FIRST, _LAST)
    first, last = _dates(period, year_first, year_last)
    mask, rules = period.get("bitMask", "").strip(), xml.find_all(period, "operatingDay")
    if mask.strip("01"):
        raise ValueError("its bitMask has more than 0 and 1")
    if mask and first != _FIRST:
        start = year_first if len(mask) == (year_last - year_first).days + 1 else first
        days = (days_after(start, number) for number, bit in enumerate(mask) if bit == "1")
        return OperatingDays([], {day: True for day in days if first <= day <= last})
    holidays = [] if year is None else [parse_date(e.get("holidayDate", "")) for e in year.iter("{*}holiday")]
    found, specials = OperatingDays(), xml.find_all(period, "specialService")
    for rule in rules:
        found.patterns.append(WeeklyPattern(_weekdays(rule.get("operatingCode", "")), *_dates(rule, first, last)))
        found.exceptions |= _around_holidays(rule, found.patterns[-1], holidays)
    if mask and not rules and len(mask) != 7:
        raise ValueError("its bitMask has no start date")
    if not rules and (mask or all(special.get("type") == "exclude" for special in specials)):
        found.patterns.append(WeeklyPattern(_weekdays(mask) if mask else _ALL_WEEK, first, last))
    for special in specials:
        single = special.get("singleDate")
        start, end = (parse_date(single),) * 2 if single else _dates(special, first, last)
        if (end - start).days > _LONGEST_SPECIAL_SERVICE:
            raise ValueError("a specialService lacks its dates, or lasts over ten years")
        for number in range((end - start).days + 1):
            found.exceptions[days_after(start, number)] = special.get("type") != "exclude"
    return found


def _around_holidays(
    rule: Element, usual: WeeklyPattern, holidays: Sequence[datetime.date]
) -> dict[datetime.date, bool]:
    """The exceptions on holidays, and at a number of days from them. The lowest ranking wins."""
    exceptions = {}
    for deviance in sorted(xml.find_all(rule, "operatingDayDeviance"), key=lambda e: -_whole_number(e, "ranking")):
        weekdays = _weekdays(deviance.get("operatingCode", ""))
        for holiday in holidays:
            if usual.first <= (day := days_after(holiday, _whole_number(deviance, "holidayOffset"))) <= usual.last:
                exceptions[day] = day.weekday() in weekdays
    return exceptions


def _dates(element: Element | None, first: datetime.date, last: datetime.date) -> tuple[datetime.date, datetime.date]:
    """An element's start and end, or else the given ones."""
    start, end = (None, None) if element is None else (element.get("startDate"), element.get("endDate"))
    return parse_date(start) if start else first, parse_date(end) if end else last


def _weekdays(code: str) -> frozenset[int]:
    if not re.fullmatch("[01]{7}", code.strip()):
        raise ValueError(f"'{code[:40]}' is no operatingCode such as 1111100")
    return frozenset(number for number, bit in enumerate(code.strip()) if bit == "1")


def _whole_number(element: Element, attribute: str) -> int:
    if not re.fullmatch(r"[-+]?\d{1,3}", text := element.get(attribute, "").strip() or "0"):
        raise ValueError(f"its {attribute} is '{text[:40]}'")
    return int(text)
