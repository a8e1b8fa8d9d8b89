"""The model as a record's header holds it. The names here are the file format, and must never change."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otdispatch.model import Call, Connection, Course, Formation, Model, Route, Vertex


@dataclass(slots=True)
class _StoredVertex:
    document: str
    number: str
    neighbour: str
    station: str
    marks_station: bool
    signal: bool


@dataclass(slots=True)
class _StoredRoute:
    document: str
    number: str
    name: str
    vertices: tuple[str, ...]
    lengths: tuple[float, ...]
    speeds: tuple[float, ...]


@dataclass(slots=True)
class _StoredFormation:
    name: str
    category: str
    length: float
    top_speed: float
    acceleration: float | None
    braking: float | None


@dataclass(slots=True)
class _StoredCall:
    station: str
    stops: bool
    arrival: float | None
    departure: float | None
    min_dwell: float
    track: str = ""


@dataclass(slots=True)
class _StoredConnection:
    call: int
    feeder: str
    feeder_call: int
    change_time: float
    max_wait: float | None
    is_turn_round: bool = False


@dataclass(slots=True)
class _StoredCourse:
    id: str
    formation: str
    itineraries: tuple[str, ...]
    calls: tuple[_StoredCall, ...]
    delay_distribution: str
    connections: tuple[_StoredConnection, ...] = ()
    mean_delay: float | None = None
    # For each stop that has any: its number, its mean delay and its distribution.
    stop_delays: tuple[tuple[int, float, str], ...] = ()


@dataclass(slots=True)
class StoredModel:
    """A model as it is written. A field with a default is one that an earlier version lacks."""

    stations: Mapping[str, str]
    vertices: dict[str, _StoredVertex]
    routes: dict[str, _StoredRoute]
    itineraries: Mapping[str, tuple[str, ...]]
    formations: dict[str, _StoredFormation]
    courses: dict[str, _StoredCourse]
    kilometres: Mapping[str, float] = field(default_factory=dict)


def stored(model: Model) -> StoredModel:
    return StoredModel(
        model.stations,
        {
            key: _StoredVertex(v.document, v.number, v.neighbour, v.station, v.marks_station, v.signal)
            for key, v in model.vertices.items()
        },
        {
            key: _StoredRoute(r.document, r.number, r.name, r.vertices, r.lengths, r.speeds)
            for key, r in model.routes.items()
        },
        model.itineraries,
        {
            key: _StoredFormation(f.name, f.category, f.length, f.top_speed, f.acceleration, f.braking)
            for key, f in model.formations.items()
        },
        {key: _stored_course(course) for key, course in model.courses.items()},
        model.kilometres,
    )


def restored(model: StoredModel) -> Model:
    return Model(
        model.stations,
        {
            key: Vertex(v.document, v.number, v.neighbour, v.station, v.marks_station, v.signal)
            for key, v in model.vertices.items()
        },
        {key: Route(r.document, r.number, r.name, r.vertices, r.lengths, r.speeds) for key, r in model.routes.items()},
        model.itineraries,
        {
            key: Formation(f.name, f.category, f.length, f.top_speed, f.acceleration, f.braking)
            for key, f in model.formations.items()
        },
        {key: _restored_course(course) for key, course in model.courses.items()},
        model.kilometres,
    )


def _stored_course(course: Course) -> _StoredCourse:
    calls = tuple(_StoredCall(c.station, c.stops, c.arrival, c.departure, c.min_dwell, c.track) for c in course.calls)
    connections = tuple(
        _StoredConnection(c.call, c.feeder, c.feeder_call, c.change_time, c.max_wait, c.is_turn_round)
        for c in course.connections
    )
    return _StoredCourse(
        course.id,
        course.formation,
        course.itineraries,
        calls,
        course.delay_distribution,
        connections,
        course.mean_delay,
        tuple(
            (n, c.mean_delay, c.delay_distribution)
            for n, c in enumerate(course.calls)
            if c.mean_delay or c.delay_distribution
        ),
    )


def _restored_course(course: _StoredCourse) -> Course:
    delays = {number: (mean, name) for number, mean, name in course.stop_delays}
    calls = tuple(
        Call(c.station, c.stops, c.arrival, c.departure, c.min_dwell, c.track, *delays.get(number, (0.0, "")))
        for number, c in enumerate(course.calls)
    )
    connections = tuple(
        Connection(c.call, c.feeder, c.feeder_call, c.change_time, c.max_wait, c.is_turn_round)
        for c in course.connections
    )
    return Course(
        course.id,
        course.formation,
        course.itineraries,
        calls,
        course.delay_distribution,
        connections,
        course.mean_delay,
    )
