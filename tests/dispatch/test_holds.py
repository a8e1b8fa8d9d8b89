"""Third trains, release, cycles and unknown trains."""

import pytest

from otdispatch.messages import Event, EventName
from tests.support.lines import express, freight, railway
from tests.support.situations import HELD, Situation, late_freight

BLOCKED, PASSED = ("no", "third-train"), ("release", "passed")


def with_third(third, *, late, km, **sidings):
    s = Situation(railway(freight(), express(), third, **sidings))
    trains = sorted([(km, third.id, late), (8, "G", 900), (0, "IC", 0)], reverse=True)
    for place, train, delay in trains:
        s.start(train, late=delay, km=place)
    return s


def test_slower_train_between_that_cannot_wait_prevents_the_hold():
    s = with_third(freight("Long", length=750), late=960, km=5)
    assert (s.verdict(), s.last().numbers["blocker"]) == (BLOCKED, "Long")


def test_faster_train_between_is_no_obstacle_and_passes_as_well():
    s = with_third(express("RE", "08:17", minutes_per_leg=9, alternatives=False), late=0, km=5)
    assert (s.verdict(), s.verdict("G", "RE")) == (HELD, ("no", "lead-too-small"))
    assert s.into_siding("G").move("RE", km=14).verdict() == HELD


def test_train_that_will_long_stand_on_the_main_track_prevents_the_hold():
    local = express("RB", "08:14", stops={"B": (900, 60)})
    assert with_third(local, late=0, km=12).verdict() == BLOCKED
    assert with_third(local, late=0, km=12, B=(700, 700)).verdict() == HELD


def test_train_that_will_have_left_the_main_track_is_no_obstacle():
    assert with_third(express("RB", "08:14", stops={"B": (60, 60)}), late=0, km=12).verdict() == HELD


@pytest.mark.parametrize("train", ["RB", "Shunter"])
def test_train_stranded_on_the_main_track_prevents_the_hold(train):
    s = Situation(railway(freight(), express(), express("RB", "08:04")), clock="08:10")
    s.send("routeEntry", train, "into B_1").at("08:20").start("G", late=900, km=5).start("IC")
    assert s.verdict() == BLOCKED


def test_train_between_whose_only_track_is_the_siding_waits_there_itself():
    third = express("RE", "08:17", minutes_per_leg=9, length=750, alternatives=False, first_choice={"B": 2})
    s = with_third(third, late=0, km=5)
    assert (s.verdict(), s.verdict("RE")) == (("no", "siding-taken"), HELD)


def test_train_held_on_the_overtakers_only_free_track_prevents_the_hold():
    model = railway(freight(), express(minutes_per_leg=9, first_choice={"B": 2}), express("EC", "08:21"))
    s = Situation(model, clock="08:24").start("G", late=1200, km=8).start("IC", km=5)
    assert (s.verdict(), s.last().track) == (HELD, "1")
    assert s.move("G", km=12).start("EC").verdict("IC", "EC") == BLOCKED


def test_opposing_train_blocks_only_on_single_track():
    for single_track, verdict in ((True, BLOCKED), (False, HELD)):
        s = Situation(railway(freight(), express(), express("RE", "08:05", down=True), single_track=single_track))
        assert s.start("RE", km=30).start("G", late=900, km=5).start("IC").verdict() == verdict


def waiting(model=None, *settings, **options):
    """G has stood in the siding at B since 08:27, with IC close behind."""
    s = late_freight(model, *settings, **options).move("G", km=10).move("IC", km=9)
    return s.at("08:27").into_siding("G")


@pytest.mark.parametrize("event", ["routeReserved", "routeEntry"])
def test_release_comes_as_the_overtaker_takes_its_route_out_and_not_at_its_pass(event):
    s = waiting(reservations=event == "routeReserved").at("08:28:48").move("IC", km=12)
    assert s.send("trainPass", "IC", station="B", delay=168).verdict() == HELD
    assert s.send(event, "IC", "out of B_1").closed() == set()
    assert s.last().sentence({}) == "G at B: IC has its route out"


def test_released_train_is_not_held_at_the_next_station_for_the_train_that_is_passing():
    s = waiting().move("IC", km=11).send("routeReserved", "IC", "out of B_1").report("IC", offset=300)
    assert (s.verdict(), s.verdict(station="C"), s.closed()) == (PASSED, None, set())


def test_overtaker_that_takes_another_siding_still_releases():
    assert waiting(railway(B=(700, 700))).move("IC", km=13, via="B_3").verdict() == PASSED


def two_expresses():
    return railway(freight(), express(), express("EC", "08:22"))


def test_train_waits_for_the_last_of_two_overtakers():
    s = late_freight(two_expresses()).move("IC", km=3).at("08:22").start("EC").into_siding("G")
    assert "out of B_2" in s.move("IC", km=14).closed()
    assert (s.move("EC", km=13).verdict("G", "EC"), s.closed()) == (PASSED, set())


def test_train_is_overtaken_again_at_one_opportunity_while_it_still_stands_there():
    s = waiting(two_expresses(), late=1260).move("IC", km=14)
    assert (s.verdict(), s.start("EC", late=300).verdict("G", "EC")) == (PASSED, HELD)


def test_overtaker_can_itself_be_overtaken():
    model = railway(freight(departs="08:10"), express(minutes_per_leg=9), express("EC", "08:21"), B=(700, 700))
    s = Situation(model, clock="08:24").start("G", late=600, km=8).start("IC", km=5).start("EC")
    assert (s.verdict("G", "IC"), s.verdict("IC", "EC"), s.verdict("G", "EC")) == (HELD, HELD, HELD)


