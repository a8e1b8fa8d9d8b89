"""Faults of a line file that no single value shows."""

import re
from collections.abc import Collection

from otdispatch.errors import suggest
from otdispatch.formats.decoding import toml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.own.line_file import SHORTEST_SIDING, Branch, Complain, LineFile, LinePlace, Service

# [712,50] may be meant as one siding of 712.5 m, but TOML reads two. The sign is a comma with no space after it.
_DECIMAL_COMMA = re.compile(r"^[^#\n]*?\b(?:sidings|sidings_back|shared)[ \t]*=[ \t]*\[[\d., ]*?(\d+),(\d\d?)\b", re.M)


def check_commas(source: Source) -> None:
    line, position = 1, 0
    for match in _DECIMAL_COMMA.finditer(source.text):
        line, position = line + source.text.count("\n", position, match.start()), match.start()
        metres, rest = match.groups()
        problem = f"The comma in {metres},{rest} makes two sidings, of {metres} m and {rest} m."
        remedy = f"For one siding, write {metres}.{rest}. For two, put a space after the comma."
        (source.warn if int(rest) >= SHORTEST_SIDING else source.fault)("decimal-comma", line, problem, remedy)
    source.raise_faults()


def check_places(line: LineFile, complain: Complain) -> None:
    seen: dict[str, LinePlace] = {}
    lists_of_places: list[tuple[toml.KeyPath, Branch | None]] = [(("stations",), None)]
    lists_of_places += [(("branches", number, "stations"), branch) for number, branch in enumerate(line.branches)]
    for where, branch in lists_of_places:
        places = branch.stations if branch else line.stations
        if branch and (branch.junction not in seen or seen[branch.junction].halt):
            problem = f"The junction '{branch.junction}' is not a station listed before its branch."
            complain((*where[:2], "junction"), problem, suggest(branch.junction, seen))
        direction = 1 if branch or places[-1].km >= places[0].km else -1
        previous = 0.0 if branch else None
        for number, place in enumerate(places):
            at = (*where, number)
            if place.code in seen:
                complain(at, f"The code '{place.code}' is used twice.", "Give each station its own.")
            if previous is not None and (place.km - previous) * direction <= 0:
                remedy = "List stations in order along the line. A branch counts from 0 at its junction."
                complain((*at, "km"), f"'{place.code}' at km {place.km:g} is out of order.", remedy)
            is_end = number == len(places) - 1 or (number == 0 and not branch)
            if place.halt and (is_end or place.sidings or place.sidings_back or place.shared or place.platforms):
                complain(
                    at,
                    f"'{place.code}' is a halt, so it cannot end a line or have sidings.",
                    "Remove 'halt'.",
                )
            if place.halt and place.single is not None:
                problem = f"The number of tracks cannot change at the halt '{place.code}'."
                complain((*at, "single"), problem, "Put 'single' on the station before it, or remove 'halt'.")
            seen[place.code], previous = place, place.km


def check_service(service: Service, at: toml.KeyPath, types: Collection[str], complain: Complain) -> None:
    """The checks that do not depend on the track."""
    if service.type not in types:
        remedy = suggest(service.type, types) or "Add [types]."
        complain((*at, "type"), f"There is no train type '{service.type}'.", remedy)
    if service.count > 1 and not service.every:
        complain((*at, "count"), f"'{service.id}' has a count but no interval.", 'Add, say, every = "30min".')


def check_services(line: LineFile, complain: Complain) -> None:
    places = {place.code: place for place in line.places()}
    for number, service in enumerate(line.courses):
        at = ("courses", number)
        check_service(service, at, line.types, complain)
        named = [
            ("from", service.origin),
            ("to", service.destination),
            *(("reverses_at", code) for code in service.reverses_at),
            *(("times", code) for code in service.times),
            *(("connections", wait.at) for wait in service.connections),
        ]
        for key, code in named + [("stops", code) for code in service.stops if service.stops != ("all",)]:
            if code not in places:
                complain((*at, key), f"There is no station '{code}'.", suggest(code, places))
            elif key in ("from", "to") and places[code].halt:
                complain((*at, key), f"A course cannot begin or end at the halt '{code}'.", "Remove its 'halt'.")
            elif key == "reverses_at" and places[code].halt:
                complain((*at, key), f"A course cannot reverse at the halt '{code}'.", "Remove its 'halt'.")
