"""Turn a line file into a model that has only the times that were typed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from otdispatch.drafting.double_line import DoubleLine
from otdispatch.drafting.line_connections import repeat_id, with_connections
from otdispatch.drafting.line_layout import ServiceWay, TrackChoice, reversible_stretches
from otdispatch.drafting.two_way_line import TwoWayLine
from otdispatch.formats.decoding.toml import KeyPath
from otdispatch.formats.limits import LINE_ENTRIES
from otdispatch.formats.own.line_file import Complain, LineFile, LineTrainType, Service, Times
from otdispatch.formats.timetables.times import across_midnight, shifted
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.trains import classify
from otdispatch.units import KMH

# For each course, the planned dwell at each of its calls.
Dwells = dict[str, list[float]]


def build_model(
    line: LineFile, complain: Complain, single_line_working: Sequence[Sequence[str]] = ()
) -> tuple[Model, Dwells]:
    """The model of a line file, and its planned dwells.

    Between each pair of places in `single_line_working`, double track gets crossovers and wrong-line itineraries.
    """
    reversible = reversible_stretches(line, single_line_working)
    track = TwoWayLine(line, complain, reversible) if line.is_two_way or reversible else DoubleLine(line, complain)
    courses, dwells = build_courses(line.courses, map(track.way, line.courses), complain)
    stations = {place.code: place.name or place.code for place in line.places()}
    laid, kilometres = track.drawing, {place.code: place.km for place in line.places()}
    model = Model(stations, laid.vertices, laid.routes, laid.itineraries, formations(line.types), courses, kilometres)
    return model, dwells


def build_courses(
    services: Sequence[Service], ways: Iterable[ServiceWay | None], complain: Complain
) -> tuple[dict[str, Course], Dwells]:
    """The services' courses. Once their missing times are filled in, call `with_connections` on them again."""
    courses: dict[str, Course] = {}
    dwells: Dwells = {}
    for at, service, way in _possible(services, ways, complain):
        calls, planned_dwells = _calls(service, way.visits, at, complain)
        itineraries = way.lay({n for n, call in enumerate(calls) if call.stops})
        for repeat in range(service.count if itineraries else 0):
            course, shift = repeat_id(service.id, repeat), repeat * (service.every or 0)
            if course in courses:
                complain((*at, "id"), f"There are two courses '{course}'.", "Give each its own id.")
            own = tuple(call if call.first_time is None else shifted(call, shift, shift) for call in calls)
            courses[course], dwells[course] = Course(course, service.type, itineraries, own), planned_dwells
    if len(courses) == sum(service.count for service in services):
        courses = with_connections(courses, services, complain)
    return courses, dwells


def formations(types: Mapping[str, LineTrainType]) -> dict[str, Formation]:
    return {
        name: Formation(
            name,
            kind.category or classify(name, kind.length, kind.speed * KMH),
            kind.length,
            kind.speed * KMH,
            kind.acceleration,
            kind.braking,
        )
        for name, kind in types.items()
    }


def _possible(
    services: Sequence[Service], ways: Iterable[ServiceWay | None], complain: Complain
) -> list[tuple[KeyPath, Service, ServiceWay]]:
    """The services that have a way, each with its place in the file."""
    possible: list[tuple[KeyPath, Service, ServiceWay]] = []
    entries = 0
    for number, (service, way) in enumerate(zip(services, ways, strict=True)):
        at = ("courses", number)
        if way is None:
            problem = f"'{service.id}' cannot run from '{service.origin}' to '{service.destination}' "
            problem += "by reversing where it says." if service.reverses_at else "without reversing."
            complain(at, problem, "List where it reverses in reverses_at, or change the branch's side.")
            continue
        possible.append((at, service, way))
        entries += service.count * len(way.visits)
        if entries > LINE_ENTRIES:
            problem = f"With '{service.id}', the timetable has more than {LINE_ENTRIES:,} entries."
            complain(at, problem, "Each place that a course runs through is an entry. Use fewer or shorter courses.")
            return []
    return possible


def _typed_times(service: Service, visits: Sequence[TrackChoice], at: KeyPath, complain: Complain) -> Iterator[Times]:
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
    calls: list[Call] = []
    dwells = []
    stops = {*service.stops, *(wait.at for wait in service.connections)}
    for (code, _, reverses), times in zip(visits, list(_typed_times(service, visits, at, complain)), strict=True):
        arrival, departure = times.arrival, times.departure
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
    return across_midnight(calls), dwells
