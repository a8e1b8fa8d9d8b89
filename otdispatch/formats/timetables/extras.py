"""What OpenTrack's text and XML say of an entry beyond its call: delays, load, and whether a train may leave early."""

from typing import NamedTuple

from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call
from otdispatch.units import DAY, parse_duration


class Extras(NamedTuple):
    """The text of each field, or the name that a format has for it."""

    keeps_departure: str | None
    mean_delay: str | None
    load_change: str | None
    distribution: str | None = None


def read_extras(
    timetable: Timetable, course: str, row: tuple[Call, int | None], extras: Extras, names: Extras, *, is_first: bool
) -> None:
    """Keep the delay with which a course enters, and note the rest as not read."""
    call, line = row
    if call.stops and call.departure is not None and _is_off(extras.keeps_departure):
        instead = "The train waits for its departure time, though OpenTrack may let it leave early."
        timetable.not_read(f"{names.keeps_departure} switched off", line, instead)
    if _is_set(extras.load_change):
        timetable.not_read(f"{names.load_change}", line, "A train runs alike whatever its load.")
    if _is_set(extras.mean_delay):
        if not is_first:
            instead = "Studies delay a train only where it enters."
            timetable.not_read(f"{names.mean_delay} after a course's first entry", line, instead)
        elif seconds := _delay(extras.mean_delay or ""):
            timetable.mean_delays[course] = seconds
        else:
            instead = "Studies draw the entry delay as for other trains."
            timetable.not_read(f"{names.mean_delay} that is not between 0 and a day", line, instead)
    if extras.distribution:
        timetable.distributions.setdefault(course, extras.distribution)
        if not is_first:
            instead = "Studies draw only the entry delay, from the first distribution that the course names."
            timetable.not_read(f"{names.distribution} after a course's first entry", line, instead)


def _is_set(text: str | None) -> bool:
    return bool(text and text.strip(" \n\t0.,:+-"))


def _is_off(flag: str | None) -> bool:
    return bool(flag) and (not _is_set(flag) or str(flag).strip().lower() in ("no", "false"))


def _delay(text: str) -> float | None:
    try:
        return seconds if 0 < (seconds := parse_duration(text)) <= DAY else None
    except ValueError:
        return None
