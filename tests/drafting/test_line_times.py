"""Times and connections of a line file, as people type them."""

import pytest

from otdispatch.project import load
from otdispatch.units import DAY, parse_clock

LINE = """stations = [
    { code = "A", km = 0, platforms = 2 }, { code = "B", km = 10, platforms = 3 },
    { code = "C", km = 20, platforms = 2 }, { code = "D", km = 30, platforms = 2 },
]
types.Local = { length = 55, speed = 120 }
"""


def course(key, origin, destination, departure, more=""):
    head = f'id = "{key}"\ntype = "Local"\nfrom = "{origin}"\nto = "{destination}"\ndeparture = "{departure}"'
    return f'[[courses]]\n{head}\nstops = ["all"]\n{more}\n'


@pytest.fixture
def project_of(tmp_path):
    def make(*courses):
        (tmp_path / "line.toml").write_text(LINE + "".join(courses), encoding="utf-8")
        return load(tmp_path / "line.toml")

    return make


@pytest.mark.parametrize(
    ("typed", "days"),
    [
        (("19:30", "22:45", "03:20", "07:55"), [0, 0, 1, 1]),
        (("19:30", "08:00", "23:00", "06:00"), [0, 1, 1, 2]),
        (("23:00", "24:30", "02:00", "27:00"), [0, 1, 1, 1]),
        (("06:00", "12:00", "19:00", "23:00"), [0, 0, 0, 0]),
    ],
)
def test_midnight_follows_from_the_order_of_the_calls(project_of, typed, days):
    times = 'times = {{ B.departure = "{}", C.departure = "{}", D.arrival = "{}" }}'.format(*typed[1:])
    project = project_of(course("EN 1", "A", "D", typed[0], times))
    expected = [parse_clock(time) % DAY + day * DAY for time, day in zip(typed, days, strict=True)]
    assert ([call.last_time for call in project.model.courses["EN 1"].calls], project.warnings) == (expected, ())


@pytest.mark.parametrize(
    "typed", [("19:30", "19:20", "19:50"), ("19:30", "07:40", "19:50"), ("07:30", "19:40", "07:50")]
)
def test_one_mistyped_time_is_no_midnight(project_of, typed):
    times = 'times = {{ B.departure = "{}", C.arrival = "{}" }}'.format(*typed[1:])
    project = project_of(course("RB 1", "A", "C", typed[0], times))
    assert project.model.courses["RB 1"].calls[-1].arrival == parse_clock(typed[2])
    assert [warning.code for warning in project.warnings] == ["backwards"]


SHUTTLE = 'reverses_at = ["C"]\ntimes.C.departure = "07:30"\n'


@pytest.mark.parametrize(("feeder_leaves", "call"), [("06:50", 1), ("07:20", 3)])
def test_a_course_that_calls_twice_waits_at_the_visit_that_the_times_fit(project_of, feeder_leaves, call):
    shuttle = course("RB 1", "A", "A", "07:00", SHUTTLE + 'connections = [{ at = "B", feeder = "RB 50" }]')
    (connection,) = project_of(shuttle, course("RB 50", "D", "B", feeder_leaves)).model.courses["RB 1"].connections
    assert connection.call == call


@pytest.mark.parametrize(("leaves", "feeder_call"), [("07:12", 1), ("07:42", 3)])
def test_a_feeder_that_calls_twice_is_awaited_at_the_visit_that_the_times_fit(project_of, leaves, feeder_call):
    onward = course("RB 50", "B", "D", leaves, 'connections = [{ at = "B", feeder = "RB 1" }]')
    (connection,) = project_of(course("RB 1", "A", "A", "07:00", SHUTTLE), onward).model.courses["RB 50"].connections
    assert connection.feeder_call == feeder_call


def feeders_of(project):
    courses = project.model.courses.values()
    return [course.connections[0].feeder if course.connections else None for course in courses if "RB" in course.id]


@pytest.mark.parametrize("link", ['connections = [{{ at = "B", feeder = "{}" }}]', 'turns_from = "{}"'])
@pytest.mark.parametrize(
    ("feeders", "named", "leaves", "every", "expected"),
    [
        (("30min", 6), "S 1", "07:12", "1h", ["S 1", "S 5", "S 9"]),
        (("1h", 6), "S 1", "07:12", "30min", ["S 1", None, "S 3"]),
        (("20min", 6), "S 1", "07:22", "30min", ["S 1", "S 5", "S 7"]),
        (("30min", 6), "S 3", "07:42", "30min", ["S 3", "S 5", "S 7"]),
        (("30min", 6), "S 1", "07:42", "30min", ["S 1", "S 3", "S 5"]),
        (("30min", 2), "S 1", "07:12", "1h", ["S 1", None, None]),
        (("30min", 2), "S 1", "07:08", "30min", ["S 1", "S 3", None]),
    ],
    ids=["more feeders", "fewer feeders", "uneven", "a later first", "a long layover", "feeders end", "too tight"],
)
def test_repeats_pair_by_time(project_of, link, feeders, named, leaves, every, expected):
    """The first feeder reaches B at 07:07."""
    arriving = course("S 1", "A", "B", "07:00", 'times.B.arrival = "07:07"\nevery = "{}"\ncount = {}'.format(*feeders))
    leaving = course("RB 1", "B", "D", leaves, f'{link.format(named)}\nevery = "{every}"\ncount = 3')
    assert feeders_of(project_of(arriving, leaving)) == expected


def test_feeders_typed_one_by_one_are_a_series_if_their_numbers_count_up(project_of):
    leaving = course("RB 1", "B", "D", "07:15", 'turns_from = "S 1"\nevery = "1h"\ncount = 2')
    project = project_of(course("S 1", "A", "B", "07:00"), course("S 3", "A", "B", "08:02"), leaving)
    assert feeders_of(project) == ["S 1", "S 3"]


def test_rolling_stock_turns_into_one_course_only(project_of):
    leaving = (course(f"RB {n}", "B", "D", f"07:{n}", 'turns_from = "S 1"') for n in (30, 15))
    courses = project_of(course("S 1", "A", "B", "07:00"), *leaving).model.courses
    assert [courses[key].connections[0].is_turn_round for key in ("RB 15", "RB 30")] == [True, False]


@pytest.mark.parametrize(
    ("typed", "is_doubted"),
    [
        ('connections = [{ at = "B", feeder = "S 1", change_time = 2 }]', True),
        ('connections = { at = "B", feeder = "S 1", max_wait = "0:15" }', True),
        ('turns_from = "S 1"\nturn_time = 10', True),
        ("times.C.dwell = 2", True),
        ('connections = [{ at = "B", feeder = "S 1", change_time = "2s", max_wait = 0 }]', False),
        ("dwell = 30", False),
    ],
)
def test_a_few_seconds_without_a_unit_may_be_meant_as_minutes(project_of, typed, is_doubted):
    warnings = project_of(course("S 1", "A", "B", "07:00"), course("RB 1", "B", "D", "07:15", typed)).warnings
    assert [warning.code for warning in warnings] == ["short-duration"] * is_doubted
