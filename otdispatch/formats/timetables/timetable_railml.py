"""railML 2.2 timetable."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import Tree
from otdispatch.formats.opentrack.rolling_stock import formation_ids, railml_root
from otdispatch.formats.timetables.connection_rows import LEFT_OUT, Role, Row, connections_of
from otdispatch.formats.timetables.timetable import Timetable, read_time
from otdispatch.model import Call, Model
from otdispatch.units import DAY, parse_number

_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?)"
_DURATION = re.compile(rf"P(?:0+Y)?(?:0+M)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?")
_ROLES = {"IsWaitingFor": Role.WAITS, "IsExpectedBy": Role.FEEDS} | dict.fromkeys(
    ("turnaround", "meet", "none"), Role.EITHER
)


def read_timetable(source: Source, tree: Tree) -> Timetable:
    root, timetable = tree.root, Timetable(has_days=False)
    codes: dict[str | None, str] = {}
    for ocp in xml.find_all(root, "infrastructure/operationControlPoints/ocp"):
        code = ocp.get("code") or ocp.get("abbrevation") or xml.required(source, ocp, "name")
        codes[ocp.get("id")] = code
        timetable.stations[code] = ocp.get("description") or ocp.get("name") or code
    numbers = {
        reference.get("ref"): train.get("trainNumber")
        for train in xml.find_all(root, "timetable/trains/train")
        for reference in xml.find_all(train, "trainPartSequence/trainPartRef")
    }
    ids = {train.get("id"): train.get("trainNumber") for train in xml.find_all(root, "timetable/trains/train")}
    parts: dict[str, list[tuple[Call, int | None]]] = {}
    links: list[Row] = []
    for part in tree.each("timetable/trainParts/trainPart"):
        course = part.get("trainNumber") or numbers.get(part.get("id")) or xml.required(source, part, "trainNumber")
        ids[part.get("id")] = course
        if course in parts:
            problem = f"Course '{course}' has more than one train part."
            source.warn("several-parts", line_of(part), problem, "They are joined in the order of the file.")
        # Older versions of OpenTrack write no day offsets at all.
        timetable.has_days |= any(t.get("arrivalDay") or t.get("departureDay") for t in part.iter("{*}times"))
        rows = parts.setdefault(course, [])
        for entry in xml.find_all(part, "ocpsTT/ocpTT"):
            call = _call(source, entry, _planned_times(entry), codes)
            for element in entry.iter("{*}connection"):
                timetable.connection_rows += 1
                links += _connection(source, element, course, call.station, len(rows))
            rows.append((call, line_of(entry)))
    for course in list(parts):
        timetable.add(source, course, parts.pop(course), has_days=timetable.has_days)
    timetable.settle_days(source)
    links = [replace(row, other=ids.get(row.other) or row.other) for row in links]
    timetable.connections = connections_of(source, links, timetable.calls)
    return timetable


def _connection(source: Source, element: Element, course: str, station: str, call: int) -> Iterator[Row]:
    """The row's `other` is still the id of a train or train part."""
    other = element.get("trainPartRef") or element.get("trainRef") or ""
    operation, longest = element.get("connOperation", "none"), element.get("maxConnTime")
    try:
        change_time, max_wait = _duration(element.get("minConnTime") or "PT0S"), _duration(longest) if longest else None
        yield Row(course, other, station, call, _ROLES[operation], change_time, max_wait, line_of(element))
    except (KeyError, ValueError) as error:
        what = "an operation that is read" if isinstance(error, KeyError) else "a duration such as PT3M"
        problem = f"A connection of '{course}' at '{station}' cannot be understood: '{error.args[0]}' is not {what}."
        source.warn("connection", line_of(element), problem, LEFT_OUT)


def _planned_times(entry: Element) -> Element | None:
    scopes = {
        e.get("scope"): e for e in entry if xml.local_name(e) == "times" and (e.get("arrival") or e.get("departure"))
    }
    return scopes.get("scheduled", scopes.get("calculated"))


