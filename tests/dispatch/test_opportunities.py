"""Opportunities, areas and the order of trains in them."""

from dataclasses import replace

import pytest

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model import Vertex
from tests.support.lines import express, freight, project_of, railway, route_key, typed_line
from tests.support.situations import HELD, Situation, late_freight

JUNCTION = """
stations = [
    {{ code = "A", km = 0 }}, {{ code = "B", km = 12, sidings = [700] }}, {{ code = "C", km = 24 }},
]
branches = [{{ junction = "B", side = "{side}", stations = [{{ code = "X", km = 12 }}] }}]
courses = [
    {{ id = "G", type = "G", from = "{origin}", to = "{end}", departure = "08:00" }},
    {{ id = "IC", type = "IC", from = "A", to = "C", departure = "08:20" }},
]
types = {{ G = {{ length = 600, speed = 60 }}, IC = {{ length = 200, speed = 160 }} }}
"""


def opportunities(model, *settings):
    return sorted(o.station for o in project_of(model, *settings).dispatcher().territory.opportunities)


def marked(model, options, first="from 3"):
    main = model.itineraries["G"]
    routes = main[main.index(route_key(model, first)) : main.index(route_key(model, "out of B_1")) + 1]
    return replace(model, itineraries={**model.itineraries, f"To B {options}": routes})


def test_opportunity_is_a_station_with_a_choice_of_tracks_in_one_direction():
    assert opportunities(railway(C=())) == ["B", "D"]
    assert opportunities(railway(freight(), express(down=True), C=(), shared=True)) == ["B", "B", "D", "D"]


def test_siding_in_no_itinerary_is_no_opportunity():
    assert opportunities(railway(freight(alternatives=False), express(alternatives=False))) == []


def test_halt_between_the_entry_signal_and_the_switches_is_no_opportunity():
    model = railway()
    halt = {"T_h": Vertex("T", "h", "T_i", "H", True), "T_i": Vertex("T", "i", "T_h", "H", True)}
    routes = dict(model.routes)
    for route in (routes[route_key(model, name)] for name in ("into B_1", "into B_2")):
        vertices, lengths = (route.vertices[0], "T_h", *route.vertices[1:]), (100, 500, *route.lengths[1:])
        routes[route.key] = replace(route, vertices=vertices, lengths=lengths)
    model = replace(model, vertices={**model.vertices, **halt}, routes=routes)
    assert opportunities(model) == ["B", "C", "D"]
    assert late_freight(model).verdict() == HELD


def test_excluded_station_holds_nobody():
    s = late_freight(None, "rule.exclude=B")
    assert (s.verdict(), s.verdict(station="C")) == (None, HELD)


def test_station_has_its_own_threshold():
    s = late_freight(None, "rule.stations.B.threshold=7min")
    assert (s.verdict(), s.last().numbers["threshold"]) == (("no", "lead-too-small"), 420)


@pytest.mark.parametrize(("settings", "km"), [([], 10.5), (["rule.stations.C.extend_area=3000"], 7.5)])
def test_area_begins_with_the_tracks_of_the_previous_opportunity_unless_extended(settings, km):
    s = Situation(None, *settings).start("G", late=900, km=17).start("IC", km=km - 0.1)
    assert s.verdict(station="C") is None
    assert s.move("IC", km=km).verdict(station="C") == HELD


def test_marked_itinerary_defines_the_area():
    s = late_freight(marked(railway(), "--overtaking"), km=8)
    assert s.verdict() is None
    assert s.move("IC", km=3).verdict() == HELD


def test_max_waiting_binds():
    model = marked(railway(freight(), freight("G2"), express(), B=(700, 700)), "--overtaking --max-waiting 1")
    s = Situation(model).start("G", late=900, km=9).start("G2", late=900, km=6).start("IC", km=3)
    assert (s.verdict("G2"), s.verdict("G")) == (HELD, ("no", "max-waiting"))


def test_train_nearer_to_the_opportunity_is_ahead_across_input_tracks(tmp_path):
    model = typed_line(tmp_path, JUNCTION.format(side="start", origin="X", end="C")).model
    assert late_freight(model).verdict() == HELD
    s = Situation(model).start("IC", km=8).start("G", late=900, km=2)
    assert (s.verdict(), s.verdict("IC", "G")) == (None, ("no", "lead-too-small"))


def test_tie_in_distance_goes_by_course_id(tmp_path):
    model = typed_line(tmp_path, JUNCTION.format(side="start", origin="X", end="C")).model
    assert Situation(model).start("IC").start("G", late=1200).verdict() == HELD


def test_hold_is_cancelled_when_the_overtaker_gets_ahead_on_its_own_line(tmp_path):
    model = typed_line(tmp_path, JUNCTION.format(side="start", origin="X", end="C")).model
    s = late_freight(model).move("IC", km=8)
    assert (s.verdict(), s.closed()) == (("cancel", "not-behind"), set())


def test_no_hold_for_trains_that_leave_by_different_lines(tmp_path):
    model = typed_line(tmp_path, JUNCTION.format(side="end", origin="A", end="X")).model
    assert late_freight(model).verdict() == ("no", "different-ways")


def test_trains_in_opposite_directions_are_no_pair():
    assert not late_freight(railway(freight(), express(down=True), shared=True)).move("IC", km=30).decisions


def test_second_point_is_found_where_the_first_choices_differ_at_close_stations(tmp_path):
    stations = """
    stations = [
        { code = "A", km = 0 }, { code = "B", km = 12, sidings = [700] },
        { code = "C", km = 14, sidings = [700] }, { code = "D", km = 24 },
    ]"""
    rest = JUNCTION.format(side="", origin="A", end="C").partition("\ncourses")[2].replace('to = "C"', 'to = "D"')
    model = typed_line(tmp_path, f"{stations}\ncourses{rest}").model
    main, *sidings = (model.itineraries[name] for name in model.courses["G"].itineraries)
    at = next(i for i, key in enumerate(main) if key.endswith("A-B_1"))
    model = replace(
        model,
        itineraries={**model.itineraries, "Slow": (*main[:at], *sidings[0], *sidings[1], *main[at + 4 :])},
        courses={**model.courses, "G": replace(model.courses["G"], itineraries=("Slow",))},
    )
    assert late_freight(model, late=1200).last().numbers["second_point"] == "C"


def test_second_points_past_short_sidings_are_the_same_in_whichever_order_they_are_sought():
    project = project_of(railway(stations="ABCDEFGH", C=(400,), D=(400,), F=(400,), G=(400,)))
    for order in (1, -1):
        territory = Territory(project.model, project.settings)
        ahead, behind = territory.schedule("G"), territory.schedule("IC")
        visits = list(zip(ahead.visits, behind.visits, strict=True))[1:-1][::order]
        found = [territory.candidate(ahead, here, behind, there).second_point for here, there in visits]
        assert found[::order] == list("EEEHHH")
