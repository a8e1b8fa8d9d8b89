"""railML 2.2 timetable."""

import re
from functools import lru_cache

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.opentrack.rolling_stock import formation_ids, railml_root
from otdispatch.formats.timetables.timetable import Timetable, read_time
from otdispatch.model import Call, Model
from otdispatch.units import DAY, parse_number

_AMOUNT = r"(\d{1,9}(?:[.,]\d+)?)"
_DURATION = re.compile(rf"P(?:0+Y)?(?:0+M)?(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?")


def read_timetable(source: Source, root: Element) -> Timetable:
    # Older versions of OpenTrack write no day offsets at all.
    timetable = Timetable(has_days=any(t.get("arrivalDay") or t.get("departureDay") for t in root.iter("{*}times")))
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
    parts: dict[str, list[Element]] = {}
    for part in xml.find_all(root, "timetable/trainParts/trainPart"):
        course = part.get("trainNumber") or numbers.get(part.get("id")) or xml.required(source, part, "trainNumber")
        if course in parts:
            problem = f"Course '{course}' has more than one train part."
            source.warn("several-parts", line_of(part), problem, "They are joined in the order of the file.")
        parts.setdefault(course, []).extend(xml.find_all(part, "ocpsTT/ocpTT"))
    for course, entries in parts.items():
        times = [_planned_times(entry) for entry in entries]
        rows = [(_call(source, e, t, codes), line_of(e)) for e, t in zip(entries, times, strict=True)]
        timetable.add(source, course, rows, has_days=timetable.has_days)
    timetable.settle_days(source)
    return timetable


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
    return Call(codes.get(reference, reference or ""), stops, arrival, departure, min_dwell if stops else 0.0)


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
    for number, course in enumerate(model.courses.values(), 1):
        part = xml.add(parts, "trainPart", id=f"tp-{number}", trainNumber=course.id)
        xml.add(part, "formationTT", formationRef=formations[course.formation])
        entries = xml.add(part, "ocpsTT")
        for call in course.calls:
            entry = xml.add(entries, "ocpTT", ocpRef=ocp_ids[call.station], ocpType="stop" if call.stops else "pass")
            times = xml.add(entry, "times", scope="scheduled")
            for name, time in (("arrival", call.arrival), ("departure", call.departure)):
                if time is not None:
                    day, rest = divmod(round(time, 1), DAY)
                    times.set(name, f"{rest // 3600:02.0f}:{rest // 60 % 60:02.0f}:{rest % 60:04.1f}")
                    if day:
                        times.set(f"{name}Day", f"{day:.0f}")
            if call.min_dwell:
                seconds = xml.decimal(call.min_dwell).removesuffix(".0")
                xml.add(xml.add(entry, "stopDescription"), "stopTimes", minimalTime=f"PT{seconds}S")
    return root
