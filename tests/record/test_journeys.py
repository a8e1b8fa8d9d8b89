import pytest

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.messages import CALL_EVENTS, Event, EventName
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.record.journeys import Journeys
from tests.support.lines import express, freight, project_of, railway, route_key, simulator_of
from tests.support.plans import MEET, line_file
from tests.support.recordings import LATE
from tests.support.small_line import small_line

NEVER_SENT = ("trainStopped", "routeReserved", "trainPositionReport")


def handled_in(model, delays=LATE, *settings):
    project, handled = project_of(model, *settings), []
    drive(simulator_of(project, delays, allow_all=False), project.dispatcher(), lambda *pair: handled.append(pair))
    return handled


def heard(model, handled, without=(), delays=LATE):
    journeys = Journeys(model, delays)
    for event, output in handled:
        journeys.observe(Event(EventName.PING, event.time) if event.name in without else event, output)
    return journeys


def time_of(handled, name, train, **fields):
    wanted = {"name": name, "train": train, **fields}
    return next(e.time for e, _ in handled if all(getattr(e, key) == value for key, value in wanted.items()))


@pytest.fixture(scope="module")
def overtaking():
    model = railway()
    return model, handled_in(model)


def test_a_held_train_waits_from_its_stand_until_it_passes_its_signal(overtaking):
    model, handled = overtaking
    journey = heard(model, handled).trains["G"]
    (wait,) = journey.waits
    assert wait.start == time_of(handled, "trainStopped", "G")
    assert wait.end == time_of(handled, "routeEntry", "G", route=route_key(model, "out of B_2"))
    assert (wait.station, wait.in_station, wait.cause, wait.other, wait.estimated) == ("B", True, "hold", "IC", False)
    assert (journey.holds, journey.stood, journey.orders[0].stood) == (1, wait.length, wait.length)


@pytest.mark.parametrize("without", [NEVER_SENT[:1], NEVER_SENT, NEVER_SENT + CALL_EVENTS])
def test_a_wait_that_is_not_reported_is_worked_out_from_route_times(overtaking, without):
    model, handled = overtaking
    journeys = heard(model, handled, without)
    (wait,) = journeys.trains["G"].waits
    assert (wait.estimated, wait.cause) == (True, "hold")
    assert wait.length == pytest.approx(heard(model, handled).trains["G"].stood, abs=15)
    assert journeys.trains["IC"].waits == []


def test_a_train_that_starts_from_one_red_signal_is_not_thought_to_stand_at_the_next(tmp_path):
    project, delays, handled = small_line(tmp_path, ["rule.name=none"]), {"G 3": 900.0}, []
    drive(simulator_of(project, delays, allow_all=False), project.dispatcher(), lambda *pair: handled.append(pair))
    reported, estimated = (
        heard(project.model, handled, without, delays).trains["IC 103"] for without in ((), NEVER_SENT)
    )
    assert estimated.waits
    assert {wait.route for wait in estimated.waits} <= {wait.route for wait in reported.waits}


def test_without_route_messages_a_wait_is_not_measured(overtaking):
    model, handled = overtaking
    assert not heard(model, handled, (*NEVER_SENT, "routeEntry", "routeExit")).trains["G"].measured
    assert heard(model, handled, NEVER_SENT).trains["G"].measured


def test_a_lost_route_message_leaves_the_waits_unmeasured(overtaking):
    model, handled = overtaking
    handled = [pair for pair in handled if pair[0].route != route_key(model, "into B_2")]
    assert not heard(model, handled, NEVER_SENT).trains["G"].measured


@pytest.mark.parametrize("without", [(), NEVER_SENT])
def test_the_dwell_of_a_stop_is_no_wait(without):
    model = railway(freight(stops={"B": (10, 10)}), express())
    handled = handled_in(model)
    journey = heard(model, handled, without).trains["G"]
    stands = time_of(handled, "routeEntry", "G", route=route_key(model, "out of B_2"))
    stands -= time_of(handled, "trainArrival", "G", station="B")
    assert 0 < journey.stood <= stands - 10


@pytest.mark.parametrize("without", [(), NEVER_SENT])
def test_a_stand_at_a_block_signal_names_the_train_ahead(without):
    model = railway(freight(stops={"B": (900, 900)}, alternatives=False), express(alternatives=False))
    (wait,) = heard(model, handled_in(model, {}), without, {}).trains["IC"].waits[:1]
    assert (wait.station, wait.in_station, wait.cause, wait.other) == ("B", False, "", "G")


