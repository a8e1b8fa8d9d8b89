"""Lines and simulators that the benchmarks of rules share."""

from dataclasses import fields, replace
from pathlib import Path

from otdispatch.demo import LINE
from otdispatch.model import Model
from otdispatch.simulation.fleet import DEFAULT_PERFORMANCE

CONFIG = Path(__file__).parents[1] / "config"
LINES = {"demo": LINE, "valley": CONFIG / "valley.toml", "dense": CONFIG / "dense.toml"}
SINGLE_TRACK = LINE.with_name("single-track.toml")


def off_by(factor):
    """Settings for a simulator that accelerates and brakes `factor` times as hard, and signals that much faster."""
    trains = {
        name: {"acceleration": acceleration * factor, "braking": braking * factor}
        for name, (acceleration, braking) in DEFAULT_PERFORMANCE.items()
    }
    slower = 2 - factor
    return {
        "simulation.trains": trains,
        "simulation.reservation_time": 12 * slower,
        "simulation.release_time": 6 * slower,
    }


def slowed(model, shares):
    """The same timetable, with some formations that reach only a share of their top speed."""
    formations = {n: replace(f, top_speed=f.top_speed * shares.get(n, 1)) for n, f in model.formations.items()}
    return replace(model, formations=formations)


def side_by_side(model, copies):
    """So many copies of a railway, which do not touch, as one model."""
    parts = [_renamed(model, f"L{number}") for number in range(copies)]
    return Model(*({k: v for part in parts for k, v in getattr(part, each.name).items()} for each in fields(Model)))


def _renamed(model, prefix):
    def name(old):
        return old and prefix + old

    vertices = [
        replace(v, document=name(v.document), neighbour=name(v.neighbour), station=name(v.station))
        for v in model.vertices.values()
    ]
    routes = [
        replace(r, document=name(r.document), vertices=tuple(map(name, r.vertices))) for r in model.routes.values()
    ]
    courses = [
        replace(
            course,
            id=name(course.id),
            itineraries=tuple(map(name, course.itineraries)),
            calls=tuple(replace(call, station=name(call.station)) for call in course.calls),
            connections=tuple(replace(c, feeder=name(c.feeder)) for c in course.connections),
        )
        for course in model.courses.values()
    ]
    return Model(
        {name(code): name(code) for code in model.stations},
        {vertex.key: vertex for vertex in vertices},
        {route.key: route for route in routes},
        {name(old): tuple(map(name, keys)) for old, keys in model.itineraries.items()},
        model.formations,
        {course.id: course for course in courses},
    )
