"""The dispatcher against the simulator, on random lines and under the habits of other simulators."""

from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import combinations
from random import Random

import pytest

from otdispatch.messages import Event, EventName
from otdispatch.project import load
from otdispatch.units import clock
from tests.support.lines import dispatched, express, freight, project_of, railway, route_key, typed_line
from tests.support.processes import VALLEY


def without(*names):
    return lambda event: [] if event.name in names else [event]


def echoing(event):
    echo = Event(EventName.TRAIN_PASS, event.time, event.train, station=event.station, delay=0.0)
    return [event, echo] if event.name == "trainDeparture" else [event]


def departing_to_the_signal(event):
    """Every pass is told as a stop, so a held train seems to have left."""
    if event.name != "trainPass":
        return [event]
    return [replace(event, name="trainArrival"), *echoing(replace(event, name="trainDeparture"))]


WIRES = {
    "plain": without(),
    "false passes": echoing,
    "departures to the signal": departing_to_the_signal,
    "no reservations": without("routeReserved"),
    "bare": without("routeReserved", "trainStopped", "trainPositionReport"),
}
LAYOUTS = {
    "plain": {},
    "throats": {"throats": True},
    "full-length alternatives": {"full_length": True},
    "shared": {"shared": True},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("wire", WIRES)
@pytest.mark.parametrize("reserves_ahead", [0, 3000])
def test_late_freight_waits_once_and_follows_the_express_promptly(layout, wire, reserves_ahead):
    model = railway(**LAYOUTS[layout])
    project = project_of(model, f"simulation.reservation_distance={reserves_ahead}")
    run = dispatched(project, {"G": 960}, wire=WIRES[wire])
    assert run.holds == [("hold", "lead-above-threshold", "G", "IC", "B"), ("release", "passed", "G", "IC", "B")]
    last = "beyond" if layout == "throats" else "out of"
    [passed] = run.times("routeEntry", "IC", route=route_key(model, f"{last} B_1"))
    [left] = run.times("routeEntry", "G", route=route_key(model, f"{last} B_2"))
    assert 0 < left - passed < 90


@pytest.mark.parametrize("wire", WIRES)
@pytest.mark.parametrize("reserves_ahead", [0, 2000])
@pytest.mark.parametrize(("late", "stations"), [(0, []), (1440, ["BIR"]), (1100, ["CED"])])
def test_valley_holds_do_not_depend_on_the_simulators_habits(wire, reserves_ahead, late, stations):
    project = load(VALLEY, [f"simulation.reservation_distance={reserves_ahead}"])
    run = dispatched(project, {"G 2": late}, wire=WIRES[wire])
    assert [d.station for d in run.decisions if d.reason == "passed"] == stations
    assert not run.stuck


def random_corridor(random, _):
    stations, single_track = "ABCDEF"[: random.randint(4, 6)], random.random() < 0.15
    sidings = {code: random.choices([400, 650, 750], k=random.choice([0, 1, 1, 2])) for code in stations[1:-1]}
    services = [
        random.choice([freight, express])(
            f"T{number}",
            clock(random.randrange(23 * 3600, 86399)),
            down=random.random() < (0.15 if single_track else 0.35),
            stops={code: (random.choice([60, 400]), 45) for code in sidings if random.random() < 0.2},
            first_choice={code: 2 for code in sidings if sidings[code] and random.random() < 0.15},
        )
        for number in range(random.randint(4, 10))
    ]
    layout = {option: random.random() < 0.4 for option in ("shared", "throats", "full_length")}
    return railway(*services, stations=stations, single_track=single_track, **layout, **sidings)


def random_junction(random, folder):
    km, places = 0, []
    for code in "ABCDE":
        sidings = random.choices([400, 650, 750], k=random.randint(0, 2))
        places.append(f'{{ code = "{code}", km = {km}, sidings = {sidings} }}')
        km += random.randint(2, 10)
    courses = []
    for number in range(random.randint(6, 12)):
        ends = random.choice(["AE", "AE", "AE", "EA", "AX", "XA", "YE", "BE", "AD"])
        kind = random.choice(['"G"', '"IC"', '"RB", stops = ["all"]'])
        when = f'departure = "08:{random.randrange(45):02}"'
        courses.append(f'{{ id = "T{number}", type = {kind}, from = "{ends[0]}", to = "{ends[1]}", {when} }}')
    text = f"""
    block_length = {random.choice([800, 1500, 4000])}
    stations = [{", ".join(places)}]
    courses = [{", ".join(courses)}]
    branches = [
        {{ junction = "D", stations = [{{ code = "X", km = 6 }}] }},
        {{ junction = "B", side = "start", stations = [{{ code = "Y", km = 6 }}] }},
    ]
    [types]
    G = {{ length = 620, speed = 70 }}
    IC = {{ length = 250, speed = 160 }}
    RB = {{ length = 90, speed = 120 }}
    """
    return typed_line(folder, text).model


def random_run(seed, folder):
    random = Random(seed)
    model = (random_corridor, random_junction)[seed % 2](random, folder)
    project = project_of(
        model,
        f"rule.threshold={random.choice([0, 60, 240])}",
        f"rule.max_wait={random.choice([120, 600])}",
        f"simulation.reservation_distance={random.choice([0, 0, 1500, 3000])}",
    )
    delays = {course: round(random.expovariate(1 / 600)) for course in model.courses}
    return project, delays, random.choice(list(WIRES.values()))


def assert_holds_are_sound(core):
    holds, waits = [row for row in core.constraints if row.source.name == "rule"], TopologicalSorter()
    tracks = []
    for hold in holds:
        schedule = core.territory.schedule(hold.train)
        waits.add(hold.train, *hold.waits_for)
        for visit in (visit for visit in schedule.visits if visit.point.station == hold.station):
            tracks.append(track := next(track for track in visit.tracks if track.name == hold.track))
            # On its own line, a train may stand back beyond the station's signals.
            assert track is visit.tracks[0] or track.useful_length >= schedule.formation.length
    assert not any(one.berth & other.berth for one, other in combinations(tracks, 2)), "a siding is promised twice"
    waits.prepare()  # Raises on a cycle.


@pytest.mark.parametrize("first_seed", range(0, 120, 20))
def test_no_siding_is_promised_twice_no_cycle_forms_and_no_train_is_lost(first_seed, tmp_path):
    overtakings = 0
    for seed in range(first_seed, first_seed + 20):
        project, delays, wire = random_run(seed, tmp_path)
        run = dispatched(project, delays, wire=wire, watch=assert_holds_are_sound)
        assert not [d for d in run.decisions if d.action == "error"], f"seed {seed}"
        assert not run.stuck, f"seed {seed}"
        overtakings += sum(d.reason == "passed" for d in run.decisions)
    assert overtakings >= 10
