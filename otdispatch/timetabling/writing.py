"""Write a changed timetable as a variant of the file that it came from."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomlkit

from otdispatch.drafting.line_connections import repeat_id
from otdispatch.formats.decoding import xml
from otdispatch.formats.output import write_bytes
from otdispatch.formats.own.line_file import Service
from otdispatch.formats.timetables.railml.writer import timetable_xml
from otdispatch.model import Course, Model
from otdispatch.project import Project
from otdispatch.project.variants import BASE, line_tables


def files_for(project: Project, config: Path) -> list[Path]:
    """The files that a variant needs: its config and, unless it is of a line file, a railML timetable beside it."""
    return [config] if project.settings.model.line else [config, config.with_suffix(".railml")]


def write_variant(project: Project, model: Model, config: Path, remark: str, *, overwrite: bool) -> None:
    document = tomlkit.document().add(tomlkit.comment(remark))
    document[BASE] = _from_folder(project.read_from[0], config.parent)
    if project.settings.model.line:
        document["courses"] = entries = tomlkit.array().multiline(multiline=True)
        entries.extend(map(_inline, _changed_courses(project, model)))
    else:
        railml = write_bytes(files_for(project, config)[1], xml.serialised(timetable_xml(model)), overwrite=overwrite)
        document["model"] = {"timetable": railml.name}
    write_bytes(config, tomlkit.dumps(document).encode(), overwrite=overwrite)


def _from_folder(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:
        # On Windows, no relative path leads to another drive.
        return file.as_posix()


def _inline(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    return list(map(_inline, value)) if isinstance(value, list) else value


def _changed_courses(project: Project, model: Model) -> Iterator[dict[str, Any]]:
    """The entries for courses that changed. A series is split unless all its trains moved alike and wait for none."""
    for entry in line_tables(project)["courses"]:
        service = Service.model_validate(entry)
        series = [model.courses[repeat_id(service.id, repeat)] for repeat in range(service.count)]
        involved = {own for course in series for own in (course.id, *(c.feeder for c in course.connections))}
        if all(model.courses[own].calls == project.model.courses[own].calls for own in involved):
            continue
        patterns = [_times(course, repeat * (service.every or 0)) for repeat, course in enumerate(series)]
        if all(pattern == patterns[0] for pattern in patterns) and not (service.connections or service.turns_from):
            yield {"id": service.id, **patterns[0]}
            continue
        yield {"id": service.id, "remove": True}
        common = {key: value for key, value in entry.items() if key not in ("every", "count", "turns_from")}
        yield from ({**common, "id": course.id, **_times(course, 0), **_feeders(course)} for course in series)


def _times(course: Course, offset: float) -> dict[str, Any]:
    times: dict[str, list[dict[str, Any]]] = {}
    for number, call in enumerate(course.calls):
        planned = {"arrival": call.arrival, "departure": call.departure} if number else {}
        visit = {key: _clock(time - offset) for key, time in planned.items() if time is not None}
        own = {"min_dwell": f"{call.min_dwell:g}s"} if call.stops and 0 < number < len(course.calls) - 1 else {}
        times.setdefault(call.station, []).append(visit | own | ({"track": call.track} if call.track else {}))
    return {
        "departure": _clock((course.calls[0].departure or 0.0) - offset),
        "times": {code: visits if visits[1:] else visits[0] for code, visits in times.items() if any(visits)},
    }


def _feeders(course: Course) -> dict[str, Any]:
    waits = [
        {"at": course.calls[own.call].station, "feeder": own.feeder, "change_time": f"{own.change_time:g}s"}
        | ({} if own.max_wait is None else {"max_wait": f"{own.max_wait:g}s"})
        for own in course.connections
        if not own.is_turn_round
    ]
    stock = next((own.feeder for own in course.connections if own.is_turn_round), None)
    return ({"connections": waits} if waits else {}) | ({"turns_from": stock} if stock else {})


def _clock(seconds: float) -> str:
    """HH:MM:SS, with hours beyond 24 on the next day."""
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"
