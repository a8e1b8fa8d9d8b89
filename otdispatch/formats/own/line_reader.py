"""Read a line file, and refuse or warn of what is wrong in it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.own.line_checks import check_commas, check_places, check_services
from otdispatch.formats.own.line_file import VERSION, Complain, LineFile, Service
from otdispatch.settings import Settings
from otdispatch.units import parse_duration

# Below these seconds, a duration without a unit was probably meant as minutes, or `1:00` as an hour.
_SHORTEST_LIKELY = {"every": 90, "change_time": 30, "max_wait": 60, "turn_time": 60, "dwell": 10, "min_dwell": 5}


def complainer(source: Source) -> Complain:
    def complain(place: toml.KeyPath, problem: str, remedy: str) -> None:
        source.fault("line-file", toml.line_of(source.text, place), problem, remedy)

    return complain


def line_file_of(source: Source, data: Mapping[str, Any]) -> LineFile:
    path, version = source.path, data.get("version", VERSION)
    if isinstance(version, int) and version > VERSION:
        problem = f"It is a line file of version {version}, and this program reads up to {VERSION}."
        raise refuse("newer-format", problem, "Upgrade otdispatch.", path, toml.line_of(source.text, ["version"]))
    check_commas(source)
    # A line file may carry the tables of a config.
    own = {key: value for key, value in data.items() if key not in Settings.model_fields}
    line = toml.validate(LineFile, own, str(path), source.text)
    limits.check_count(len(line.places()), limits.LINE_STATIONS, "stations", path)
    limits.check_count(sum(service.count for service in line.courses), limits.LINE_COURSES, "courses", path)
    kilometres = abs(line.stations[-1].km - line.stations[0].km) + sum(b.stations[-1].km for b in line.branches)
    limits.check_count(kilometres * 1000 / line.block_length, limits.LINE_BLOCKS, "blocks", path)
    check_places(line, complainer(source))
    check_services(line, complainer(source))
    warn_of_short_durations(source, line.courses, own["courses"])
    source.raise_faults()
    return line


def warn_of_short_durations(source: Source, services: Sequence[Service], typed: Sequence[Mapping[str, Any]]) -> None:
    """Warn of durations that probably lack a unit. `typed` has the services as they stand in the file."""
    for number, (service, table) in enumerate(zip(services, typed, strict=True)):
        if service.every and "count" not in table:
            problem = f"'{service.id}' has 'every' but no 'count', so it runs once."
            at = toml.line_of(source.text, ("courses", number, "every"))
            source.warn("no-count", at, problem, "Add the number of trains, as in count = 4.")
            continue
        for place, text in _durations(table, ("courses", number)):
            key, seconds = str(place[-1]), parse_duration(text)
            if 0 < seconds < _SHORTEST_LIKELY[key] and not re.search(r"[a-zA-Z]$|:.*:", text):
                code = "short-interval" if key == "every" else "short-duration"
                problem = f"'{service.id}' has {key} = {text}, which is {seconds:g} seconds."
                remedy = 'Give the unit, as in "20s", "3min" or "1h". 1:00 is one minute.'
                source.warn(code, toml.line_of(source.text, place), problem, remedy)


def _durations(typed: object, place: toml.KeyPath) -> Iterator[tuple[toml.KeyPath, str]]:
    if isinstance(typed, dict | list):
        for key, value in typed.items() if isinstance(typed, dict) else enumerate(typed):
            yield from _durations(value, (*place, key))
    elif place[-1] in _SHORTEST_LIKELY and isinstance(typed, str | int | float):
        yield place, typed.strip() if isinstance(typed, str) else f"{typed:f}".rstrip("0").rstrip(".")
