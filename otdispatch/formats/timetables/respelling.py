"""Match the ids in a timetable that went through a spreadsheet to those in the other exports."""

from collections.abc import Iterable, Set
from dataclasses import replace

from otdispatch.formats.decoding.text import tidy
from otdispatch.formats.timetables.timetable import Timetable


def _spreadsheet_value(name: str) -> str | float:
    """What a spreadsheet keeps: it turns 0710 into 710, and 710.10 into 710.1 or 710,1."""
    digits = name.strip().replace(",", ".")
    return float(digits) if digits.replace(".", "", 1).isdecimal() and len(digits) < 16 else tidy(name).casefold()


def _grouped(names: Iterable[str]) -> dict[str | float, list[str]]:
    groups: dict[str | float, list[str]] = {}
    for name in names:
        groups.setdefault(_spreadsheet_value(name), []).append(name)
    return groups


def original_spellings(found: Set[str], known: Set[str]) -> dict[str, str]:
    """For each found id that is not known, the one known id that it can have come from."""
    unmatched_known = _grouped(known - found)
    unmatched_found = _grouped(found - known).items()
    return {
        names[0]: unmatched_known[key][0]
        for key, names in unmatched_found
        if len(names) == len(unmatched_known.get(key, ())) == 1
    }


def respelled(timetable: Timetable, courses: Set[str], stations: Set[str]) -> Timetable:
    """The timetable with these spellings of its courses and stations."""
    ids = original_spellings(timetable.calls.keys(), courses)
    codes = original_spellings(timetable.stations.keys(), stations)
    if not ids and not codes:
        return timetable
    return replace(
        timetable,
        stations={codes.get(code, code): codes.get(name, name) for code, name in timetable.stations.items()},
        calls={
            ids.get(course, course): tuple(replace(c, station=codes.get(c.station, c.station)) for c in calls)
            for course, calls in timetable.calls.items()
        },
        lines={ids.get(course, course): lines for course, lines in timetable.lines.items()},
        distributions={ids.get(course, course): name for course, name in timetable.distributions.items()},
        mean_delays={ids.get(course, course): delay for course, delay in timetable.mean_delays.items()},
        connections={
            ids.get(course, course): {replace(c, feeder=ids.get(c.feeder, c.feeder)): line for c, line in own.items()}
            for course, own in timetable.connections.items()
        },
    )
