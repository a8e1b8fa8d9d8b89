"""Sketch small timetables that are typed on one line, and look at the result."""

from dataclasses import replace

from otdispatch.messages import EventName
from otdispatch.model import Call
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.setup.sketching import sketch
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.units import clock, parse_clock
from tests.support.laid_track import assert_sound
from tests.support.osm import position
from tests.support.timetables import as_text


def course(text):
    """`A 7:00, b 7:05, C 7:10-7:12, d`: a capital stops, and a small letter passes."""
    calls = []
    for entry in text.split(", "):
        code, _, times = entry.partition(" ")
        *arrival, departure = [parse_clock(time) if time else None for time in times.split("-")]
        calls.append(Call(code.upper(), code.isupper(), *(arrival or [None]), departure))
    return [*calls[:-1], replace(calls[-1], arrival=calls[-1].first_time, departure=None)]


def timetable(folder, **courses):
    path = folder / "timetable.txt"
    path.write_text(as_text({key: course(own) for key, own in courses.items()}), encoding="utf-8")
    return path


def laid(path, track=None, add=None):
    """The sketch, and the project that its files give. `add` is the text of a file of further courses."""
    if add:
        (path.parent / "add.toml").write_text(add, encoding="utf-8")
    made = sketch(path, path.parent / "out", track=track, add=add and path.parent / "add.toml")
    project = load(made.config)
    assert_sound(project.model)
    assert {warning.code for warning in project.warnings} <= {"invented", "provenance"}
    return made, project


def main_routes(model, key):
    return [model.routes[route] for route in model.itineraries[model.courses[key].itineraries[0]]]


def track_at(model, key, station):
    return next(r.name.rpartition("_")[2] for r in main_routes(model, key) if station in model.route_stations(r.key))


def feed(folder, positions, **courses):
    """A GTFS feed whose stops lie at metres east and north, as in `osm`. A stop such as `B/2` has a platform code."""
    rows = {
        "calendar_dates": ["service_id,date,exception_type", "day,20300102,1"],
        "agency": ["agency_id,agency_name", "1,Invented Rail"],
        "routes": ["route_id,route_short_name,route_type", "r,Line,2"],
        "trips": ["route_id,service_id,trip_id,trip_short_name", *(f"r,day,{key},{key}" for key in courses)],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon,platform_code"],
        "stop_times": ["trip_id,stop_sequence,stop_id,arrival_time,departure_time"],
    }
    for key, text in courses.items():
        for number, call in enumerate(course(text)):
            name, _, platform = call.station.partition("/")
            stop = "{},Stop {},{},{},{}".format(call.station, name, *position(*positions[name]), platform)
            rows["stops"] += [stop] * (stop not in rows["stops"])
            rows["stop_times"].append(f"{key},{number},{call.station},{clock(call.first_time)},{clock(call.last_time)}")
    (folder / "feed").mkdir()
    for name, lines in rows.items():
        (folder / "feed" / f"{name}.txt").write_text("\n".join(lines), encoding="utf-8")
    return folder / "feed"


def late_at_end(project, delays=None):
    """Run a project under its rule. Returns how late each train ends that does, and the decisions."""
    simulator, late, decisions = Simulator(project.settings.simulation, allow_all=False), {}, []
    simulator.add_all(Fleet(project.model, project.settings.simulation).profiles.values(), delays or {})

    def observe(event, outcome):
        decisions.extend(outcome.decisions if outcome else ())
        if event.name == EventName.TRAIN_DELETED:
            late[event.train] = event.time - project.model.courses[event.train].calls[-1].first_time

    drive(simulator, project.dispatcher(), observe)
    return late, decisions
