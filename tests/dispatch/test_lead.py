"""Second point, reserve, expected arrival, lead and cancelling."""

import pytest

from tests.support.lines import UNTIMED, express, freight, railway, twice_round
from tests.support.situations import HELD, Situation, late_freight


def test_late_freight_is_held_with_the_numbers_behind_it():
    s = late_freight()
    assert s.verdict() == HELD
    assert s.last().numbers["ahead"] == {"planned": 30240, "delay": 900, "reserve": 0, "expected": 31140}
    assert s.last().line({"B": "Birch", "C": "Cedar"}) == (
        "08:20:00  hold     G at Birch, track 2, for IC: IC is due at Cedar 7:00 earlier (threshold 4:00)"
    )


@pytest.mark.parametrize(("late", "verdict"), [(720, ("no", "lead-too-small")), (721, HELD)])
def test_lead_must_be_greater_than_the_threshold(late, verdict):
    s = late_freight(late=late)
    assert (s.verdict(), s.last().numbers["lead"]) == (verdict, late - 480)


def test_rule_none_allows_routes_and_decides_nothing():
    s = late_freight(None, "rule.name=none")
    assert not s.decisions
    assert {command.name for command in s.commands} == {"setRouteAllowed"}


@pytest.mark.parametrize(("late", "expected_late"), [(300, 0), (480, 0), (540, 60)])
def test_ten_minute_stop_with_a_minimum_of_two_absorbs_eight_minutes(late, expected_late):
    model = railway(freight(departs="08:10", stops={"B": (600, 120)}), express())
    ahead = late_freight(model, late=late, km=2).last().numbers["ahead"]
    assert (ahead["reserve"], ahead["expected"] - ahead["planned"]) == (480, expected_late)


def test_stop_at_the_second_point_is_no_reserve():
    s = late_freight(railway(freight(stops={"C": (600, 120)}), express()))
    assert (s.last().numbers["ahead"]["reserve"], s.last().numbers["lead"]) == (0, 420)


def test_minimum_dwell_above_the_planned_one_is_no_negative_reserve():
    s = late_freight(railway(freight(stops={"B": (30, 90)}), express()))
    assert s.last().numbers["ahead"]["reserve"] == 0


@pytest.mark.parametrize(("counts", "delay", "early"), [("true", -120, 120), ("true", -119, 0), ("false", -120, 0)])
def test_train_two_minutes_early_is_expected_early_or_as_in_the_paper_on_time(counts, delay, early):
    s = late_freight(railway(freight(departs="08:18"), express()), f"rule.count_earliness={counts}", late=delay)
    ahead = s.last().numbers["ahead"]
    assert (ahead["delay"], ahead["planned"] - ahead["expected"]) == (delay, early)


@pytest.mark.parametrize(
    ("sidings", "settings", "second_point"),
    [
        ({}, [], "C"),
        ({"C": ()}, [], "D"),
        ({"C": (599,)}, [], "D"),
        ({}, ["rule.exclude=C"], "D"),
        ({"C": (), "D": (300,)}, [], "E"),
    ],
)
def test_second_point_is_the_next_place_to_wait_or_the_last_common_station(sidings, settings, second_point):
    assert late_freight(railway(**sidings), *settings).last().numbers["second_point"] == second_point


def test_pass_with_only_an_arrival_has_a_planned_time():
    model = railway(freight(calls={"C": {"arrival": 30240, "departure": None}}), express())
    assert late_freight(model).last().numbers["lead"] == 420


def test_stop_with_only_a_departure_has_a_planned_time_and_no_reserve():
    only_departure = {"stops": True, "min_dwell": 60}
    s = late_freight(railway(freight(calls={"B": only_departure, "C": only_departure}), express()))
    assert (s.verdict(), s.last().numbers["lead"]) == (HELD, 420)