def test_deleted_overtaker_releases():
    s = waiting().send("trainDeleted", "IC")
    assert (s.verdict(), s.closed()) == (("release", "overtaker-deleted"), set())


def test_overtaker_that_turns_off_releases():
    s = waiting(railway(freight(), express(), express("RE", down=True))).send("routeReserved", "IC", "down from 3")
    assert (s.verdict(), s.closed()) == (("release", "overtaker-turned-off"), set())


def test_deleted_train_gets_no_commands_and_frees_its_siding():
    s = late_freight(railway(freight(), freight("G2"), express()), km=8)
    sent = len(s.commands)
    assert s.send("trainDeleted", "G").verdict() == ("cancel", "train-gone")
    assert len(s.commands) == sent
    assert s.start("G2", late=900, km=5).verdict("G2") == HELD


def test_max_wait_counts_from_standing_in_the_siding_and_the_train_is_not_held_there_again():
    s = waiting(two_expresses())
    assert s.at("08:36:59").verdict() == HELD
    assert (s.at("08:37").verdict(), s.closed()) == (("release", "max-wait"), set())
    assert s.report("G", late=3000).start("EC", late=900).verdict("G", "EC") == ("no", "waited-already")


def test_max_wait_counts_from_the_planned_departure_if_that_is_later():
    s = waiting(railway(freight(stops={"B": (1200, 60)}), express()), "rule.max_wait=2min")
    assert (s.at("08:33:59").verdict(), s.at("08:34").verdict()) == (HELD, ("release", "max-wait"))


def test_departure_of_a_held_train_that_only_creeps_to_its_signal_changes_nothing():
    s = late_freight(railway(freight(stops={"B": (60, 60)}), express())).at("08:27").move("G", km=12, via="B_2")
    s.send("trainArrival", "G", station="B", delay=900).at("08:28")
    s.send("trainDeparture", "G", station="B", delay=900).send("trainPass", "G", station="B", delay=0)
    s.at("08:29").into_siding("G")
    assert (s.at("08:36:59").verdict(), s.at("08:37").verdict()) == (HELD, ("release", "max-wait"))


def test_report_from_a_route_already_reported_as_left_does_not_end_the_hold():
    assert waiting().send("routeExit", "G", "into B_2").report("G").verdict() == HELD


def test_train_that_never_reaches_its_siding_is_let_go():
    s = late_freight().at("08:30")
    assert (s.verdict(), s.closed()) == (("release", "never-arrived"), set())


def test_train_that_stalled_short_of_its_siding_can_be_held_again_once_it_moves():
    s = late_freight().at("08:30").at("08:31").report("IC", offset=500)
    assert s.verdict() == ("no", "waited-already")
    assert s.at("08:32").report("G", late=2000, offset=500).verdict() == HELD


def test_hold_on_a_train_that_has_long_been_queueing_counts_its_patience_from_the_order():
    s = late_freight(late=0).at("08:35").report("G", late=3000)
    assert (s.verdict(), s.at("08:44:59").verdict()) == (HELD, HELD)


def test_time_stood_counts_from_the_signal_and_not_from_the_stopping_point():
    s = late_freight().move("G", km=12, via="B_2").send("trainPass", "G", station="B", delay=900)
    s.at("08:21").into_siding("G").at("08:23").move("IC", km=13)
    assert s.last().numbers["stood"] == 120


def test_held_train_is_asked_for_a_heartbeat_for_as_long_as_it_is_held():
    s = waiting().move("IC", km=13)
    assert [(c.train, c.flag) for c in s.commands if c.name == "setSendPositionReports"] == [("G", True), ("G", False)]


def test_overtaker_is_never_held_for_the_train_that_waits_for_it():
    s = waiting(railway(B=(700, 700))).move("IC", km=12, via="B_3").report("IC", late=3000, offset=1850)
    assert (s.verdict("IC", "G"), s.verdict("IC", "G", "C"), s.closed("IC")) == (None, None, set())


def test_unknown_train_is_allowed_every_route_warned_of_once_and_never_held():
    s = Situation().send("trainCreated", "X").send("routeEntry", "X", "from 4.5").start("IC")
    assert {c.route for c in s.commands if c.train == "X"} == set(s.model.routes)
    s.send("trainDeleted", "X").send("trainCreated", "X")
    assert [(d.action, d.reason) for d in s.decisions] == [("warning", "unknown-train")]


def test_unknown_train_between_the_two_prevents_the_hold():
    s = Situation().start("G", late=900, km=8).send("routeEntry", "X", "from 3").start("IC")
    assert s.verdict() == BLOCKED


def test_unknown_message_route_and_station_leave_a_hold_alone():
    s = late_freight().send("somethingNew", "G").send("trainPass", "G", station="?", delay=0)
    warning = s.core.handle(Event(EventName.ROUTE_ENTRY, s.now, "G", "no such route")).decisions
    assert ([d.reason for d in warning], s.report("IC").verdict()) == (["unknown-route"], HELD)


def test_new_train_is_allowed_every_route_of_its_itineraries_and_no_other():
    s = Situation(railway(freight(), express(down=True))).send("trainCreated", "G")
    assert {c.route for c in s.commands} == {key for key in s.model.routes if "down" not in key}


def test_standing_down_lifts_holds_and_makes_no_more():
    s = late_freight().send(EventName.STAND_DOWN).move("IC", km=2)
    assert (s.verdict(), s.closed()) == (("release", "standing-down"), set())


def test_next_run_starts_afresh():
    s = waiting().send("simStopped")
    assert s.verdict() == ("release", "run-ended")
    s.now = 30000
    assert s.send("simStarted").start("G", late=900, km=5).start("IC").verdict() == HELD