def test_slow_track_with_nothing_in_the_way_is_no_wait():
    model = railway(express())
    handled = handled_in(model, {})
    slow = time_of(handled, "routeEntry", "IC", route=route_key(model, "from 6"))
    for event, _ in handled:
        event.time += 200 * (event.time >= slow)
    assert heard(model, handled, NEVER_SENT, {}).trains["IC"].waits == []


@pytest.mark.parametrize("without", [(), NEVER_SENT])
def test_a_train_that_still_stands_at_the_end_has_waited_until_then(overtaking, without):
    model, handled = overtaking
    stopped = time_of(handled, "trainStopped", "G")
    journeys = heard(model, [pair for pair in handled if (pair[0].time or 0) <= stopped], without)
    journeys.observe(Event(EventName.SIM_STOPPED, stopped + 1000))
    (wait,) = journeys.trains["G"].waits
    assert (wait.unfinished, wait.length) == (True, pytest.approx(1000, abs=15))


def test_a_wait_for_a_meet_belongs_to_its_order_and_is_no_hold():
    model = railway()
    journeys, route = Journeys(model), route_key(model, "into B_1")
    journeys.observe(Event(EventName.TRAIN_CREATED, 0.0, "G"))
    journeys.observe(Event(EventName.TRAIN_DEPARTURE, 0.0, "G", station="A"))
    journeys.observe(
        Event(EventName.ROUTE_ENTRY, 500.0, "G", route), Output([], [Decision(500, "wait", "x", "G", "IC", "B")])
    )
    journeys.observe(Event(EventName.TRAIN_STOPPED, 600.0, "G", route, offset=model.routes[route].length))
    journeys.observe(Event(EventName.PING, 700.0), Output([], [Decision(700, "proceed", "y", "G", "IC", "B")]))
    journeys.observe(Event(EventName.ROUTE_ENTRY, 720.0, "G", route_key(model, "out of B_1")))
    journey = journeys.trains["G"]
    assert (journey.holds, journey.stood, journey.waited) == (0, 0, 120)
    assert [(order.action, order.others, order.stood) for order in journey.orders] == [("wait", ["IC"], 120)]


def test_orders_that_follow_each_other_in_one_stand_are_one_and_a_later_one_is_another():
    model = railway()
    journeys, route = Journeys(model), route_key(model, "into B_1")

    def say(time, action, other):
        journeys.observe(Event(EventName.PING, time), Output([], [Decision(time, action, "x", "G", other, "B")]))

    journeys.observe(Event(EventName.TRAIN_CREATED, 0.0, "G"))
    journeys.observe(Event(EventName.TRAIN_DEPARTURE, 0.0, "G", station="A"))
    journeys.observe(Event(EventName.ROUTE_ENTRY, 500.0, "G", route))
    say(550, "wait", "IC")
    journeys.observe(Event(EventName.TRAIN_STOPPED, 600.0, "G", route, offset=model.routes[route].length))
    say(650, "proceed", "IC")
    say(652, "wait", "RB")
    say(700, "proceed", "RB")
    journeys.observe(Event(EventName.ROUTE_ENTRY, 720.0, "G", route_key(model, "out of B_1")))
    say(730, "wait", "IC")
    assert [(order.others, order.stood) for order in journeys.trains["G"].orders] == [(["IC", "RB"], 120), (["IC"], 0)]


def test_our_simulator_needs_route_events_only_for_trains_that_stand(overtaking):
    model, handled = overtaking
    journeys = Journeys(model, LATE, reports_stands=True)
    for event, output in handled:
        if output or not event.route or event.offset is not None or event.train in journeys.standing:
            journeys.observe(event, output)
    assert journeys.trains["G"].waits == heard(model, handled).trains["G"].waits != []


def test_a_wait_at_the_origin_names_the_train_on_the_line_ahead(tmp_path):
    following = "block_length = 6000" + MEET.replace('"D", to = "A"', '"A", to = "D", stops = ["A"]')
    project, handled, delays = load(line_file(tmp_path, following)), [], {"IC": 570}
    drive(simulator_of(project, delays, allow_all=False), project.dispatcher(), lambda *pair: handled.append(pair))
    wait = heard(project.model, handled, delays=delays).trains["IC"].waits[0]
    assert (wait.station, wait.other) == ("A", "G")
