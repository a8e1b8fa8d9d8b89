"""A diagram as the data from which the page's scripts draw. Times are whole seconds and distances whole metres."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from otdispatch.report.kit.palette import GAIN, LOSS, PALETTE, SINGLE_TRACK, WAIT_COLOURS, colour
from otdispatch.report.run.corridors import Corridor
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.lines import Line
from otdispatch.report.run.results import train_results
from otdispatch.report.run.tracks import station_tracks

_DASHES = ("", "9 3", "9 3 2 3")


def page_data(diagram: Diagram, window: tuple[float, float] | None, *, stairways: bool) -> dict[str, Any]:
    """The page opens on the first corridor, in `window` if there is one."""
    tracks, comparison = station_tracks(diagram.history), diagram.comparison
    uses = defaultdict(list)
    for row, track in enumerate(tracks):
        for train, *use in track.uses:
            uses[train].append((row, *use))
    results = {result.train: result for result in train_results(diagram.history, comparison)}
    trains = [
        _line(diagram, line)
        | {
            "id": line.train,
            "category": diagram.categories.index(line.category),
            "planned": _flat(line.planned),
            "stairs": _flat(line.stairs),
            "uses": _flat(uses[line.train]),
            "visits": _flat(line.visits),
            "change": results[line.train].change_s,
            "changed": diagram.has_changed(line),
            "gain": results[line.train].gain_s,
            "other": _line(diagram, diagram.others[line.train]) if line.train in diagram.others else None,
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
        "stairways": stairways,
        "tracks": [(track.station, track.name) for track in tracks],
        "corridors": corridors,
        "trains": trains,
    }


def _flat(rows: Iterable[Sequence[float | None]]) -> list[int | None]:
    return [None if value is None else round(value) for row in rows for value in row]


def _line(diagram: Diagram, line: Line) -> dict[str, Any]:
    stands = [(*_flat([stand[:3]]), *stand[3:]) for stand in line.stands]
    return {"way": diagram.way_number(line), "actual": _flat(line.actual), "stands": stands, "stuck": line.is_stuck}


def _corridor(diagram: Diagram, corridor: Corridor) -> dict[str, Any]:
    ways = {diagram.way_number(line): line for line in diagram.every_line}
    stretches = {number: diagram.stretches(corridor, line) for number, line in ways.items()}
    return {
        "title": diagram.title(corridor),
        "marks": [mark._asdict() | {"place": round(mark.place)} for mark in diagram.marks(corridor)],
        "single": diagram.single_track(corridor),
        "opening": diagram.opening(corridor),
        "stretches": {number: list(map(_flat, own)) for number, own in stretches.items() if own},
    }
