import json
import random
from itertools import pairwise

import pytest
from pytest import approx

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.drafting.drawing import track_of
from otdispatch.errors import InputError
from otdispatch.model.opposing import opposing_routes
from otdispatch.project import load
from otdispatch.setup.sketching import sketch
from otdispatch.units import KMH
from tests.support.laid_track import assert_sound
from tests.support.osm import Map, double_line, single_line
from tests.support.processes import SAMPLES, otdispatch
from tests.support.sketches import feed, laid, late_at_end, main_routes, timetable, track_at

PLACES = {"W": (-30_000, 0), "A": (2000, 40), "B": (12_050, 40), "C": (22_000, 40), "E": (50_000, 0)}
FREIGHT = """
courses = [{ id = "G 1", type = "Freight", from = "A", to = "C", departure = "07:00" }]
types.Freight = { length = %d, speed = 60, acceleration = 0.15 }
"""


def on(drawn, path, add=None):
    return laid(path, drawn.write(path.parent / "track.osm"), add)


def tracks(project, course, station):
    [visit] = [
        v for v in Territory(project.model, project.settings).schedule(course).visits if v.point.station == station
    ]
    return {track.name: track.useful_length for track in visit.tracks}


def test_trains_keep_to_the_right_with_real_lengths_and_speeds(tmp_path):
    path = timetable(tmp_path, east="A 7:00, B 7:07-7:08, C 7:15", west="C 7:00, B 7:07-7:08, A 7:15")
    made, project = on(double_line(), path)
    assert [track_at(project.model, key, "B") for key in ("east", "west")] == ["1", "2"]
    routes = main_routes(project.model, "east")
    assert sum(route.length for route in routes) == approx(20_000, abs=1000)
    assert {round(speed / KMH) for route in routes for speed in route.speeds} == {140}
    assert (made.invented, project.settings.model.invented) == (False, False)
    assert max(late_at_end(project)[0].values()) <= 0


def test_trains_keep_to_the_left_where_other_track_of_the_file_says_so(tmp_path):
    drawn = double_line()
    drawn.way((24_000, 5), (26_000, 5), **{"railway:preferred_direction": "forward"})
    drawn.way((24_000, 0), (26_000, 0), **{"railway:preferred_direction": "backward"})
    made, project = on(drawn, timetable(tmp_path, east="A 7:00, B 7:07-7:08, C 7:15"))
    assert (track_at(project.model, "east", "B"), made.track.keeps_right) == ("2", False)


def test_freight_is_overtaken_in_the_loop_on_its_own_side(tmp_path):
    _, project = on(double_line(), timetable(tmp_path, IC="A 7:06, b 7:11, C 7:16"), FREIGHT % 600)
    assert tracks(project, "G 1", "B") == {"1": approx(740, abs=5), "3": approx(740, abs=5)}
    formation = project.model.formation_of("G 1")
    assert (formation.length, formation.top_speed, formation.acceleration) == (600, approx(60 * KMH), 0.15)
    late, decisions = late_at_end(project)
    assert [(d.train, d.station, d.track) for d in decisions if d.action == "hold"] == [("G 1", "B", "3")]
    assert list(late) == ["IC", "G 1"]


def test_a_loop_is_not_offered_to_a_train_that_is_too_long_or_needs_a_platform(tmp_path):
    _, project = on(double_line(), timetable(tmp_path, RB="A 8:00, B 8:07-8:08, C 8:15"), FREIGHT % 750)
    assert list(tracks(project, "G 1", "B")) == list(tracks(project, "RB", "B")) == ["1"]


def test_a_loop_away_from_stations_becomes_one(tmp_path):
    drawn = double_line()
    drawn.loop(6000, 6900, 0, -5)
    _, project = on(drawn, timetable(tmp_path, IC="A 7:06, C 7:16"))
    assert [(c.station, c.stops) for c in project.model.courses["IC"].calls[1:-1]] == [
        ("Loop near A", False),
        ("B", False),
    ]
    assert len(tracks(project, "IC", "Loop near A")) == 2