def _call(source: Source, entry: Element, times: Element | None, codes: dict[str | None, str]) -> Call:
    reference = entry.get("ocpRef")
    if reference not in codes:
        problem = f"An entry refers to station '{reference}', which is not defined."
        source.fault("dangling", line_of(entry), problem, "Export the timetable again.")
    arrival, departure = (
        None if times is None else read_time(source, line_of(times), times.get(name), times.get(f"{name}Day"))
        for name in ("arrival", "departure")
    )
    min_dwell = 0.0
    for element in entry.iter("{*}stopTimes"):
        text = element.get("minimalTime", "").strip() or "PT0S"
        try:
            min_dwell = _duration(text)
        except ValueError:
            source.fault("bad-time", line_of(element), f"'{text}' is not a duration.", "Write it as PT45S.")
    stops = entry.get("ocpType", "stop") != "pass"
    station, track = codes.get(reference, reference or ""), entry.get("trackInfo", "").strip()
    return Call(station, stops, arrival, departure, min_dwell if stops else 0.0, track)


@lru_cache
def _duration(text: str) -> float:
    match = _DURATION.fullmatch(text)
    if match is None:
        raise ValueError(text)
    return sum(parse_number(n or "0") * unit for n, unit in zip(match.groups(), (DAY, 3600, 60, 1), strict=True))


def timetable_xml(model: Model) -> Element:
    root = railml_root()
    ocps = xml.add(xml.add(root, "infrastructure", id="infrastructure-1"), "operationControlPoints")
    ocp_ids = {code: f"ocp-{number}" for number, code in enumerate(model.stations, 1)}
    for code, name in model.stations.items():
        xml.add(ocps, "ocp", id=ocp_ids[code], code=code, name=code, description=name)
    parts = xml.add(xml.add(root, "timetable", id="timetable-1"), "trainParts")
    formations = formation_ids(model)
    part_ids = {course: f"tp-{number}" for number, course in enumerate(model.courses, 1)}
    links = _links(model, part_ids)
    for course in model.courses.values():
        part = xml.add(parts, "trainPart", id=part_ids[course.id], trainNumber=course.id)
        xml.add(part, "formationTT", formationRef=formations[course.formation])
        entries = xml.add(part, "ocpsTT")
        for number, call in enumerate(course.calls):
            entry = xml.add(entries, "ocpTT", ocpRef=ocp_ids[call.station], ocpType="stop" if call.stops else "pass")
            if call.track:
                entry.set("trackInfo", call.track)
            times = xml.add(entry, "times", scope="scheduled")
            for name, time in (("arrival", call.arrival), ("departure", call.departure)):
                if time is not None:
                    day, rest = divmod(round(time, 1), DAY)
                    times.set(name, f"{rest // 3600:02.0f}:{rest // 60 % 60:02.0f}:{rest % 60:04.1f}")
                    if day:
                        times.set(f"{name}Day", f"{day:.0f}")
            if (course.id, number) in links:
                connections = xml.add(entry, "connections")
                for attributes in links[course.id, number]:
                    xml.add(connections, "connection", **attributes)
            if call.min_dwell:
                xml.add(xml.add(entry, "stopDescription"), "stopTimes", minimalTime=_period(call.min_dwell))
    return root


def _links(model: Model, part_ids: Mapping[str, str]) -> dict[tuple[str, int], list[dict[str, str]]]:
    """Each connection is written at both of its calls, which tells the visits of one station apart."""
    links: dict[tuple[str, int], list[dict[str, str]]] = {}
    for course in model.courses.values():
        for connection in course.connections:
            times = {"minConnTime": _period(connection.change_time)}
            if connection.max_wait is not None:
                times["maxConnTime"] = _period(connection.max_wait)
            for at, other, operation in (
                ((course.id, connection.call), connection.feeder, "IsWaitingFor"),
                ((connection.feeder, connection.feeder_call), course.id, "IsExpectedBy"),
            ):
                links.setdefault(at, []).append({"trainPartRef": part_ids[other], "connOperation": operation, **times})
    return links


def _period(seconds: float) -> str:
    return f"PT{xml.decimal(float(seconds)).removesuffix('.0')}S"
