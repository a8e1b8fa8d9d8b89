"""The faults under which trains take other routes than the dispatcher allows, and the release of a platform."""

from random import Random

import pytest

from mock_opentrack.faults import Faults
from mock_opentrack.run import MockRun, RunSetup
from otdispatch.errors import InputError
from otdispatch.messages import allow, start_itinerary
from otdispatch.simulation.fleet import Fleet
from tests.mock_opentrack.test_wire_behaviour import Script
from tests.support.lines import express, project_of, railway, route_key
from tests.support.two_way import course, line

EIGHT = 8 * 3600


def sent(project, *switches, commands=None):
    """`commands` are given when a train is created. Without any, trains need no permission."""
    script = Script(lambda event: event.name == "trainCreated" and commands)
    plan = RunSetup(EIGHT, EIGHT + 3000, {}, 0, allow_all=commands is None)
    MockRun(Fleet(project.model, project.settings.simulation), plan, Faults(switches), script, script, Random(0)).run()
    return script.events


def reserved(events):
    return [event.route for event in events if event.name == "routeReserved"]


@pytest.mark.parametrize(
    ("switch", "beyond"), [("ping", []), ("reserves-past", [4.5]), ("reserves-past=2000", [4.5, 6])]
)
def test_routes_beyond_a_disallowed_one_are_reserved_up_to_the_distance(switch, beyond):
    model = railway(express(), stations="AB")
    commands = [allow("IC", route) for route in model.routes if route != route_key(model, "from 3")]
    routes = reserved(sent(project_of(model), switch, commands=commands))
    assert routes == [route_key(model, f"from {km}") for km in (0, 1.5, *beyond)]


def test_train_takes_the_siding_when_the_route_into_the_main_track_is_never_set():
    model = railway(express(), stations="ABC")
    main, siding = route_key(model, "into B_1"), route_key(model, "into B_2")
    routes = reserved(sent(project_of(model), f"never-set={main}", commands=[allow("IC", r) for r in model.routes]))
    assert siding in routes
    assert main not in routes


@pytest.mark.parametrize(
    ("switch", "is_told", "starts"),
    [
        ("ping", False, True),
        ("start-on-main", True, False),
        ("start-by-priority", False, False),
        ("start-by-priority", True, True),
    ],
)
def test_whether_a_train_starts_on_the_second_platform_when_only_that_is_allowed(tmp_path, switch, is_told, starts):
    project = line(tmp_path, course("RB", "Railcar", "AB", "08:00"), A="platforms = 2", B="")
    model = project.model
    second = list(Fleet(model, project.settings.simulation).profiles["RB"].starts)[1].route
    priority = next(n for n, name in enumerate(model.courses["RB"].itineraries, 1) if second in model.itineraries[name])
    commands = [allow("RB", second), *[start_itinerary("RB", priority)] * is_told]
    assert reserved(sent(project, switch, commands=commands)) == [second] * starts


def test_feeders_last_route_is_released_when_its_stock_leaves(tmp_path):
    trains = course("RB 1", "Railcar", "AB", "08:00"), course("RB 2", "Railcar", "BA", "08:30", 'turns_from = "RB 1"')
    events = [event for event in sent(line(tmp_path, *trains, A="", B="")) if event.train == "RB 1"]
    releases = [event.time for event in events if event.route == reserved(events)[-1] and "Released" in event.name]
    assert releases == [EIGHT + 1806, EIGHT + 1808]


@pytest.mark.parametrize("switch", ["reserves-past=far", "reserves-past=-1", "reserves-past=nan"])
def test_distance_that_is_none_is_refused(switch):
    with pytest.raises(InputError, match="reserves-past=METRES"):
        Faults([switch])