@pytest.mark.parametrize("untimed", ["G", "IC"])
def test_no_hold_without_planned_times_for_both_at_the_second_point(untimed):
    gaps = {untimed: {"C": UNTIMED}}
    model = railway(freight(calls=gaps.get("G", {})), express(calls=gaps.get("IC", {})))
    assert late_freight(model).verdict() == ("no", "no-planned-time")
    assert late_freight(model, "rule.missing_times=interpolate").last().numbers["lead"] == 420


def test_no_hold_from_times_that_run_backwards():
    model = railway(freight(calls={"D": {"departure": 100}}), express())
    assert late_freight(model).verdict() == ("no", "times-run-backwards")


def test_no_hold_while_a_delay_is_unknown():
    s = Situation().send("routeReserved", "G", "from 4.5").send("routeEntry", "G", "from 4.5").start("IC")
    assert s.verdict() == ("no", "delay-unknown")


def test_train_without_a_position_is_not_judged():
    s = Situation().start("G", late=900, km=5).send("trainCreated", "IC")
    assert s.send("trainDeparture", "IC", station="A", delay=0).verdict() is None


def test_run_across_midnight():
    model = railway(freight(departs="23:42"), express(departs="24:02"))
    s = late_freight(model, clock="24:02")
    assert (s.verdict(), s.last().numbers["lead"]) == (HELD, 420)
    assert s.last().line({}).startswith("00:02:00+1d")


def test_pair_is_judged_again_when_a_delay_changes_inside_the_area():
    s = late_freight(late=600)
    assert s.verdict() == ("no", "lead-too-small")
    assert s.report("G", late=800).verdict() == HELD


def test_verdict_is_recorded_when_it_changes_and_not_at_every_event():
    s = late_freight(late=600).report("G", late=610).move("G", km=7).report("G", late=800).report("G", late=820)
    assert [d.action for d in s.decisions] == ["no", "hold"]


@pytest.mark.parametrize(
    ("margin", "lead", "kept"), [(30, 240, True), (30, 211, True), (30, 210, False), (0, 241, True), (0, 240, False)]
)
def test_hold_is_cancelled_only_once_the_lead_is_the_margin_under_the_threshold(margin, lead, kept):
    s = late_freight(None, f"rule.cancel_margin={margin}", km=8).report("IC", late=420 - lead)
    assert s.verdict() == (HELD if kept else ("cancel", "lead-too-small"))
    assert bool(s.closed()) is kept


@pytest.mark.parametrize(("km", "verdict"), [(3, ("cancel", "lead-too-small")), (4.5, HELD)])
def test_followers_delay_does_not_grow_within_two_routes_of_the_train_ahead(km, verdict):
    assert late_freight(km=7.5).move("IC", km=km).report("IC", late=400).verdict() == verdict


def test_train_that_has_reserved_its_siding_keeps_its_hold():
    s = late_freight(km=9).send("routeReserved", "G", "into B_2").report("IC", late=900)
    assert s.verdict() == HELD
    assert "out of B_2" in s.closed()


def test_station_visited_twice_is_judged_by_the_times_of_each_visit():
    model = railway(freight(), express(departs="08:30"), stations="ABCBE")
    first = Situation(model, clock="08:30").start("G", late=1500, km=5).start("IC")
    assert (first.last().numbers["second_point"], first.last().numbers["lead"]) == ("C", 420)
    second = Situation(model, clock="08:42").start("G", late=900, km=27).start("IC", km=24)
    assert second.verdict() == HELD
    assert (second.last().numbers["second_point"], second.last().numbers["lead"]) == ("E", 540)


def test_second_lap_of_a_ring_is_judged_by_its_own_times():
    ring = twice_round(railway(freight(), express(departs="08:40"), stations="ABCA"))
    s = Situation(ring, clock="08:58").start("G", late=900, km=42).start("IC", km=37)
    assert (s.verdict(), s.last().numbers["ahead"]["planned"], s.last().numbers["lead"]) == (HELD, 9 * 3600, 300)
    assert s.into_siding("G", km=48).move("IC", km=49).verdict() == ("release", "passed")
