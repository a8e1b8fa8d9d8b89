"""Suitable sidings, the promise, and holds that come too late."""

from dataclasses import replace

import pytest

from tests.support.lines import express, freight, railway, route_key
from tests.support.situations import HELD, Situation, late_freight

TOO_LATE, TAKEN = ("no", "too-late"), ("no", "siding-taken")


def test_held_train_is_allowed_only_the_siding_promised_and_no_way_out():
    s = late_freight(railway(B=(700, 700)))
    assert s.closed() == {"into B_1", "into B_3", "out of B_1", "out of B_2", "out of B_3", "from 13.5"}
    assert not s.closed("IC")


def test_full_length_alternatives_close_the_same_routes_as_short_ones():
    assert late_freight(railway(full_length=True)).closed() == {"into B_1", "out of B_1", "out of B_2", "from 13.5"}


@pytest.mark.parametrize("full_length", [False, True])
def test_throat_of_several_routes_stays_open_into_the_siding_only(full_length):
    s = late_freight(railway(throats=True, full_length=full_length))
    ways_out = {"out of B_1", "beyond B_1", "out of B_2", "beyond B_2", "from 13.5"}
    assert s.closed() == {"towards B_1", "into B_1", *ways_out}
    assert s.into_siding("G").move("IC", km=12).verdict() == HELD
    # The two tracks join only in the second route out. Let go before that, G could cut in.
    assert s.send("routeReserved", "IC", "out of B_1").verdict() == HELD
    assert s.send("routeReserved", "IC", "beyond B_1").verdict() == ("release", "passed")


def test_train_exactly_as_long_as_the_siding_fits():
    assert late_freight(railway(B=(600,))).verdict() == HELD


def test_freight_one_metre_too_long_runs_through():
    s = late_freight(railway(freight(length=701), express()))
    assert (s.verdict(), s.closed()) == (("no", "siding-too-short"), set())
    assert "700 m for a train of 701 m" in s.last().sentence({})


def test_short_siding_is_passed_over_for_a_long_one():
    assert late_freight(railway(B=(500, 700))).last().track == "3"


def test_siding_without_a_signal_at_its_rear_has_no_known_length():
    model = railway()
    rear = model.vertices[model.vertices[model.routes[route_key(model, "into B_2")].vertices[3]].neighbour]
    model = replace(model, vertices={**model.vertices, rear.key: replace(rear, signal=False)})
    assert late_freight(model).verdict() == ("no", "siding-length-unknown")


def test_siding_must_be_in_the_trains_own_itineraries():
    assert late_freight(railway(freight(alternatives=False), express())).verdict() == ("no", "no-siding")


def test_electric_train_needs_an_electrified_siding():
    unwired, electric = "rule.stations.B.unelectrified=['2']", "rule.electric=Freight"
    assert late_freight(None, unwired).verdict() == HELD
    assert late_freight(None, unwired, electric).verdict() == ("no", "siding-not-electrified")
    assert late_freight(railway(B=(700, 700)), unwired, electric).last().track == "3"


def test_train_whose_first_choice_is_the_siding_waits_there():
    s = late_freight(railway(freight(first_choice={"B": 2}), express()))
    assert (s.last().track, s.closed()) == ("2", {"into B_1", "out of B_1", "out of B_2", "from 13.5"})


def test_main_track_is_the_overtakers_first_choice():
    s = late_freight(railway(freight(), express(first_choice={"B": 2})))
    assert (s.last().track, s.closed()) == ("1", {"into B_2", "out of B_1", "out of B_2", "from 13.5"})


@pytest.mark.parametrize("event", ["routeReserved", "routeEntry"])
def test_siding_reserved_or_occupied_is_not_promised_until_it_is_left(event):
    s = Situation().send(event, "Shunter", "into B_2").start("G", late=900, km=5).start("IC")
    assert s.verdict() == TAKEN
    assert s.send("routeExit", "Shunter", "into B_2").move("G", km=6).verdict() == HELD


def two_freights(*sidings):
    model = railway(freight(), freight("G2"), express(), B=sidings)
    return Situation(model).start("G", late=900, km=8).start("G2", late=900, km=5).start("IC")


