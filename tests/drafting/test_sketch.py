import json
from dataclasses import replace
from itertools import pairwise

import pytest
from pytest import approx

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import InputError
from otdispatch.model.opposing import opposing_routes
from otdispatch.project import export, load
from otdispatch.project.timetable_check import timetable_warnings
from otdispatch.setup.sketching import sketch
from otdispatch.units import DAY, parse_clock
from tests.support.laid_track import assert_sound
from tests.support.processes import ROOT, SAMPLES, otdispatch
from tests.support.random_timetables import random_timetable
from tests.support.sketches import course, feed, laid, main_routes, track_at
from tests.support.timetables import as_text, as_xml, calls_of


def sketched(folder, text=None, **courses):
    path = folder / "timetable.txt"
    path.write_text(text or as_text({key: course(own) for key, own in courses.items()}), encoding="utf-8")
    made = sketch(path, folder / "out")
    project = load(made.config)
    assert_sound(project.model)
    assert [warning.code for warning in project.warnings] == ["invented"]
    return made, project


def test_trains_that_meet_in_a_station_get_single_track_and_a_loop(tmp_path):
    made, project = sketched(tmp_path, up="A 7:00, B 7:10-7:12, C 7:22", down="C 7:00, B 7:10-7:12, A 7:22")
    assert list(made.kilometres) == [1]
    assert {track_at(project.model, key, "B") for key in ("up", "down")} == {"1", "2"}
    assert track_at(project.model, "up", "A") == track_at(project.model, "down", "A")
    assert timetable_warnings(project) == []


def test_a_timetable_that_needs_no_siding_passes_its_check_and_its_schematic_says_invented(tmp_path):
    made, _ = sketched(tmp_path, first="A 7:00, B 7:10-7:11, C 7:20", second="A 8:00, B 8:10-8:11, C 8:20")
    result = otdispatch("check", made.config, "--json", "--figure", tmp_path / "line.svg")
    assert (result.returncode, json.loads(result.stdout)["warnings"][-1]["code"]) == (0, "no-opportunity")
    assert "The track is invented." in (tmp_path / "line.svg").read_text(encoding="utf-8")


def test_a_timetable_given_as_a_config_leads_to_sketch():
    with pytest.raises(InputError, match="otdispatch sketch TIMETABLE"):
        load(ROOT / "config" / "valley" / "timetable.railml")


def test_a_halt_on_the_routes_out_of_a_station_has_none_of_its_tracks(tmp_path):
    slow, fast = "A 7:00, B 7:10-7:20, h 7:20:30, C 7:30", "A 7:08, b 7:15, h 7:15:10, C 7:22"
    _, project = sketched(tmp_path, slow=slow, fast=fast)
    visits = Territory(project.model, project.settings).schedule("slow").visits
    assert {p.point.station: len(p.tracks) for p in visits} == {"A": 1, "B": 2, "H": 1, "C": 1}


def test_only_the_section_on_which_trains_pass_is_double(tmp_path):
    made, project = sketched(tmp_path, up="A 7:00, B 7:10-7:11, C 7:16", down="C 7:00, B 7:05-7:06, A 7:16")
    # Ten and five minutes at 80 km/h, less starting and stopping.
    assert made.kilometres == {1: approx(5.4, abs=0.2), 2: approx(12.1, abs=0.2)}
    opposed = opposing_routes(project.model)
    assert [r.key in opposed for r in main_routes(project.model, "up") if r.name.endswith("_[1]")] == [False, True]
    assert timetable_warnings(project) == []


def test_train_that_is_overtaken_in_a_station_takes_the_side_track(tmp_path):
    made, project = sketched(tmp_path, slow="A 7:00, B 7:10-7:16, C 7:26", fast="A 7:06, b 7:13, C 7:20")
    assert list(made.kilometres) == [1]
    assert [track_at(project.model, key, "B") for key in ("fast", "slow")] == ["1", "2"]
    assert project.model.formation_of("fast").train_class == "long-distance"
    assert timetable_warnings(project) == []


def test_overtaking_between_stations_gets_a_track_of_its_own(tmp_path):
    made, project = sketched(tmp_path, slow="A 7:00, B 7:20", fast="A 7:04, B 7:14")
    assert list(made.kilometres) == [2]
    assert timetable_warnings(project) == []


