from hashlib import sha256

import pytest
from pytest import approx

from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.units import clock
from tests.support.lines import dispatched, typed_line
from tests.support.processes import DEMO_LINE, ROOT

FROZEN = ROOT / "tests" / "data" / "line-v1" / "line.toml"
LINE = """\
speed = 72
stations = [
    { code = "A", km = 0 },
    { code = "H", km = 5, halt = true },
    { code = "B", km = 10, sidings = [700] },
    { code = "C", km = 20 },
]
courses = [
    { id = "G 1", type = "G", from = "A", to = "C", departure = "07:00" },
]
[types]
G = { length = 600, speed = 100, acceleration = 0.5, braking = 0.5 }
"""


def calls(folder, extra="", departure="07:00", heading="supplement = 0\n"):
    text = heading + LINE.replace('"07:00"', f'"{departure}"{extra}')
    return typed_line(folder, text).model.courses["G 1"].calls


def times(found):
    return [clock(time) for call in found for time in (call.arrival, call.departure) if time is not None]


def test_frozen_sample_of_version_1_still_reads():
    project = load(FROZEN)
    model, territory = project.model, project.dispatcher().territory
    assert list(model.courses) == ["G 41", "IC 1", "IC 3", "RB 21", "IC 2"]
    assert [call.station for call in model.courses["RB 21"].calls] == ["ASH", "BRO", "COP", "DEN", "FEN"]
    assert (model.station_name("COP"), clock(model.courses["IC 2"].calls[1].departure)) == ("Copse Halt", "07:16:00")
    for course, sidings in (("G 41", [750, 450]), ("IC 2", [650])):
        [visit] = [p for p in territory.schedule(course).visits if p.point.station == "DEN"]
        assert [track.useful_length for track in visit.tracks[1:]] == sidings


def test_example_config_shows_the_overtaking_that_it_promises():
    run = dispatched(load(ROOT / "config" / "short.toml"), {"G 41": 660})
    assert [(d.train, d.other) for d in run.decisions if d.reason == "passed"] == [("G 41", "IC 1")]


def test_demo_line_has_two_hours_of_mixed_traffic_each_way():
    model = load(DEMO_LINE).model
    eastbound = [c for c in model.courses.values() if c.calls[0].station == "CHO"]
    for courses in (eastbound, [c for c in model.courses.values() if c not in eastbound]):
        assert len(courses) >= 16
        assert sum(model.formation_of(c.id).train_class == "freight" for c in courses) == len(courses) / 4
    blocks = [route.length for key, route in model.routes.items() if "[" in key]
    assert sum(blocks) / len(blocks) == approx(1500, abs=100)


def test_missing_times_come_from_an_unhindered_run_plus_the_supplement(tmp_path):
    # At 20 m/s, with 20 s lost in each of starting and stopping.
    assert times(calls(tmp_path)) == ["07:00:00", "07:04:30", "07:08:40", "07:17:20"]
    assert times(calls(tmp_path, heading="supplement = 0.1\n"))[-1] == "07:19:04"


def test_stop_adds_braking_dwell_and_starting(tmp_path):
    found = calls(tmp_path, ', stops = ["B"], dwell = "2min"')
    assert (times(found)[2:], found[2].reserve) == (["07:09:00", "07:11:00", "07:20:00"], 90)


def test_typed_time_stays_and_running_is_spread_up_to_it(tmp_path):
    found = calls(tmp_path, ', times = { C = { arrival = "07:34:40" } }')
    assert times(found) == ["07:00:00", "07:09:00", "07:17:20", "07:34:40"]


def test_typed_time_after_midnight_is_on_the_next_day(tmp_path):
    assert times(calls(tmp_path, ', times = { C = { arrival = "00:15" } }', "23:55"))[-1] == "00:15:00+1d"


