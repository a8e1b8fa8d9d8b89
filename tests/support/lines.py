"""Small invented railways, laid out as exports would have them.

Stations lie 12 km apart, with a signal every 1.5 km. Track 1 is the main track. Routes are named `from 4.5`,
`into B_2` and `out of B_2`; a long throat adds `towards B_2` and `beyond B_2`. Those of the other direction
begin with `down`.
"""

from dataclasses import dataclass, field, replace
from itertools import pairwise

from otdispatch.model import Call, Course, Formation, Model, Route, Vertex
from otdispatch.offline import drive
from otdispatch.project import Project, load
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.units import KMH, parse_clock

SPACING = 12_000
BLOCK = 1500
_MAIN_TRACK, _INNER_SIGNAL, _SWITCH = 800, 700, 900


@dataclass(frozen=True)
class Service:
    """`stops` maps stations to planned and minimum dwell; `calls` changes single timetable entries."""

    id: str
    departs: str
    minutes_per_leg: float
    length: float
    top_speed: float
    category: str
    down: bool = False
    stops: dict = field(default_factory=dict)
    first_choice: dict = field(default_factory=dict)
    calls: dict = field(default_factory=dict)
    alternatives: bool = True


def freight(id="G", departs="08:00", *, minutes_per_leg=12, length=600, **details):
    return Service(id, departs, minutes_per_leg, length, 100, "Freight", **details)


def express(id="IC", departs="08:20", *, minutes_per_leg=6, length=200, **details):
    return Service(id, departs, minutes_per_leg, length, 160, "Express", **details)


UNTIMED = {"arrival": None, "departure": None}


class _Track:
    def __init__(self, stations, sidings, shared, single_track, throats):
        self.stations, self.sidings = stations, sidings
        self.shared, self.single_track, self.throats = shared or single_track, single_track, throats
        self.vertices, self.routes, self._keys, self._laid = {}, {}, {}, {}

    def _vertex(self, lane, metres, sense):
        if (lane, metres, sense) not in self._keys:
            near = round(metres / SPACING)
            station = self.stations[near] if abs(metres - near * SPACING) <= _SWITCH else ""
            numbers = {sense: len(self.vertices) + 1, -sense: len(self.vertices) + 2}
            for side, number in numbers.items():
                vertex = Vertex("T", str(number), f"T_{numbers[-side]}", station, metres % SPACING == 0)
                self.vertices[vertex.key], self._keys[lane, metres, side] = vertex, vertex.key
        return self._keys[lane, metres, sense]

    def _signal(self, key):
        self.vertices[key] = replace(self.vertices[key], signal=True)

    def _route(self, name, points, sense):
        keys = tuple(self._vertex(*point, sense) for point in points)
        if keys not in self._laid:
            lengths = tuple(float(abs(b[1] - a[1])) for a, b in pairwise(points))
            route = Route("T", str(len(self.routes) + 1), name if sense > 0 else f"down {name}", keys, lengths)
            self.routes[route.key], self._laid[keys] = route, route.key
            self._signal(keys[-1])
        return self._laid[keys]

    def _main_lane(self, sense):
        return "main" if self.single_track else f"main {sense}"

    def block(self, start, sense):
        lane = self._main_lane(sense)
        return self._route(f"from {start / 1000:g}", [(lane, start), (lane, start + sense * BLOCK)], sense)

    def lengths(self, index):
        return [_MAIN_TRACK, *self.sidings.get(self.stations[index], ())]

    def through(self, index, track, sense):
        """The routes from a station's entry signal to the first block signal beyond it."""
        main, half = self._main_lane(sense), self.lengths(index)[track - 1] / 2
        lane = main if track == 1 else f"siding {track} {'' if self.shared else sense}"
        offsets = (-BLOCK, -_SWITCH, -_INNER_SIGNAL, -half, 0, half, _INNER_SIGNAL, _SWITCH, BLOCK)
        points = [(main if abs(o) >= _SWITCH else lane, index * SPACING + sense * o) for o in offsets]
        self._signal(self._vertex(*points[3], -sense))
        parts = [("into", 0, 5), ("out of", 5, 8)]
        if self.throats:
            parts = [("towards", 0, 2), ("into", 2, 5), ("out of", 5, 6), ("beyond", 6, 8)]
        name = f"{self.stations[index]}_{track}"
        return [self._route(f"{word} {name}", points[a : b + 1], sense) for word, a, b in parts]

    def itinerary(self, order, tracks, sense):
        routes = []
        for index in order[:-1]:
            if index == order[0]:
                routes.append(self.block(index * SPACING, sense))
            else:
                routes += self.through(index, tracks.get(self.stations[index], 1), sense)
            routes += [self.block(index * SPACING + sense * o, sense) for o in range(BLOCK, SPACING - BLOCK, BLOCK)]
        return (*routes, self.block(order[-1] * SPACING - sense * BLOCK, sense))