def test_course_that_skips_timing_points_runs_on_the_same_line(tmp_path):
    _, project = sketched(tmp_path, local="A 7:00, B 7:04-7:05, c 7:08, D 7:12", express="A 8:00, D 8:09")
    assert main_routes(project.model, "local") == main_routes(project.model, "express")
    assert [call.station for call in project.model.courses["express"].calls] == ["A", "D"]


def test_ring_is_run_round_without_reversing(tmp_path):
    _, project = sketched(tmp_path, ring="A 7:00, b 7:02, c 7:04, a 7:06, b 7:08, C 7:10")
    routes = main_routes(project.model, "ring")
    assert all(before.vertices[-1] == after.vertices[0] for before, after in pairwise(routes))


def test_third_side_of_a_triangle_is_a_stop_and_a_reversal_for_the_fewest_trains(tmp_path):
    ways = (
        ["A {0}:00, j {0}:05, B {0}:10"] * 2 + ["A {0}:00, j {0}:05, C {0}:10"] * 2 + ["B {0}:00, j {0}:05, C {0}:10"]
    )
    made, project = sketched(tmp_path, **{f"T{n}": way.format(6 + n) for n, way in enumerate(ways)})
    assert [course.calls[1].stops for course in project.model.courses.values()] == [False] * 4 + [True]
    assert [(warning.code, "'T4'" in warning.problem) for warning in made.warnings] == [("reverses", True)]


def test_courses_that_cannot_be_laid_are_named_and_left_out(tmp_path):
    made, project = sketched(tmp_path, good="a, B 7:05-7:06, B 7:07-7:08, c, D", lone="A 7:00, A 7:10", untimed="A, B")
    assert made.left_out == {"lone": "it has fewer than two stations", "untimed": "it has no time"}
    assert [(warning.code, warning.line) for warning in made.warnings] == [("left-out", 10), ("left-out", 12)]
    first, second, *_ = project.model.courses["good"].calls
    assert (first.departure, second.arrival, second.departure) == tuple(map(parse_clock, ("7:03", "7:05", "7:08")))


def test_times_out_of_order_are_corrected_or_left_out_with_a_warning(tmp_path):
    calls = course("A 7:00, b 7:05, c 6:10, d 7:15, E 7:20")
    calls[1] = replace(calls[1], departure=calls[1].departure + DAY)
    made, project = sketched(tmp_path, as_text({"T": calls}))
    expected = [call.last_time for call in course("A 7:00, b 7:05, c, d 7:15, E 7:20")]
    assert [call.last_time for call in project.model.courses["T"].calls] == expected
    assert [warning.code for warning in made.warnings] == ["out-of-order"]


def test_planned_tracks_and_connections_are_kept(tmp_path):
    text = as_text({"in": course("A 7:00, B 7:10, B 7:11"), "out": course("B 7:20, C 7:25-7:26, D 7:30")})
    text = text.replace("\tB\t\t", "\tB\t7\t").replace("\tC\t\t", "\tC\tNord\t")
    _, project = sketched(
        tmp_path, text + "in\tout\t2\tB\t0\t0:04:00\tHH:MM:SS\t2\nout\tin\t0\tB\t0\t0:04:00\tHH:MM:SS\t0\n"
    )
    model = project.model
    assert [call.track for call in model.courses["out"].calls] == ["7", "Nord", ""]
    assert [track_at(model, "out", station) for station in "BC"] == ["7", "track Nord"]
    [connection] = model.courses["out"].connections
    assert (connection.call, connection.feeder, connection.feeder_call, connection.change_time) == (0, "in", 1, 240)


def test_every_timetable_format_gives_the_same_track(tmp_path):
    courses = {"up": course("A 7:00, b 7:05, C 7:10-7:11, D 7:20"), "down": course("D 7:00, c 7:08, A 7:18")}
    _, project = sketched(tmp_path, as_text(courses))
    (tmp_path / "timetable.xml").write_text(as_xml(courses), encoding="utf-8")
    for number, path in enumerate((tmp_path / "timetable.xml", tmp_path / "out" / "timetable.railml")):
        again = load(sketch(path, tmp_path / str(number)).config).model
        assert (again.routes, calls_of(again)) == (project.model.routes, calls_of(project.model))