def test_real_signals_end_the_routes_and_only_gaps_get_invented_ones(tmp_path):
    drawn = double_line()
    for x in (2200, 4000, 6500, 9000, 11_400, 12_300, 22_200):
        drawn.signal(x, 0)
    made, project = on(drawn, timetable(tmp_path, IC="A 7:06, C 7:16"))
    assert [route.length for route in main_routes(project.model, "IC")[1:6]] == approx(
        [1800, 2500, 2500, 2400, 900], abs=1
    )
    assert made.track.real_signals == 7
    assert [warning.code for warning in made.warnings] == ["signal-gap"]
    assert "in a gap of 8 km near" in (made.config.parent / "sources.txt").read_text(encoding="utf-8")


def test_a_train_enters_and_leaves_at_the_borders_towards_its_other_stops(tmp_path):
    path = feed(tmp_path, PLACES, through="E 6:30, B 7:00-7:02, W 7:40", far="W 6:00, E 7:00")
    made, project = on(double_line(), path)
    calls = project.model.courses["through"].calls
    names = [project.model.station_name(call.station) for call in calls]
    assert names == ["Border east of C", "C", "Stop B", "A", "Border west of A"]
    assert [call.stops for call in calls] == [False, False, True, False, False]
    assert calls[2].arrival - calls[0].departure == approx(12_000 / (140 * KMH), rel=0.25)
    assert (made.left_out, made.track.outside_stops) == (
        {"far": "it has no station on this track"},
        ["Stop E", "Stop W"],
    )
    assert late_at_end(project)[0] == {"through": approx(0, abs=60)}


def test_a_train_that_leaves_and_comes_back_is_two_courses(tmp_path):
    _, project = on(double_line(), feed(tmp_path, PLACES, T="B 7:00, E 7:30-7:40, C 8:00"))
    assert {key: [call.stops for call in own.calls] for key, own in project.model.courses.items()} == {
        "T": [True, False, False],
        "T (2)": [False, True],
    }


def test_a_stop_takes_its_planned_platform_or_else_one_that_is_free(tmp_path):
    places = {"A": (500, 0), "B": (10_000, 0), "C": (19_500, 0)}
    path = feed(
        tmp_path,
        places,
        P="A 6:00, B/2 6:10-6:12, C 6:22",
        Q="A 7:00, B 7:10-7:30, C 7:40",
        R="A 7:10, B 7:20-7:21, C 7:31",
    )
    model = on(single_line(), path)[1].model
    [station] = {course.calls[1].station for course in model.courses.values()}
    assert [track_at(model, key, station) for key in "PQR"] == ["2", "1", "2"]
    assert model.courses["P"].calls[1].track == "2"


def test_on_four_tracks_a_stopping_train_keeps_to_the_slow_lines_that_have_platforms(tmp_path):
    drawn = Map()
    for number, y in enumerate((0, 5, 10, 15), 1):
        is_fast = y in (5, 10)
        drawn.way((0, y), (20_000, y), maxspeed="160" if is_fast else "100")
        for x, name in ((1000, "A"), (19_000, "C"), *([] if is_fast else [(10_000, "B")])):
            drawn.stop(x, y, name, str(number))
    model = on(drawn, timetable(tmp_path, slow="A 7:00, B 7:08, C 7:16", fast="A 7:03, C 7:13"))[1].model
    assert [track_at(model, key, "C") for key in ("slow", "fast")] == ["1", "2"]


def test_a_planned_track_that_the_file_lacks_is_dropped_with_a_warning(tmp_path):
    made, project = on(double_line(), feed(tmp_path, PLACES, T="A/1 7:00, B/9 7:08, C/1 7:16"))
    assert [call.track for call in project.model.courses["T"].calls] == ["1", "", "1"]
    assert any("1, the first '9' for 'T'" in warning.problem for warning in made.warnings)


