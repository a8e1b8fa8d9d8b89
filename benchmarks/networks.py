"""Random two-way networks with timetables, all invented. The same seed gives the same network."""

from collections import Counter
from dataclasses import replace
from random import Random

from otdispatch.drafting.line_model import build_model
from otdispatch.drafting.track_plan import STOP_TO_SIGNAL
from otdispatch.formats.own.line_file import LineFile
from otdispatch.model.network import undirected
from otdispatch.settings import Settings
from otdispatch.simulation.unhindered import complete_timetable
from otdispatch.units import clock

TYPES = {
    "Railcar": {"category": "Regional", "length": 60, "speed": 100},
    "Express": {"category": "Express", "length": 280, "speed": 160},
    "Freight": {"category": "Freight", "length": 450, "speed": 90},
    "Heavy": {"category": "Freight", "length": 700, "speed": 70},
}
_START = 7 * 3600


def random_network(seed, *, stations=(3, 6), trains=(4, 9), minutes=45):
    """A model. The main line's stations and the trains are drawn from those ranges, and enter within `minutes`."""
    return model_of(random_line(seed, stations=stations, trains=trains, minutes=minutes))


def random_delays(model, seed, mean=300):
    """Entry delays in seconds: half of the trains are late."""
    random = Random(f"delays {seed}")
    return {course: round(random.expovariate(1 / mean)) * (random.random() < 0.5) for course in model.courses}


def without_direction_lock(fleet):
    """Let a fleet's trains meet nose to nose at any block signal."""
    for leg in (leg for profile in fleet.profiles.values() for leg in profile.legs.values()):
        leg.opposing, leg.together = frozenset(), ()
    return fleet


def varied_network(seed):
    """Smaller or more crowded, with more double track, shared sidings, connections and booked tracks."""
    random = Random(f"varied {seed}")
    stations, trains = random.choice([(2, 3), (3, 5), (4, 7)]), random.choice([(3, 5), (4, 7), (7, 11)])
    line = random_line(seed, stations=stations, trains=trains, minutes=random.choice([5, 15, 30]))
    line["block_length"], double_share = random.choice([400, 700, 1500, 2500, 10_000]), random.choice([0, 0.5, 0.9])
    places = [*line["stations"], *(place for branch in line["branches"] for place in branch["stations"])]
    for place in (place for place in places if not place.get("halt")):
        place["single"] &= random.random() >= double_share
        place["shared"] = [random.choice([320, 750])] if random.random() < 0.2 else place["shared"]
    for branch in line["branches"]:
        branch["single"] &= random.random() >= double_share
        branch["flat"] = random.random() < 0.7
    for number, course in enumerate(line["courses"]):
        feeders = [other for other in line["courses"][:number] if other["to"] in (course["from"], *course["stops"])]
        if feeders and "turns_from" not in course and random.random() < 0.25:
            feeder, max_wait = random.choice(feeders), random.choice([None, None, 300])
            course.setdefault("connections", [{"at": feeder["to"], "feeder": feeder["id"], "max_wait": max_wait}])
        if random.random() < 0.2:
            station = random.choice([course["to"], *(code for code in course["stops"] if code != "all")])
            course["times"] = {station: {"track": random.choice("12")}}
    try:
        return model_of(line)
    except ValueError:
        # A train may have been booked onto a track that it cannot take.
        return model_of(line | {"courses": [course | {"times": {}} for course in line["courses"]]})


def with_vertices_mid_track(model):
    """Move each station vertex from just before its signal to the middle of its track, where modellers often put it."""
    shifts = {}
    for route in model.routes.values():
        edges = [undirected(edge) for edge in route.edges(model.vertices)]
        for n, vertex in enumerate(route.vertices[1:-1]):
            if model.vertices[vertex].marks_station and route.lengths[n + 1] <= STOP_TO_SIGNAL < route.lengths[n]:
                shifts[edges[n], edges[n + 1]] = route.lengths[n] / 2 - 1
    change = Counter()
    for (before, after), shift in shifts.items():
        change[before] -= shift
        change[after] += shift

    def moved(route):
        edges = map(undirected, route.edges(model.vertices))
        return replace(route, lengths=tuple(n + change[edge] for n, edge in zip(route.lengths, edges, strict=True)))

    return replace(model, routes={key: moved(route) for key, route in model.routes.items()})


def model_of(line):
    """The model of a line file's tables. A course waits only for those listed before it, so there is no ring."""

    def complain(_, problem, remedy):
        raise ValueError(f"{problem} {remedy}")

    line = LineFile.model_validate(line)
    model, dwells = build_model(line, complain)
    return _timed_for_feeders(complete_timetable(model, dwells, Settings().simulation, line.supplement))