@pytest.mark.parametrize("seed", range(8))
def test_awkward_timetable_is_laid_whole_and_its_times_can_be_kept(tmp_path, seed):
    courses = random_timetable(seed, repeats=2)
    made, project = sketched(tmp_path, as_text(courses))
    assert made.courses == len(courses)
    assert not [warning for warning in timetable_warnings(project, quick=True) if warning.code == "too-fast"]


@pytest.mark.parametrize(("name", "courses"), [("zurich.railml", 50), ("metro-timetable.xml", 4)])
def test_real_timetable_is_laid_whole(tmp_path, name, courses):
    if not (SAMPLES / name).exists():
        pytest.skip("The real samples have no licence, so they are not part of the project.")
    made = sketch(SAMPLES / name, tmp_path)
    assert made.courses == courses
    assert_sound(load(made.config).model)


def test_nothing_is_replaced_unasked_and_the_timetable_never(tmp_path):
    sketched(tmp_path, T="A 7:00, B 7:10")
    with pytest.raises(InputError, match="exists already"):
        sketch(tmp_path / "timetable.txt", tmp_path / "out")
    with pytest.raises(InputError, match="is an input"):
        sketch(tmp_path / "out" / "timetable.railml", tmp_path / "out", overwrite=True)


def test_file_without_a_course_to_lay_is_refused(tmp_path):
    with pytest.raises(InputError, match="no course that can be laid"):
        sketched(tmp_path, T="A, B")
    with pytest.raises(InputError, match="not a timetable"):
        sketch(ROOT / "config" / "short.toml", tmp_path)


def test_command_says_that_the_track_is_invented(tmp_path):
    (tmp_path / "t.txt").write_text(as_text({"T": course("A 7:00, B 7:10")}), encoding="utf-8")
    assert "invented" in otdispatch("sketch", tmp_path / "t.txt", tmp_path / "a").stdout
    assert json.loads(otdispatch("sketch", tmp_path / "t.txt", tmp_path / "b", "--json").stdout)["invented"] is True
    silent = [path.name for path in (tmp_path / "a").iterdir() if b"invented" not in path.read_bytes().lower()]
    assert sorted(silent) == ["runfile.txt"], "only this holds nothing that was invented"


def test_a_feed_gives_its_distances_and_trains_that_are_fast_enough_for_them(tmp_path):
    made, project = laid(feed(tmp_path, {"A": (0, 0), "B": (90_000, 0)}, T="A 7:00, B 7:28"))
    assert made.kilometres == {1: approx(90, abs=0.1)}
    assert project.model.formation_of("T").train_class == "long-distance"
    assert "Invented Rail" in project.settings.model.provenance
    assert timetable_warnings(project) == []


def test_the_rolling_stock_of_a_railml_timetable_is_kept_and_fits_its_tracks(tmp_path):
    original = load(ROOT / "config" / "short.toml")
    export(original, tmp_path)
    _, project = laid(tmp_path / "timetable.railml")
    lengths = [{key: own.formation_of(key).length for key in own.courses} for own in (original.model, project.model)]
    assert lengths[0] == lengths[1]
    longest = max(lengths[0], key=lengths[0].get)
    visits = Territory(project.model, project.settings).schedule(longest).visits
    assert visits[0].tracks[0].useful_length > lengths[0][longest] > 150


def test_stock_that_turns_round_keeps_its_track_and_others_get_another(tmp_path):
    path = feed(
        tmp_path, {"A": (0, 0), "B": (9000, 0)}, there="A 7:00, B 7:10", back="B 7:40, A 7:50", other="A 7:15, B 7:25"
    )
    trips = path / "trips.txt"
    header, there, back, other = trips.read_text(encoding="utf-8").splitlines()
    trips.write_text(f"{header},block_id\n{there},1\n{back},1\n{other},2", encoding="utf-8")
    model = laid(path)[1].model
    assert track_at(model, "there", "B") == track_at(model, "back", "B") != track_at(model, "other", "B")
