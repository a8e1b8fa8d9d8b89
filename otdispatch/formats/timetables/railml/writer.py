"""Write a model's timetable as railML 2.2."""

from collections.abc import Mapping

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.xml import Element
from otdispatch.formats.opentrack.rolling_stock import formation_ids, rolling_stock_xml
from otdispatch.formats.timetables.connection_rows import planned_gap
from otdispatch.formats.timetables.railml.parts import DISTRIBUTION_ATTRIBUTE
from otdispatch.model import Model
from otdispatch.units import DAY


def timetable_xml(model: Model) -> Element:
    """The timetable, with the rolling stock too: the schema wants every reference resolved within the file."""
    root = rolling_stock_xml(model)
    infrastructure = xml.add(root, "infrastructure", id="infrastructure-1")
    root.insert(0, infrastructure)
    ocps = xml.add(infrastructure, "operationControlPoints")
    ocp_ids = {code: f"ocp-{number}" for number, code in enumerate(model.stations, 1)}
    for code, name in model.stations.items():
        xml.add(ocps, "ocp", id=ocp_ids[code], code=code, name=code, description=name)
    parts = xml.add(xml.find_all(root, "timetable")[0], "trainParts")
    formations = formation_ids(model)
    part_ids = {course: f"tp-{number}" for number, course in enumerate(model.courses, 1)}
    connections_at = _connections(model, part_ids)
    for course in model.courses.values():
        part = xml.add(parts, "trainPart", id=part_ids[course.id], trainNumber=course.id)
        if course.delay_distribution:
            part.set(DISTRIBUTION_ATTRIBUTE, course.delay_distribution)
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
            if (course.id, number) in connections_at:
                connections = xml.add(entry, "connections")
                for attributes in connections_at[course.id, number]:
                    xml.add(connections, "connection", **attributes)
            if call.delay_distribution:
                entry.set(DISTRIBUTION_ATTRIBUTE, call.delay_distribution)
            if mean_delay := call.mean_delay if number else course.mean_delay:
                statistic = xml.add(xml.add(entry, "statistics"), "statistic")
                xml.add(statistic, "mean", departureDelay=_duration(mean_delay))
            if call.min_dwell:
                xml.add(xml.add(entry, "stopDescription"), "stopTimes", minimalTime=_duration(call.min_dwell))
    return root


def _connections(model: Model, part_ids: Mapping[str, str]) -> dict[tuple[str, int], list[dict[str, str]]]:
    """The connections by call. Each is written at both of its calls, which tells a station's visits apart."""
    connections_at: dict[tuple[str, int], list[dict[str, str]]] = {}
    for course in model.courses.values():
        for connection in course.connections:
            times = {"minConnTime": _duration(connection.change_time)}
            if connection.max_wait is not None:
                # railML counts the limit from the feeder's planned arrival, and the model from the planned departure.
                arrival = model.courses[connection.feeder].calls[connection.feeder_call]
                gap = planned_gap(arrival, course.calls[connection.call]) or 0.0
                times["maxConnTime"] = _duration(max(0.0, connection.max_wait + gap))
            for at, other, operation in (
                ((course.id, connection.call), connection.feeder, "IsWaitingFor"),
                ((connection.feeder, connection.feeder_call), course.id, "IsExpectedBy"),
            ):
                attributes = {"connOperation": "turnaround" if connection.is_turn_round else operation, **times}
                connections_at.setdefault(at, []).append({"trainPartRef": part_ids[other], **attributes})
    return connections_at


def _duration(seconds: float) -> str:
    return f"PT{xml.decimal(float(seconds)).removesuffix('.0')}S"