def random_line(seed, *, stations=(3, 6), trains=(4, 9), minutes=45):
    """The tables of a line file."""
    random = Random(seed)
    single_share = random.choice([0.3, 0.7, 1.0, 1.0])
    main = _places(random, "M", random.randint(*stations), 0.0, single_share)
    main[0]["platforms"] = random.randint(1, 3)
    through = [place["code"] for place in main if not place.get("halt")]
    lines, branches = [through], []
    for letter in "XY"[: random.choice([0, 0, 1, 1, 2])]:
        at, side = random.randrange(1, len(through) - 1) if len(through) > 2 else 1, random.choice(["end", "start"])
        places = _places(random, letter, random.randint(1, 2), random.uniform(3, 6), 0.6)
        single = random.random() < 0.6
        branches.append({"junction": through[at], "side": side, "single": single, "flat": True, "stations": places})
        own = [place["code"] for place in places if not place.get("halt")]
        lines.append(through[: at + 1] + own if side == "end" else own[::-1] + through[at:])
    courses = []
    for number in range(random.randint(*trains)):
        courses.append(_course(random, f"T{number + 1}", lines, courses, minutes))
    block_length = random.choice([700, 1500, 2500, 10_000])
    return {"block_length": block_length, "stations": main, "branches": branches, "types": TYPES, "courses": courses}


def _places(random, letter, count, km, single_share):
    places = []
    for number in range(1, count + 1):
        place = {"code": f"{letter}{number}", "km": round(km, 1), "single": random.random() < single_share}
        for key, counts in (("sidings", [0, 1, 1, 1, 2]), ("shared", [0, 0, 0, 1])):
            lengths = random.choices([150, 320, 500, 750], k=random.choice(counts))
            place[key] = [{"length": length, "platform": random.random() < 0.8} for length in lengths]
        if number == count or random.random() < 0.1:
            place["platforms"] = random.randint(1, 3)
        places.append(place)
        gap = random.uniform(2.5, 7)
        if number < count and random.random() < 0.15:
            places.append({"code": f"{letter}{number}h", "km": round(km + gap / 2, 1), "halt": True})
        km += gap
    return places


def _course(random, name, lines, earlier, minutes):
    line = random.choice(lines)[:: random.choice([1, -1])]
    first, last = sorted(random.sample(range(len(line)), 2)) if random.random() < 0.4 else (0, len(line) - 1)
    course = {"id": name, "type": random.choice(list(TYPES))}
    if earlier and random.random() < 0.15:
        before = random.choice(earlier)
        if not any(other.get("turns_from") == before["id"] for other in earlier):
            line = next(line for line in lines if {before["to"], _last_start(before)} <= set(line))
            line = line if line.index(before["to"]) < line.index(_last_start(before)) else line[::-1]
            first, last = line.index(before["to"]), line.index(_last_start(before))
            course |= {"type": before["type"], "turns_from": before["id"], "turn_time": 180}
    course |= {"from": line[first], "to": line[last], "departure": clock(_START + random.randrange(minutes * 60))}
    if random.random() < 0.15:
        course |= {"reverses_at": [line[last]], "to": line[random.randrange(last)]}
    passed = line[first + 1 : last]
    course["stops"] = ["all"] if course["type"] == "Railcar" else [code for code in passed if random.random() < 0.25]
    feeders = [(other["id"], other["to"]) for other in earlier if other["to"] in line[first:last]]
    if feeders and random.random() < 0.2:
        feeder, station = random.choice(feeders)
        course["connections"] = [{"at": station, "feeder": feeder, "max_wait": random.choice([None, 300, 900])}]
    return course


def _last_start(course):
    return course.get("reverses_at", [course["from"]])[-1]


def _timed_for_feeders(model):
    """Move each course that has feeders so that it is due to leave just after the last of them lets it."""
    courses = dict(model.courses)
    for course in model.courses.values():
        shifts = [
            courses[c.feeder].calls[c.feeder_call].first_time + c.change_time - course.calls[c.call].last_time
            for c in course.connections
        ]
        if shifts:
            courses[course.id] = replace(course, calls=tuple(_later(call, max(shifts) + 60) for call in course.calls))
    return replace(model, courses=courses)


def _later(call, shift):
    arrival, departure = (None if time is None else time + shift for time in (call.arrival, call.departure))
    return replace(call, arrival=arrival, departure=departure)