def test_kilometres_may_fall_along_the_line(tmp_path):
    falling = LINE.replace("km = 0", "km = 30").replace("km = 5", "km = 25").replace("km = 20", "km = 1e1")
    model = typed_line(tmp_path, falling.replace("km = 10,", "km = 20,")).model
    assert model.kilometres == {"A": 30, "H": 25, "B": 20, "C": 10}
    assert model.courses == typed_line(tmp_path, LINE).model.courses


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("sidings", "siding", 5, "Did you mean 'sidings'"),
        ("[700]", "[-700]", 5, "cannot be -700"),
        ("[700]", "[712,5]", 5, "comma in 712,5"),
        ("km = 10", "km = 4", 5, "out of order"),
        ("km = 10", "km = 5.5", 5, "no room for the station tracks"),
        ('code = "H"', 'code = "A"', 4, "used twice"),
        ("halt = true", "halt = true, sidings = [500]", 4, "is a halt"),
        ('type = "G"', 'type = "GG"', 9, "Did you mean 'G'"),
        ('to = "C"', 'to = "Z"', 9, "no station 'Z'"),
        ('to = "C"', 'to = "H"', 9, "begin or end at the halt"),
        ('to = "C"', 'to = "A"', 9, "without reversing"),
        ('to = "C"', 'to = "B", stops = ["C"]', 9, "does not run through 'C'"),
        ('"07:00"', '"7 o clock"', 9, "not a time of day"),
        ('"07:00"', '"07:00", count = 2', 9, "no interval"),
        ("speed = 72", "version = 4", 1, "Upgrade otdispatch"),
        ("speed = 72", "speed = fast", 1, "not valid TOML"),
        ("[types]", '[[branches]]\njunction = "H"\nstations = [{ code = "X", km = 5 }]\n[types]', 12, "junction"),
    ],
)
def test_fault_names_the_file_the_line_and_the_problem(tmp_path, right, wrong, line, words):
    with pytest.raises(InputError, match=words) as caught:
        typed_line(tmp_path, LINE.replace(right, wrong))
    assert f"line.toml, line {line}:" in str(caught.value)


def test_all_faults_are_reported_together(tmp_path):
    with pytest.raises(InputError) as caught:
        typed_line(tmp_path, LINE.replace("km = 10", "km = 4").replace('type = "G"', 'type = "X"'))
    assert [fault.line for fault in caught.value.faults] == [5, 9]


def test_repeat_may_not_take_another_courses_id(tmp_path):
    repeats = '{ id = "G 3", type = "G", from = "A", to = "C", departure = "06:00" },\n{ every = 600, count = 2, id'
    with pytest.raises(InputError, match="two courses 'G 3'"):
        typed_line(tmp_path, LINE.replace("{ id", repeats))


def test_absurd_count_is_refused_before_anything_is_built(tmp_path):
    with pytest.raises(InputError, match="courses"):
        calls(tmp_path, ", every = 60, count = 1000000000")


def test_typed_times_that_run_backwards_are_a_warning(tmp_path):
    text = LINE.replace('"07:00"', '"07:00", times = { B = { departure = "06:50" } }')
    assert [warning.code for warning in typed_line(tmp_path, text).warnings] == ["backwards"]


def test_too_many_entries_are_refused_before_any_time_is_worked_out(tmp_path):
    stations = ", ".join(f'{{ code = "S{n}", km = {3 * n} }}' for n in range(500))
    course = '{ id = "G 1", type = "G", from = "S0", to = "S499", departure = "07:00", every = 120, count = 19998 }'
    with pytest.raises(InputError, match="more than 500,000 entries"):
        typed_line(tmp_path, f"stations = [{stations}]\ncourses = [{course}]\n{LINE[LINE.index('[types]') :]}")


def test_version_1_lays_the_track_and_times_that_its_release_did():
    model = load(FROZEN).model
    laid = [
        [(v.key, v.neighbour, v.station, v.marks_station, v.signal) for v in model.vertices.values()],
        [(r.key, r.vertices, r.lengths, r.speeds) for r in model.routes.values()],
        list(model.itineraries.items()),
        [
            (c.id, c.itineraries, [(x.station, x.stops, x.arrival, x.departure, x.min_dwell) for x in c.calls])
            for c in model.courses.values()
        ],
    ]
    assert sha256(repr(laid).encode()).hexdigest()[:16] == "3899eb8e4916352c"


@pytest.mark.parametrize(
    ("right", "typed", "warnings"),
    [
        ("[700]", "700", []),
        ("[700]", "[700,650]", []),
        ("[700]", "[712, 50]", []),
        ("[700]", "[712,50]", ["decimal-comma"]),
        ('"07:00"', '"07:00", every = "30min"', ["no-count"]),
        ('"07:00"', '"07:00", every = "1:00", count = 2', ["short-interval"]),
    ],
)
def test_likely_slip_opens_with_a_warning(tmp_path, right, typed, warnings):
    assert [warning.code for warning in typed_line(tmp_path, LINE.replace(right, typed)).warnings] == warnings


def test_siding_without_a_platform_is_only_for_trains_that_pass(tmp_path):
    text = LINE.replace("[700]", "[{ length = 700, platform = false }]")
    model = typed_line(tmp_path, text).model
    _, siding = model.courses["G 1"].itineraries
    assert [model.route_stations(route) for route in model.itineraries[siding]] == [[], []]
    stopping = typed_line(tmp_path, text.replace('"07:00"', '"07:00", stops = ["B"]')).model
    assert stopping.courses["G 1"].itineraries == ("A > C",)