def test_a_platform_is_assumed_where_track_has_no_stop_position(tmp_path):
    made, project = on(double_line(), feed(tmp_path, PLACES | {"H": (7000, 60)}, T="A 7:00, H 7:04, B 7:08"))
    assert made.track.assumed_platforms == ["Stop H"]
    assert [call.stops for call in project.model.courses["T"].calls] == [True] * 3


def test_cut_off_track_and_stops_without_track_are_named(tmp_path):
    drawn = double_line()
    drawn.way((11_000, 500), (13_000, 500))
    made, project = on(drawn, timetable(tmp_path, T="A 7:00, X 7:03-7:04, C 7:20"))
    problems = {warning.code: warning.problem for warning in made.warnings}
    assert "X" in problems["stop-off-track"] and "2 km near B" in problems["cut-off"]
    assert [call.station for call in project.model.courses["T"].calls] == ["A", "B", "C"]


@pytest.mark.parametrize("seed", range(3))
def test_trains_meet_and_reverse_on_single_track_and_none_gets_stuck(tmp_path, seed):
    ways = [
        "A {0}:00, B {0}:09-{0}:11, C {0}:20",
        "C {0}:00, B {0}:09-{0}:11, A {0}:20",
        "A {0}:25, B {0}:34-{0}:40, A {0}:50",
    ]
    courses = {f"T{hour}{n}": way.format(hour) for hour in (7, 8) for n, way in enumerate(ways)}
    made, project = on(single_line(), timetable(tmp_path, **courses))
    assert made.kilometres[1] > 15 and opposing_routes(project.model)
    assert any(a.vertices[-1] != b.vertices[0] for a, b in pairwise(main_routes(project.model, "T72")))
    assert set(tracks(project, "T72", "B")) == {"1", "2"}
    draw = random.Random(seed)
    delays = {key: draw.uniform(0, 2400) * bool(seed) for key in courses}
    late, _ = late_at_end(project, delays)
    assert late.keys() == courses.keys()
    assert seed or max(late.values()) < 60


def test_a_line_file_gives_its_track_to_another_timetable(tmp_path):
    (tmp_path / "line.toml").write_text(
        """single = true
        speed = 100
        stations = [
            { code = "A", km = 0, platforms = 2 },
            { code = "H", km = 4, halt = true },
            { code = "B", km = 9, sidings = [1200] },
            { code = "C", km = 18 },
        ]""",
        encoding="utf-8",
    )
    path = timetable(
        tmp_path, up="A 7:00, H 7:04-7:05, B 7:10-7:12, C 7:20", down="C 7:02, B 7:10-7:12, A 7:20-7:30, B 7:40"
    )
    made, project = laid(path, tmp_path / "line.toml")
    assert tracks(project, "up", "B") == {"1": approx(1200, abs=2), "2": approx(1200, abs=2)}
    assert made.track.added_signals == []
    late, _ = late_at_end(project)
    assert len(late) == 2 and max(late.values()) < 60


def test_every_output_credits_the_data(tmp_path):
    track, path = double_line().write(tmp_path / "track.osm"), feed(tmp_path, PLACES, T="A 7:00, C 7:15")
    result = otdispatch("sketch", path, tmp_path / "out", "--track", track, "--date", "2030-01-02", "--json")
    checked = otdispatch("check", tmp_path / "out" / "otdispatch.toml", "--figure", tmp_path / "line.svg")
    files = [(tmp_path / name).read_text(encoding="utf-8") for name in ("out/sources.txt", "line.svg")]
    for text in (json.loads(result.stdout)["provenance"], checked.stdout + checked.stderr, *files):
        assert all(word in text for word in ("OpenStreetMap", "Invented", "Assumed"))


def test_track_that_has_none_of_the_stations_or_is_no_track_is_refused(tmp_path):
    path = timetable(tmp_path, T="X 7:00, Y 7:10")
    with pytest.raises(InputError, match="The track has: A, B, C, Border"):
        on(double_line(), path)
    with pytest.raises(InputError, match="none of the files that track is read from"):
        laid(path, path)


