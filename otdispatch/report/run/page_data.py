"""The data from which the scripts in report/kit/templates/diagram draw. Times are seconds, and distances metres.

A `position` counts along a train's own itinerary, and a `place` down a corridor. Long lists are flat, to keep pages
small. Of a train, only `id`, `category` and `itinerary` are required.

    span          the first and last time of the run
    now           of a live run: the present, which is marked and which the view follows
    roomForTheRest
                  with it, the diagram fills the window's height but for so many pixels
    categories    each with `name`, `colour` and `dash`; a train's `category` is an index into them
    provenance    where the track and timetable come from, which a saved picture credits
    labels        in a comparison, the names of this run and the other
    closures      each with `station` and perhaps `to`, its `start`, `until` unless it has no end, and a `text`
    corridors     each with `title`, `stations`, `single` track, its `opening` times, and `stretches`: for the number
                  of each itinerary, its parts on the corridor as position, place, position, place, ...
    trains        `actual`, `planned` and, ahead of now, `expected`: time, position, time, position, ...
                  `waits`, `deadlock`, and flat `visits` and `stairs`: as in lines.py
                  `other`: the same train in the compared run, against which it has a `gain` and has `changed`
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from math import inf
from typing import Any

from otdispatch.incidents import Closure
from otdispatch.model import Model
from otdispatch.report.kit.palette import GAIN, LOSS, PALETTE, SINGLE_TRACK, WAIT_COLOURS, colour
from otdispatch.report.run.corridors import Corridor
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.lines import TrainLine
from otdispatch.report.run.tracks import station_tracks

_DASHES = ("", "9 3", "9 3 2 3")


def page_data(diagram: Diagram, window: tuple[float, float] | None = None, stairways: bool = False) -> dict[str, Any]:
    """The diagram's data. The page opens on the first corridor, in `window` if there is one."""
    tracks, comparison = station_tracks(diagram.history), diagram.comparison
    uses = defaultdict(list)
    for row, track in enumerate(tracks):
        for train, *use in track.uses:
            uses[train].append((row, *use))
    results = {result.train: result for result in diagram.results}
    trains = [
        line_data(line, diagram.itinerary_number(line))
        | {
            "id": line.train,
            "category": diagram.categories.index(line.category),
            "planned": flattened(line.planned),
            "stairs": flattened(line.stairs),
            "uses": flattened(uses[line.train]),
            "change": results[line.train].change_s,
            "changed": diagram.has_changed(line),
            "gain": results[line.train].gain_s,
            "other": (other := diagram.others.get(line.train)) and line_data(other, diagram.itinerary_number(other)),
        }
        for line in diagram.lines
    ]
    corridors = [_corridor(diagram, corridor) for corridor in diagram.corridors]
    if window and corridors:
        corridors[0]["opening"] = window
    return {
        "span": (diagram.start, diagram.end),
        "categories": [
            {"name": name, "colour": colour(number), "dash": _DASHES[number // len(PALETTE) % len(_DASHES)]}
            for number, name in enumerate(diagram.categories)
        ],
        "colours": WAIT_COLOURS | {"single": SINGLE_TRACK, "gain": GAIN, "loss": LOSS},
        "labels": comparison.labels if comparison else None,
        "invented": diagram.history.is_invented,
        "provenance": diagram.history.territory.settings.model.provenance,
        "stairways": stairways,
        "tracks": [(track.station, track.name) for track in tracks],
        "closures": [closure_data(closure, diagram.history.model) for closure in diagram.closures],
        "corridors": corridors,
        "trains": trains,
    }


def closure_data(closure: Closure, model: Model) -> dict[str, Any]:
    times = {"start": closure.start, "until": closure.until if closure.until < inf else None}
    return asdict(closure.place) | times | {"text": closure.place.describe(model.stations)}


def flattened(rows: Iterable[Sequence[float | None]]) -> list[int | None]:
    return [None if value is None else round(value) for row in rows for value in row]


def line_data(line: TrainLine, itinerary: int) -> dict[str, Any]:
    return {
        "itinerary": itinerary,
        "actual": flattened(line.actual),
        "visits": flattened(line.visits),
        "waits": [_rounded(wait._asdict()) for wait in line.waits],
        "deadlock": line.deadlock and _rounded(line.deadlock._asdict()),
    }


def _rounded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: round(value) if isinstance(value, float) else value for name, value in fields.items()}


def _corridor(diagram: Diagram, corridor: Corridor) -> dict[str, Any]:
    examples = {diagram.itinerary_number(line): line for line in diagram.every_line}
    stretches = {number: diagram.stretches(corridor, line) for number, line in examples.items()}
    return {
        "title": diagram.title(corridor),
        "stations": [station._asdict() | {"place": round(station.place)} for station in diagram.stations(corridor)],
        "single": diagram.single_track(corridor),
        "opening": diagram.opening(corridor),
        "stretches": {number: list(map(flattened, own)) for number, own in stretches.items() if own},
    }