def _calls(service, codes):
    time = parse_clock(service.departs)
    calls = [Call(codes[0], True, None, time)]
    for code in codes[1:-1]:
        time += service.minutes_per_leg * 60
        dwell, min_dwell = service.stops.get(code, (0, 0))
        calls.append(Call(code, code in service.stops, time if dwell else None, time + dwell, min_dwell))
        time += dwell
    calls.append(Call(codes[-1], True, time + service.minutes_per_leg * 60))
    return tuple(replace(call, **service.calls.get(call.station, {})) for call in calls)


def railway(*services, stations="ABCDE", shared=False, single_track=False, throats=False, full_length=False, **sidings):
    """By default, the freight train G and the express IC, and a siding of 700 m at each of B, C and D."""
    track = _Track(stations, dict.fromkeys(stations[1:-1], (700,)) | sidings, shared, single_track, throats)
    itineraries, formations, courses = {}, {}, {}
    for service in services or (freight(), express()):
        sense = -1 if service.down else 1
        order = range(len(stations))[::sense]
        own = {service.id: track.itinerary(order, service.first_choice, sense)}
        for index in order[1:-1] if service.alternatives else ():
            code = stations[index]
            for number in range(1, len(track.lengths(index)) + 1):
                if number != service.first_choice.get(code, 1):
                    whole = track.itinerary(order, service.first_choice | {code: number}, sense)
                    short = tuple(track.through(index, number, sense))
                    own[f"{service.id} by {code}{index}_{number}"] = whole if full_length else short
        itineraries |= own
        formations[service.id] = Formation(service.id, service.category, service.length, service.top_speed * KMH)
        courses[service.id] = Course(service.id, service.id, tuple(own), _calls(service, stations[::sense]))
    return Model({code: code for code in stations}, track.vertices, track.routes, itineraries, formations, courses)


def twice_round(model):
    """Bend a line whose last station is its first into a ring, and send each course round it twice."""
    routes, itineraries, courses = dict(model.routes), dict(model.itineraries), {}
    for course in model.courses.values():
        main, lap = model.itineraries[course.id], course.calls[-1].arrival - course.calls[0].departure
        last = routes[main[-1]]
        routes[last.key] = replace(last, vertices=(*last.vertices[:-1], routes[main[0]].vertices[0]))
        itineraries[course.id] = main * 2
        again = [Call(c.station, c.stops, None, c.last_time + lap) for c in course.calls]
        courses[course.id] = replace(course, calls=(*course.calls[:-1], *again))
    return replace(model, routes=routes, itineraries=itineraries, courses=courses)


def route_key(model, name):
    return next(key for key, route in model.routes.items() if route.name == name)


def typed_line(folder, text):
    """The project of a line file."""
    path = folder / "line.toml"
    path.write_text(text, encoding="utf-8")
    return load(path)


def project_of(model, *settings):
    return Project(model, Settings()).changed(settings)


def simulator_of(project, delays=None, *, allow_all=True):
    simulator = Simulator(project.settings.simulation, allow_all=allow_all)
    simulator.add_all(Fleet(project.model, project.settings.simulation).profiles.values(), delays or {})
    return simulator


@dataclass
class Outcome:
    events: list
    decisions: list
    stuck: set

    def times(self, name, train, **fields):
        wanted = {"name": name, "train": train, **fields}
        return [e.time for e in self.events if all(getattr(e, key) == value for key, value in wanted.items())]

    @property
    def holds(self):
        return [(d.action, d.reason, d.train, d.other, d.station) for d in self.decisions if d.action != "no"]


def dispatched(project, delays=None, *, wire=lambda event: [event], watch=lambda core: None):
    """A whole run in the simulator. `wire` turns each event into those that the dispatcher hears."""
    simulator, core = simulator_of(project, delays, allow_all=False), project.dispatcher()
    events, decisions = [], []

    def heard(event):
        events.append(event)
        return wire(event)

    def observe(_, output):
        decisions.extend(output.decisions if output else ())
        watch(core)

    drive(simulator, core, observe, wire=heard)
    return Outcome(events, decisions, set(simulator.trains))
