"""The methods on a model: its lines, their ruling sections and the capacity used."""

from dataclasses import replace

import pytest

from otdispatch.capacity.blocking import compressed_time
from otdispatch.capacity.line_capacity import line_capacity, planned_sections
from otdispatch.errors import InputError
from otdispatch.model.opposing import opposing_routes
from otdispatch.report.capacity.line_text import answers
from tests.support.lines import express, freight, project_of, railway, typed_line

LINE = """
stations = [
    { code = "A", km = 0 },
    { code = "B", km = 6, sidings = [700] },
    { code = "H", km = 14, halt = true },
    { code = "C", km = 21 },
    { code = "D", km = 27 },
    { code = "E", km = 38 },
]
courses = [
    { id = "G 1", type = "Freight", from = "A", to = "E", departure = "07:00", every = "30min", count = 4 },
    { id = "IC 11", type = "Express", from = "A", to = "E", departure = "07:20", every = "30min", count = 4 },
    { id = "RB 2", type = "Express", from = "E", to = "A", departure = "07:00" },
    { id = "RB 3", type = "Express", from = "C", to = "X", departure = "12:00" },
]
branches = [{ junction = "D", stations = [{ code = "X", km = 4 }] }]
[types]
Freight = { length = 600, speed = 72 }
Express = { length = 200, speed = 144 }
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return typed_line(tmp_path_factory.mktemp("line"), LINE)


@pytest.fixture(scope="module")
def corridors(project):
    return line_capacity(project).corridors


def busiest(*services, **options):
    return line_capacity(project_of(railway(*services, stations="ABC", **options))).corridors[0].busiest


def test_each_direction_and_branch_is_a_line_and_a_halt_parts_no_sections(corridors):
    assert [(c.origin, c.destination) for c in corridors] == [("A", "E"), ("E", "A"), ("D", "X")]
    assert [section.destination for section in corridors[0].sections] == list("BCDE")


def test_the_ruling_section_is_where_the_slowest_train_needs_longest(corridors):
    ruling = corridors[0].ruling
    assert (ruling.origin, ruling.destination, ruling.slowest_course) == ("B", "C", "G 1")
    assert (ruling.slowest_time, ruling.fastest_time) == pytest.approx((15_000 / 20, 15_000 / 40), abs=1)
    assert corridors[0].trains_per_day == pytest.approx(86400 / (750 + 450) * 0.7, abs=0.1)


def test_the_best_place_to_overtake_is_the_station_nearest_to_the_middle(corridors):
    best = corridors[0].overtaking
    assert (best.station, best.slow_course, best.fast_course) == ("C", "G 1", "IC 11")
    assert sum(best.positions) / len(best.positions) == pytest.approx(19_000)
    assert best.capacity > max(place.capacity for place in best.places) > best.capacity_without_overtaking


def test_a_line_with_one_speed_has_no_best_place(corridors):
    assert corridors[1].overtaking is None


def test_the_busiest_hour_holds_two_trains_of_each_kind_and_two_hours_twice_as_much(project, corridors):
    hour, two = corridors[0].ruling.use, line_capacity(project, window=7200).corridors[0].ruling.use
    assert (hour.trains, two.trains) == (4, 8)
    assert two.share == pytest.approx(hour.share, abs=0.01)


def test_blocking_times_are_pushed_together_until_they_touch():
    slow, fast = {1: (0, 100), 2: (80, 180)}, {1: (500, 550), 2: (530, 580)}
    assert compressed_time([slow]) == 100
    assert compressed_time([slow, fast]) == 150 + 50


def test_mixed_speeds_use_more_capacity_than_the_same_trains_in_groups():
    def trains(kinds):
        return [kind(f"T{n}", f"08:{12 * n:02}") for n, kind in enumerate(kinds)]

    mixed, grouped = busiest(*trains([freight, express] * 2)), busiest(*trains([freight] * 2 + [express] * 2))
    assert mixed.use.trains == grouped.use.trains == 4
    # A fast train that follows a slow one must start later by most of the 330 s that it gains.
    assert 200 < mixed.use.occupation - grouped.use.occupation < 330


def test_on_single_track_both_directions_count_and_scott_allows_half():
    services = freight(), freight("G2", "08:10", down=True)
    double, single = (
        line_capacity(project_of(railway(*services, stations="ABC", single_track=s))).corridors[0]
        for s in (False, True)
    )
    assert (double.ruling.is_single_track, single.ruling.is_single_track) == (False, True)
    assert (double.ruling.use.trains, single.ruling.use.trains) == (1, 2)
    assert single.ruling.use.occupation > 2 * single.ruling.slowest_time
    assert single.trains_per_day == pytest.approx(double.trains_per_day / 2, rel=0.02)


def test_a_configs_sections_are_those_of_its_slowest_long_course_without_its_dwell():
    model = railway(express(), freight(stops={"B": (300, 60)}), stations="ABC")
    assert planned_sections(model) == ("G", [("A", "B", 12_000, 720), ("B", "C", 12_000, 720)])
    assert planned_sections(model, "IC")[1][0] == ("A", "B", 12_000, 360)
    with pytest.raises(InputError, match="Did you mean 'IC'"):
        planned_sections(model, "IC1")


def test_a_model_with_no_trains_is_refused():
    model = replace(railway(), courses={})
    with pytest.raises(InputError, match="No course runs"):
        line_capacity(project_of(model))
    with pytest.raises(InputError, match="No course has planned times"):
        planned_sections(model)


def test_the_answer_is_the_busiest_windows_trains_repeated_to_fill_their_share_of_the_day(corridors):
    use = corridors[0].busiest.use
    assert corridors[0].capacity == pytest.approx(use.trains * 24 * 0.6 / use.share)


def test_places_are_in_the_users_own_kilometres_in_both_directions(project):
    own = {"A": 102.4, "B": 108.4, "H": 116.4, "C": 123.4, "D": 129.4, "E": 140.4, "X": 4.0}
    down, up, branch = line_capacity(replace(project, model=replace(project.model, kilometres=own))).corridors
    assert [c.sections[0].kilometres for c in (down, up, branch)] == [(102.4, 108.4), (140.4, 129.4), (0.0, 4.0)]
    assert down.overtaking.kilometres == pytest.approx([102.4 + p / 1000 for p in down.overtaking.positions], abs=0.01)


def test_a_single_line_with_a_reversing_train_has_one_answer_for_both_directions(tmp_path):
    shuttle = """
    version = 2
    single = true
    stations = [{ code = "A", km = 0 }, { code = "B", km = 10, sidings = [300] }, { code = "C", km = 25 }]
    courses = [{ id = "R 1", type = "R", from = "A", to = "A", reverses_at = ["C"], departure = "07:00" }]
    types = { R = { length = 100, speed = 100 } }
    """
    project = typed_line(tmp_path, shuttle)
    result = line_capacity(project)
    assert [(c.origin, c.destination, c.overtaking) for c in sorted(result.corridors, key=lambda c: c.origin)] == [
        ("A", "C", None),
        ("C", "A", None),
    ]
    answer, _ = answers(project.model, result)
    assert "trains a day, both directions together" in answer


def test_double_track_whose_throats_are_used_both_ways_is_not_single(tmp_path):
    termini = """
    version = 2
    block_length = 9000
    stations = [{ code = "A", km = 0, platforms = 1 }, { code = "T", km = 8, platforms = 1 }]
    courses = [
        { id = "R 1", type = "R", from = "A", to = "T", departure = "08:10", every = "20min", count = 2 },
        { id = "R 2", type = "R", from = "T", to = "A", departure = "08:10", every = "20min", count = 2 },
    ]
    types = { R = { length = 100, speed = 100 } }
    """
    project = typed_line(tmp_path, termini)
    assert opposing_routes(project.model)
    for corridor in line_capacity(project).corridors:
        (section,) = corridor.sections
        assert (section.is_single_track, section.use.trains, section.use_with_crossing.trains) == (False, 2, 4)


def test_trains_on_the_main_line_change_only_a_branchs_use_with_crossing_trains(tmp_path):
    junction = """
    stations = [{ code = "A", km = 0 }, { code = "B", km = 12, platforms = 3 }, { code = "C", km = 24 }]
    branches = [{ junction = "B", single = true, speed = 30, stations = [{ code = "H", km = 8 }] }]
    courses = [
        { id = "RB 201", type = "R", from = "B", to = "H", departure = "07:12", every = "1h", count = 3 },
        { id = "S 101", type = "R", from = "A", to = "C", departure = "07:00", every = "15min", count = %d },
    ]
    types = { R = { length = 55, speed = 120 } }
    """
    quiet, busy = (line_capacity(typed_line(tmp_path, junction % count)).corridors[-1] for count in (1, 12))
    assert (busy.destination, busy.capacity, busy.busiest.use) == ("H", quiet.capacity, quiet.busiest.use)
    assert busy.busiest.use_with_crossing.share > quiet.busiest.use_with_crossing.share


@pytest.mark.parametrize(
    ("trains", "window", "verdict"),
    [
        (2, 3600, "within UIC 406's guideline of 75%"),
        (4, 3600, "above UIC 406's guideline of 75%"),
        (4, 86400, "within UIC 406's guideline of 60%"),
    ],
)
def test_the_headline_says_whether_the_busiest_section_is_within_the_guideline(trains, window, verdict):
    services = [freight(f"G{n}", f"08:{14 * n:02}", down=n % 2) for n in range(trains)]
    project = project_of(railway(*services, stations="ABC", single_track=True))
    result = line_capacity(project, window=window)
    assert f" is {verdict}" in answers(project.model, result)[0]
    assert result.corridors[0].is_within_guideline == (result.corridors[0].busiest.use.share <= result.guideline)
