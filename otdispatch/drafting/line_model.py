"""Turn a line file into a model that has only the times that were typed."""

import re
from collections.abc import Sequence

from otdispatch.drafting.line_track import LineTrack
from otdispatch.formats.own.line_file import Complain, LineFile, Service, Times
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.trains import classify
from otdispatch.units import DAY, KMH

# For each course, the planned dwell at each of its calls.
Dwells = dict[str, list[float]]


def build_model(line: LineFile, complain: Complain) -> tuple[Model, Dwells]:
    track = LineTrack(line, complain)
    formations = {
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
    courses: dict[str, Course] = {}
    dwells: Dwells = {}
    for number, service in enumerate(line.courses):
        at = ("courses", number)
        links = track.path(service.origin, service.destination)
        if links is None:
            problem = f"'{service.id}' cannot run from '{service.origin}' to '{service.destination}' without reversing."
            complain(at, problem, "Choose other stations, or change the branch's side.")
            continue
        if not all(link.exits for link in links):
            continue
        codes = [service.origin]
        for link in links:
            codes += [*(halt.code for halt, _ in link.halts), link.destination[0]]
        for code in (*service.stops, *service.times):
            if code not in (*codes, "all"):
                complain(at, f"'{service.id}' does not run through '{code}'.", "Remove it from stops and times.")
        itineraries = track.itineraries_over(links)
        for repeat in range(service.count):
            course = _numbered(service.id, repeat)
            if course in courses:
                complain((*at, "id"), f"There are two courses '{course}'.", "Give each its own id.")
            calls, dwells[course] = _calls(service, codes, repeat * (service.every or 0))
            courses[course] = Course(course, service.type, itineraries, calls)
    stations = {place.code: place.name or place.code for place in line.places()}
    return Model(stations, track.vertices, track.routes, track.itineraries, formations, courses), dwells


def _numbered(course: str, repeat: int) -> str:
    """Repeats count up in twos, as train numbers of one direction do."""
    match = re.search(r"[0-9]+$", course)
    if not repeat:
        return course
    return (
        f"{course[: match.start()]}{int(match[0]) + 2 * repeat:0{len(match[0])}}" if match else f"{course} {repeat + 1}"
    )


def _calls(service: Service, codes: Sequence[str], shift: float) -> tuple[tuple[Call, ...], list[float]]:
    def planned(time: float | None) -> float | None:
        past_midnight = time is not None and time < service.departure - DAY / 2
        return None if time is None else time + shift + (DAY if past_midnight else 0)

    calls, dwells = [Call(codes[0], True, None, service.departure + shift)], [0.0]
    for code in codes[1:]:
        times = service.times.get(code, Times())
        arrival, departure = planned(times.arrival), planned(times.departure)
        stands = bool(times.dwell or times.min_dwell) or (None not in (arrival, departure) and arrival != departure)
        if code == codes[-1]:
            call, dwell = Call(code, True, arrival if arrival is not None else departure), 0.0
        elif stands or code in service.stops or service.stops == ("all",):
            dwell = service.dwell if times.dwell is None else times.dwell
            min_dwell = min(service.min_dwell, dwell) if times.min_dwell is None else times.min_dwell
            call, dwell = Call(code, True, arrival, departure, min_dwell), max(dwell, min_dwell)
        else:
            call, dwell = Call(code, False, None, departure if departure is not None else arrival), 0.0
        calls.append(call)
        dwells.append(dwell)
    return tuple(calls), dwells