def test_the_real_railway_between_erfurt_and_halle(tmp_path):
    if not (SAMPLES / "track").exists():
        pytest.skip("The real samples are other people's, so they are not part of the project.")
    track = SAMPLES / "track" / "erfurt-halle.osm.pbf"
    made = sketch(SAMPLES / "gtfs" / "db-long-distance-2019.zip", tmp_path, track=track, date="2019-05-15")
    model = load(made.config).model
    assert_sound(model)
    assert made.courses == 123
    assert sum(sum(call.stops for call in course.calls) > 1 for course in model.courses.values()) == 37


def terminus():
    """A line from the border in the west to six platforms side by side, each of which begins further east."""
    drawn = Map()
    drawn.way((0, 0), (6000, 0))
    drawn.way((4000, 0), *((4000 + 100 * n, 6 * n) for n in range(1, 6)))
    for n in range(6):
        if n:
            drawn.way((4000 + 100 * n, 6 * n), (6000, 6 * n))
        drawn.node(6000, 6 * n, railway="buffer_stop")
        drawn.stop(5800, 6 * n, "T", str(n + 1))
    return drawn


def turning_at_terminus(tmp_path, **courses):
    """Each course whose id ends in `out` takes over the stock of the one that ends in `in`."""
    path = feed(tmp_path, {"W": (-9000, 0), "T": (5800, 15)}, **courses)
    rows = [f"r,day,{key},{key},{key.split()[0]}" for key in courses]
    header = "route_id,service_id,trip_id,trip_short_name,block_id"
    (path / "trips.txt").write_text("\n".join([header, *rows]), encoding="utf-8")
    return on(terminus(), path)[1].model


def platforms(model, course):
    itineraries = (model.itineraries[name] for name in model.courses[course].itineraries)
    return [track for keys in itineraries for key in keys if (track := track_of(model.routes[key].name))]


def test_a_platform_is_not_free_while_stock_turns_on_it_or_a_later_train_is_planned_there(tmp_path):
    courses = {
        "a in": "W 6:45, T 7:00",
        "a out": "T 7:40, W 7:55",
        "b in": "W 7:00, T 7:15",
        "b out": "T 7:50, W 8:05",
        "c in": "W 7:15, T/1 7:30",
    }
    model = turning_at_terminus(tmp_path, **courses)
    a_in, a_out, b_in, b_out, c_in = (platforms(model, key)[0] for key in courses)
    assert (a_in, b_in, c_in) == (a_out, b_out, "1") and len({a_in, b_in, c_in}) == 3


def test_stock_can_leave_from_every_platform_to_which_it_can_be_sent(tmp_path):
    model = turning_at_terminus(tmp_path, **{"a in": "W 6:45, T/6 7:00", "a out": "T/6 7:40, W 7:55"})
    assert len(platforms(model, "a in")) == 4 and set(platforms(model, "a out")) == set("123456")


def test_a_stop_without_position_is_found_by_its_short_name_or_else_beyond_a_border_that_is_named(tmp_path):
    drawn = double_line()
    drawn.stop(7000, 0, "H (Dale) Hauptbahnhof")
    made, project = on(drawn, timetable(tmp_path, east="W 6:30, A 7:00, H 7:04, C 7:15", west="C 7:00, A 7:15, W 7:45"))
    assert [call.station for call in project.model.courses["east"].calls if call.stops] == ["A", "H", "C"]
    assert made.track.borders == {"W": ["Border west of A"]}
    assert "W: by Border west of A" in (made.config.parent / "sources.txt").read_text(encoding="utf-8")


def test_stops_that_no_track_joins_are_named(tmp_path):
    drawn = single_line()
    drawn.way((11_000, 900), (14_000, 900))
    drawn.stop(12_000, 900, "X")
    made, _ = on(drawn, timetable(tmp_path, T="A 7:00, B 7:10, X 7:20"))
    assert "No track leads from 'B' to 'X', as 'T' needs." in [warning.problem for warning in made.warnings]
