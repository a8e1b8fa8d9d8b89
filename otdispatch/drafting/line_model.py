"""Turn a line file into a model that has only the times that were typed."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from otdispatch.drafting.double_line import DoubleLine
from otdispatch.drafting.line_layout import TrackChoice
from otdispatch.drafting.two_way_line import TwoWayLine
from otdispatch.errors import suggest
from otdispatch.formats.decoding.toml import Place as KeyPath
from otdispatch.formats.limits import LINE_ENTRIES
from otdispatch.formats.own.line_file import Complain, LineFile, Service, Times
from otdispatch.model import Call, Connection, Course, Formation, Model
from otdispatch.model.trains import classify
from otdispatch.units import DAY, KMH

# For each course, the planned dwell at each of its calls.
Dwells = dict[str, list[float]]


def build_model(line: LineFile, complain: Complain) -> tuple[Model, Dwells]:
    track = (TwoWayLine if line.is_two_way else DoubleLine)(line, complain)
    courses: dict[str, Course] = {}
    dwells: Dwells = {}
    for at, service, path, visits in _ways(line, track, complain):
        calls, planned_dwells = _calls(service, visits, at, complain)
        itineraries = track.itineraries(service, path, {n for n, call in enumerate(calls) if call.stops})
        for repeat in range(service.count if itineraries else 0):
            course, shift = _numbered(service.id, repeat), repeat * (service.every or 0)
            if course in courses:
                complain((*at, "id"), f"There are two courses '{course}'.", "Give each its own id.")
            courses[course] = Course(course, service.type, itineraries, tuple(_later(call, shift) for call in calls))
            dwells[course] = planned_dwells
    if len(courses) == sum(service.count for service in line.courses):
        for number, service in enumerate(line.courses):
            courses |= _connected(service, courses, ("courses", number), complain)
    stations = {place.code: place.name or place.code for place in line.places()}
    laid, kilometres = track.drawing, {place.code: place.km for place in line.places()}
    return Model(stations, laid.vertices, laid.routes, laid.itineraries, _formations(line), courses, kilometres), dwells


def _formations(line: LineFile) -> dict[str, Formation]:
    return {
        name: Formation(
            name,
            kind.category or classify(name, kind.length, kind.speed * KMH),
            kind.length,
            kind.speed * KMH,
            kind.acceleration,
            kind.braking,
        )
        for name, kind in line.types.items()
    }


def _ways(
    line: LineFile, track: DoubleLine | TwoWayLine, complain: Complain
) -> list[tuple[KeyPath, Service, Any, list[TrackChoice]]]:
    """The services that can run, each with its path as `track` knows it."""
    ways: list[tuple[KeyPath, Service, Any, list[TrackChoice]]] = []
    entries = 0
    for number, service in enumerate(line.courses):
        at = ("courses", number)
        path: Any = track.path(service)
        if path is None:
            problem = f"'{service.id}' cannot run from '{service.origin}' to '{service.destination}' "
            problem += "by reversing where it says." if service.reverses_at else "without reversing."
            complain(at, problem, "List where it reverses in reverses_at, or change the branch's side.")
            continue
        ways.append((at, service, path, track.visits(path)))
        entries += service.count * len(ways[-1][3])
        if entries > LINE_ENTRIES:
            problem = f"With '{service.id}', the timetable has more than {LINE_ENTRIES:,} entries."
            complain(at, problem, "Each place that a course runs through is an entry. Use fewer or shorter courses.")
            return []
    return ways


def _numbered(course: str, repeat: int) -> str:
    """Repeats count up in twos, as train numbers of one direction do."""
    match = re.search(r"[0-9]+$", course)
    if not repeat:
        return course
    return (
        f"{course[: match.start()]}{int(match[0]) + 2 * repeat:0{len(match[0])}}" if match else f"{course} {repeat + 1}"
    )


def _later(call: Call, shift: float) -> Call:
    if call.first_time is None:
        return call
    arrival, departure = (None if time is None else time + shift for time in (call.arrival, call.departure))
    return replace(call, arrival=arrival, departure=departure)


def _typed(service: Service, visits: Sequence[TrackChoice], at: KeyPath, complain: Complain) -> Iterator[Times]:
    """What the service says of each visit."""
    seen: Counter[str] = Counter()
    nothing = Times()
    for visit in visits:
        typed = service.times.get(visit.code, ())
        times = typed[seen[visit.code]] if seen[visit.code] < len(typed) else nothing
        seen[visit.code] += 1
        if times.track and times.track not in visit.tracks:
            remedy = f"Choose from: {', '.join(visit.tracks)}." if visit.tracks else "A halt has no choice of tracks."
            complain(at, f"'{service.id}' cannot take track '{times.track}' at '{visit.code}'.", remedy)
        yield times
    for code in (*service.stops, *service.times, *(wait.at for wait in service.connections)):
        if not seen[code] and code != "all":
            complain(at, f"'{service.id}' does not run through '{code}'.", "Remove it from this course.")
        elif len(service.times.get(code, ())) > seen[code]:
            complain(at, f"'{service.id}' has more times than visits at '{code}'.", "Give one table for each visit.")


def _calls(
    service: Service, visits: Sequence[TrackChoice], at: KeyPath, complain: Complain
) -> tuple[list[Call], list[float]]:
    def planned(time: float | None) -> float | None:
        return time + DAY if time is not None and time < service.departure - DAY / 2 else time

    calls: list[Call] = []
    dwells = []
    stops = {*service.stops, *(wait.at for wait in service.connections)}
    for (code, _, reverses), times in zip(visits, list(_typed(service, visits, at, complain)), strict=True):
        arrival, departure = planned(times.arrival), planned(times.departure)
        stands = bool(times.dwell or times.min_dwell) or (None not in (arrival, departure) and arrival != departure)
        if not calls:
            call, dwell = Call(code, True, None, service.departure), 0.0
        elif len(calls) == len(visits) - 1:
            call, dwell = Call(code, True, arrival if arrival is not None else departure), 0.0
        elif stands or reverses or code in stops or service.stops == ("all",):
            dwell = service.dwell if times.dwell is None else times.dwell
            min_dwell = min(service.min_dwell, dwell) if times.min_dwell is None else times.min_dwell
            call, dwell = Call(code, True, arrival, departure, min_dwell), max(dwell, min_dwell)
        else:
            call, dwell = Call(code, False, None, departure if departure is not None else arrival), 0.0
        calls.append(replace(call, track=times.track) if times.track else call)
        dwells.append(dwell)
    return calls, dwells


def _connected(service: Service, courses: Mapping[str, Course], at: KeyPath, complain: Complain) -> dict[str, Course]:
    """A service's courses with their connections. Feeders' numbers count up with the repeats, while there are any."""
    wanted = [("connections", w.at, w.feeder, w.change_time, w.max_wait) for w in service.connections]
    if service.turns_from:
        wanted.append(("turns_from", service.origin, service.turns_from, service.turn_time, None))
    connected: dict[str, Course] = {}
    for key, station, feeder, change_time, max_wait in wanted:
        if feeder not in courses:
            complain((*at, key), f"There is no course '{feeder}'.", suggest(feeder, courses))
            continue
        for repeat in range(service.count):
            course, other = _numbered(service.id, repeat), courses.get(_numbered(feeder, repeat))
            if other is None:
                break
            own = connected.get(course, courses[course])
            leaves = [n for n, call in enumerate(own.calls[:-1]) if call.station == station]
            arrives = [n for n, call in enumerate(other.calls) if n and call.station == station and call.stops]
            if key == "turns_from":
                arrives = [n for n in arrives if n == len(other.calls) - 1]
            if not leaves or not arrives or other.id == course:
                problem = f"'{course}' cannot wait for '{other.id}' at '{station}'."
                verb = "end" if key == "turns_from" else "arrive and stop"
                complain((*at, key), problem, f"It must leave from there, and another course must {verb} there.")
                break
            connection = Connection(leaves[0], other.id, arrives[0], change_time, max_wait)
            connected[course] = replace(own, connections=(*own.connections, connection))
    return connected