def test_two_freight_trains_for_one_siding():
    s = two_freights(700)
    assert (s.verdict("G2"), s.verdict("G"), s.closed("G")) == (HELD, TAKEN, set())


def test_two_freight_trains_get_a_siding_each():
    s = two_freights(700, 700)
    assert {s.last("G").track, s.last("G2").track} == {"2", "3"}


def both_ways(**layout):
    down = freight("G down", "07:36", down=True), express("IC down", "08:08", down=True)
    return late_freight(railway(freight(), express(), *down, **layout))


@pytest.mark.parametrize(("shared", "verdict"), [(True, TAKEN), (False, HELD)])
def test_siding_shared_by_both_directions_is_promised_once(shared, verdict):
    s = both_ways(shared=shared).start("G down", late=900, km=29).start("IC down", km=24)
    assert (s.verdict(), s.verdict("G down", "IC down")) == (HELD, verdict)


def test_hold_is_lifted_at_once_when_an_opposing_train_reserves_the_siding():
    s = both_ways(shared=True).send("routeReserved", "G down", "down into B_2")
    assert (s.verdict(), s.closed()) == (("cancel", "siding-taken"), set())


def test_another_siding_is_promised_when_the_first_is_taken():
    s = late_freight(railway(B=(700, 500, 700))).send("routeReserved", "Shunter", "into B_2")
    assert (s.verdict(), s.last().track) == (("hold", "siding-changed"), "4")
    assert {name for name in s.closed() if name.startswith("into")} == {"into B_1", "into B_2", "into B_3"}


@pytest.mark.parametrize("routes", [["into B_1"], ["into B_2", "out of B_2"]])
def test_no_hold_once_the_main_track_or_the_way_out_is_reserved(routes):
    s = Situation().start("G", late=900, km=9)
    for route in routes:
        s.send("routeReserved", "G", route)
    assert (s.start("IC").verdict(), s.closed()) == (TOO_LATE, set())


def test_no_hold_once_the_throat_towards_the_main_track_is_reserved():
    s = Situation(railway(throats=True)).start("G", late=900, km=9).send("routeReserved", "G", "towards B_1")
    assert s.start("IC").verdict() == TOO_LATE


@pytest.mark.parametrize(("offset", "verdict"), [(500, HELD), (600, TOO_LATE)])
def test_without_reservations_it_is_too_late_within_braking_distance_and_one_route(offset, verdict):
    # G brakes in 965 m, and the last route before the entry signal begins at km 9.
    s = Situation(reservations=False).start("G", late=900, km=7.5).report("G", offset=offset)
    assert s.start("IC").verdict() == verdict


@pytest.mark.parametrize("event", ["routeReserved", "routeEntry"])
def test_hold_that_turns_out_too_late_is_lifted_at_once(event):
    s = late_freight(reservations=event == "routeReserved").move("G", km=9).send(event, "G", "into B_1")
    assert ((s.decisions[1].action, s.decisions[1].reason), s.closed()) == (("cancel", "too-late"), set())


@pytest.mark.parametrize("reservations", [True, False])
def test_train_at_its_stop_on_a_siding_is_held_there(reservations):
    model = railway(freight(stops={"B": (900, 60)}), express(departs="08:19"))
    s = Situation(model, reservations=reservations).start("G", km=12, via="B_2")
    assert s.send("trainArrival", "G", station="B", delay=480).start("IC").verdict() == HELD


def test_without_reservations_a_train_that_has_come_to_stand_in_a_siding_is_held_there():
    s = Situation(reservations=False).start("G", late=900, km=12, via="B_2")
    assert s.send("trainPass", "G", station="B", delay=900).start("IC").verdict() == TOO_LATE
    assert s.at("08:22").move("IC", km=3).verdict() == HELD


def test_without_reservations_a_train_bound_for_its_stop_on_the_siding_is_not_too_late():
    model = railway(freight(first_choice={"B": 2}, stops={"B": (60, 60)}), express())
    assert late_freight(model, km=9, reservations=False).verdict() == HELD
