"""The model as a record's header holds it. The names here are the file format, and must never change."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from otdispatch.model import Call, Course, CourseConnection, Formation, Model, Route, Vertex

_T = TypeVar("_T")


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
    return _converted(
        model,
        StoredModel,
        vertices={key: _converted(vertex, _StoredVertex) for key, vertex in model.vertices.items()},
        routes={key: _converted(route, _StoredRoute) for key, route in model.routes.items()},
        formations={key: _converted(formation, _StoredFormation) for key, formation in model.formations.items()},
        courses={key: _stored_course(course) for key, course in model.courses.items()},
    )


def restored(model: StoredModel) -> Model:
    return _converted(
        model,
        Model,
        vertices={key: _converted(vertex, Vertex) for key, vertex in model.vertices.items()},
        routes={key: _converted(route, Route) for key, route in model.routes.items()},
        formations={key: _converted(formation, Formation) for key, formation in model.formations.items()},
        courses={key: _restored_course(course) for key, course in model.courses.items()},
    )


def _stored_course(course: Course) -> _StoredCourse:
    calls = tuple(_converted(call, _StoredCall) for call in course.calls)
    connections = tuple(_converted(connection, _StoredConnection) for connection in course.connections)
    delays = ((number, call.mean_delay, call.delay_distribution) for number, call in enumerate(course.calls))
    stop_delays = tuple((number, mean, name) for number, mean, name in delays if mean or name)
    return _converted(course, _StoredCourse, calls=calls, connections=connections, stop_delays=stop_delays)


def _restored_course(course: _StoredCourse) -> Course:
    delays, calls = {number: (mean, name) for number, mean, name in course.stop_delays}, []
    for number, call in enumerate(course.calls):
        mean, name = delays.get(number, (0.0, ""))
        calls.append(_converted(call, Call, mean_delay=mean, delay_distribution=name))
    connections = tuple(_converted(connection, CourseConnection) for connection in course.connections)
    return _converted(course, Course, calls=tuple(calls), connections=connections)


def _converted(source: object, kind: type[_T], **given: object) -> _T:
    """Copy the fields of the same name. One that the model renames must be `given`, or this raises AttributeError."""
    names = vars(kind)["__match_args__"]
    return kind(*[given[name] if name in given else getattr(source, name) for name in names])
