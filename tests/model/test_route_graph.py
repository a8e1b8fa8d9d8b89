import pytest

from otdispatch.model import Call
from otdispatch.model.network import Marking
from otdispatch.model.opposing import opposing_routes
from otdispatch.model.route_graph import RouteGraphs, interpolate
from tests.support.lines import UNTIMED, express, freight, railway, route_key, typed_line


def way_of(model):
    return RouteGraphs(model).of(model.courses["G"])


@pytest.mark.parametrize("full_length", [False, True])
def test_alternative_of_any_length_is_a_detour_where_it_differs(full_length):
    model = railway(full_length=full_length, C=(), D=())
    way = way_of(model)
    [detour] = way.detours
    assert [model.routes[step.route].name for step in detour.steps] == ["into B_2", "out of B_2"]
    assert (way.main[detour.first].start, way.main[detour.rejoin].start) == (10_500, 13_500)


def test_siding_leads_straight_into_the_next_where_stations_are_one_route_apart(tmp_path):
    text = """
    stations = [
        { code = "A", km = 0 }, { code = "B", km = 5, sidings = [700] },
        { code = "C", km = 7, sidings = [700] }, { code = "D", km = 12 },
    ]
    courses = [{ id = "G", type = "G", from = "A", to = "D", departure = "08:00" }]
    types = { G = { length = 600, speed = 80 } }
    """
    model = typed_line(tmp_path, text).model
    way_out = way_of(model).find(route_key(model, "R:B_2-C"), 0)
    assert [model.routes[step.route].name for step in way_out.following] == ["R:B-C_1", "R:B-C_2"]


def test_calls_are_placed_in_order_and_a_station_off_the_way_nowhere():
    calls = [Call(code, False) for code in "ABXBCE"]
    points = way_of(railway(stations="ABCBE")).locate(calls)
    assert [point and point.position for point in points] == [0, 12_000, None, 36_000, None, 48_000]


def test_gaps_are_filled_by_distance_and_only_between_timed_calls():
    model = railway(freight(calls={"B": UNTIMED, "C": UNTIMED, "E": UNTIMED}))
    calls = model.courses["G"].calls
    filled = interpolate(calls, way_of(model).locate(calls))
    assert [call.first_time for call in filled] == [28800, 29520, 30240, 30960, None]


def test_only_shared_track_has_opposing_routes():
    model = railway(freight(), express(down=True), shared=True)
    opposing = opposing_routes(model)
    assert route_key(model, "down into B_2") in opposing[route_key(model, "into B_2")]
    assert route_key(model, "from 3") not in opposing


@pytest.mark.parametrize(
    ("name", "marking"),
    [
        ("A-B --overtaking", Marking(None)),
        ("A-B --overtaking --max-waiting 2", Marking(2)),
        ("A-B --max-waiting 2", None),
        ("A--overtaking", None),
    ],
)
def test_markings_in_itinerary_names(name, marking):
    assert Marking.of(name) == marking
