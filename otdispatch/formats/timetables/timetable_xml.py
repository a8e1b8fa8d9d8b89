"""OpenTrack's own timetable XML."""

import sys

from otdispatch.formats.decoding import table, xml
from otdispatch.formats.decoding.text import Source, tidy
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.formats.timetables.connection_rows import LEFT_OUT
from otdispatch.formats.timetables.extras import Extras, TimetableRow, add_course, read_flag
from otdispatch.formats.timetables.times import read_time
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call

_NAMES = Extras("useDepartureTime", "delayTime", "deltaLoad")


def read_timetable(source: Source, tree: XmlTree) -> Timetable:
    timetable = Timetable(source, has_days=False)
    courses: dict[str, list[TimetableRow]] = {}
    for element in tree.each("course"):
        course = _required(source, element, element.findtext("{*}courseID"), "courseID")
        if course in courses:
            problem = f"Course '{course}' is listed more than once."
            source.warn("several-parts", line_of(element), problem, "Its parts are joined in the order of the file.")
        rows = courses.setdefault(course, [])
        for entry in xml.find_all(element, "timetableEntry"):
            flags = (time.get("useDepartureTime", "") for time in entry.iterchildren("{*}departureTime"))
            keeps_departure = next(filter(None, flags), "")
            extras = Extras(keeps_departure, entry.findtext("{*}delayTime"), entry.findtext("{*}deltaLoad"))
            rows.append(TimetableRow(_call(source, entry), line_of(entry), extras))
        for connection in element.iter("{*}connection"):
            problem = f"Course '{course}' has a connection, and how this format writes them is not known."
            remedy = f"{LEFT_OUT} Export the timetable as text to keep it."
            source.warn("connection", line_of(connection), problem, remedy)
    for course in list(courses):
        add_course(timetable, course, courses.pop(course), _NAMES)
    timetable.settle_days()
    return timetable


def _required(source: Source, parent: Element, text: str | None, name: str) -> str:
    if not (value := tidy(text or "")):
        problem = f"<{xml.local_name(parent)}> has no <{name}>."
        source.fault("missing-element", line_of(parent), problem, "Export the timetable again.")
    return sys.intern(value)


def _call(source: Source, entry: Element) -> Call:
    # After a simulation, each planned time can be followed by an actual one.
    planned = {
        xml.local_name(child): child.text
        for child in entry
        if child.get("type", "").strip() != "actual" and child.get("valid", "").strip() != "no"
    }
    line, wait = line_of(entry), (planned.get("waitTime") or "").strip()
    stops = read_flag(source, line, entry.get("stopInformation", "yes"), "stopInformation")
    dwell = table.number(source, line, wait, "waitTime", decimal_mark=".") if stops and wait else None
    return Call(
        _required(source, entry, planned.get("stationID"), "stationID"),
        stops,
        read_time(source, line, planned.get("arrivalTime")),
        read_time(source, line, planned.get("departureTime")),
        max(0.0, dwell or 0.0),
        tidy(planned.get("trackID") or ""),
    )
