"""How late a train is taken to be."""

import pytest

from tests.support.lines import UNTIMED, express, freight, railway
from tests.support.situations import HELD, Situation, late_freight


def stopping_at_b(**changes):
    """G is due at B at 08:12 and leaves at 08:22, after two minutes at least."""
    return railway(freight(stops={"B": (600, 120), "C": (300, 60)}, calls={"B": changes}), express(), C=())


def arrived(clock, model=None):
    s = Situation(model or stopping_at_b(), clock=clock)
    late = s.now - 29520
    return s.start("G", late=late, km=12).send("trainArrival", "G", station="B", delay=late)


def test_train_that_stands_still_grows_later_once_it_is_overdue():
    s = Situation(clock="08:06").start("G", late=60, km=5)
    assert [s.at(clock).delay("G") for clock in ("08:12", "08:13", "08:17")] == [60, 60, 300]


def test_freight_stranded_on_the_line_is_held_without_any_new_report():
    s = Situation(railway(freight(minutes_per_leg=20), express(departs="08:28")), clock="08:05").start("G", km=5)
    # It was due at B at 08:20, and its route ends 6 km short of there: 216 s at top speed.
    assert s.at("08:28").start("IC").last().numbers["ahead"]["delay"] == 480 + 216
    assert s.at("08:35").verdict() == HELD


@pytest.mark.parametrize(
    ("arrives", "now", "delay"), [("08:17", "08:17", 0), ("08:21", "08:21", 60), ("08:17", "08:26", 240)]
)
def test_at_a_stop_the_delay_is_that_of_the_earliest_departure(arrives, now, delay):
    assert arrived(arrives).at(now).delay("G") == delay


def test_at_a_stop_only_later_stops_are_reserve():
    assert arrived("08:21").start("IC").last().numbers["ahead"]["reserve"] == 240


def test_arrival_at_a_stop_with_only_a_departure_takes_its_delay_from_that():
    s = Situation(stopping_at_b(arrival=None), clock="08:25").start("G", late=780, km=12)
    assert s.send("trainArrival", "G", station="B", delay=0).delay("G") == 300


@pytest.mark.parametrize("order", [("trainDeparture", "trainPass"), ("trainPass", "trainDeparture")])
def test_false_pass_at_a_departure_never_changes_the_delay(order):
    s = arrived("08:25").at("08:27")
    for name in order:
        assert s.send(name, "G", station="B", delay=300 if name == "trainDeparture" else 0).delay("G") == 300


def test_false_pass_does_not_cancel_a_hold_at_the_next_station():
    model = railway(freight(stops={"B": (60, 60)}), express(departs="08:21"))
    s = Situation(model, clock="08:28").start("G", late=900, km=12).send("routeReserved", "G", "out of B_1")
    s.send("trainArrival", "G", station="B", delay=900).move("G", km=13).start("IC", late=60, km=11)
    assert s.send("trainPass", "G", station="B", delay=0).verdict(station="C") == HELD


def test_true_pass_on_time_is_believed():
    s = Situation(clock="08:12").start("G", late=120, km=12)
    assert s.send("trainPass", "G", station="B", delay=0).delay("G") == 0


def test_route_entry_before_the_departure_gives_the_same_delay():
    s = arrived("08:25").at("08:27").send("routeEntry", "G", "out of B_1")
    assert s.at("08:29").delay("G") == 300
    assert s.send("trainDeparture", "G", station="B", delay=301).delay("G") == 301


@pytest.mark.parametrize("missing_times", ["skip", "interpolate"])
def test_delay_of_nought_at_an_untimed_pass_is_not_believed(missing_times):
    s = Situation(railway(freight(calls={"B": UNTIMED})), f"rule.missing_times={missing_times}", clock="08:27")
    assert s.start("G", late=900, km=12).send("trainPass", "G", station="B", delay=0).delay("G") == 900


def test_time_that_steps_back_does_not_turn_the_clock():
    s = late_freight().at("08:19:59")
    assert s.core.now == 30000


def test_second_visit_to_a_station_is_told_from_the_first_and_from_its_echo():
    s = Situation(railway(freight(stops={"B": (60, 60)}), stations="ABCBE"), clock="08:15").start("G", late=120, km=13)
    assert s.send("trainPass", "G", station="B", delay=0).at("08:30").delay("G") == 300  # Overdue at C.
    s.move("G", km=36).at("08:44").send("trainArrival", "G", station="B", delay=420)
    assert s.delay("G") == 420


@pytest.mark.parametrize("report", ["trainPass", "trainDeparture"])
def test_time_stood_in_a_siding_counts_although_the_station_was_reported_before(report):
    s = late_freight().move("G", km=10).move("IC", km=9).at("08:27").move("G", km=12, via="B_2")
    s.send(report, "G", station="B", delay=900)
    s.at("08:31").send("routeReserved", "IC", "out of B_1")
    assert (s.verdict(), s.delay("G")) == (("release", "passed"), 1140)
