"""What OpenTrack's text and XML share: rows with delays, load, and flags for stopping and for leaving early."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from otdispatch.formats.decoding.text import Source
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call
from otdispatch.units import DAY, parse_duration

_FLAGS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


class Extras(NamedTuple):
    """These fields' text in one entry. Each format also has one with their names, for its warnings."""

    keeps_departure: str | None
    mean_delay: str | None
    load_change: str | None
    distribution: str | None = None


class TimetableRow(NamedTuple):
    """An entry as the file has it."""

    call: Call
    line: int | None
    extras: Extras
    station_index: str = ""


def add_course(timetable: Timetable, course: str, rows: Sequence[TimetableRow], names: Extras) -> None:
    """Add a course with the delays with which it enters and stops, and note its other extras as not read."""
    entry = next((number for number, row in enumerate(rows) if row.call.last_time is not None), 0)
    found = []
    for number, (call, line, own, _) in enumerate(rows):
        if call.stops and call.departure is not None and _is_off(own.keeps_departure):
            instead = "The train waits for its departure time, though OpenTrack may let it leave early."
            timetable.not_read(f"{names.keeps_departure} switched off", line, instead)
        if _is_set(own.load_change):
            timetable.not_read(f"{names.load_change}", line, "A train runs alike whatever its load.")
        mean = _delay(own.mean_delay or "") if _is_set(own.mean_delay) else 0.0
        if mean is None:
            timetable.not_read(f"{names.mean_delay} that is not between 0 and a day", line, "It counts as none.")
        if number <= entry:
            if mean:
                timetable.mean_delays.setdefault(course, mean)
            if own.distribution:
                timetable.distributions.setdefault(course, own.distribution)
        elif (mean or own.distribution) and call.stops and number < len(rows) - 1:
            call = replace(call, mean_delay=mean or 0.0, delay_distribution=own.distribution or "")
        elif mean or own.distribution:
            what = f"{names.mean_delay if mean else names.distribution} at a pass or at a course's end"
            timetable.not_read(what, line, "Studies delay a train only where it enters, and at its stops on the way.")
        found.append((call, line))
    timetable.add(course, found)


def read_flag(source: Source, line: int | None, text: str, what: str) -> bool:
    flag = _FLAGS.get(text.strip().lower().replace(",", ".").partition(".0")[0])
    if flag is None:
        source.fault("bad-value", line, f"{what} is '{text[:40]}'.", "Write 1 or yes for a stop, 0 or no for a pass.")
    return bool(flag)


def _is_set(text: str | None) -> bool:
    return bool(text and text.strip(" \n\t0.,:+-"))


def _is_off(flag: str | None) -> bool:
    return bool(flag) and (not _is_set(flag) or str(flag).strip().lower() in ("no", "false"))


def _delay(text: str) -> float | None:
    try:
        return seconds if 0 < (seconds := parse_duration(text)) <= DAY else None
    except ValueError:
        return None
