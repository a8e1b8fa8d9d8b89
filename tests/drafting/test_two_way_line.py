import pytest

from otdispatch.errors import InputError
from otdispatch.model import CourseConnection
from otdispatch.project import export, load
from tests.support.laid_track import assert_sound, conflict, route_named
from tests.support.lines import typed_line
from tests.support.processes import ROOT

FROZEN = ROOT / "tests" / "data" / "line-v2" / "line.toml"
TEXT = FROZEN.read_text(encoding="utf-8")
JUNCTION = """\
stations = [
    { code = "A", km = 0, platforms = 2 }, { code = "J", km = 8 }, { code = "C", km = 16 },
]
courses = [
    { id = "1", type = "T", from = "A", to = "C", departure = "07:00" },
    { id = "2", type = "T", from = "C", to = "A", departure = "07:00" },
    { id = "3", type = "T", from = "A", to = "X", departure = "08:00" },
    { id = "4", type = "T", from = "X", to = "A", departure = "08:00" },
]
types = { T = { length = 100, speed = 100 } }
[[branches]]
junction = "J"
stations = [{ code = "X", km = 5 }]
"""


@pytest.fixture(scope="module")
def model():
    return load(FROZEN).model


def names(model, itinerary):
    return [model.routes[key].name.removeprefix("R:") for key in model.itineraries[itinerary]]


def test_frozen_sample_of_version_2_still_reads(model):
    assert_sound(model)
    calls = model.courses["RB 1"].calls
    assert [call.station for call in calls] == ["ASH", "BRO", "DEN", "COP", "ELM", "COP", "DEN", "BRO", "ASH"]
    assert [call.track for call in calls if call.station == "DEN"] == ["3", "2"]
    assert calls[4].departure - calls[4].arrival == 360
    assert model.courses["RB 22"].connections == (CourseConnection(0, "RB 23", 2, 240, is_turn_round=True),)
    assert model.courses["RB 31"].connections == (CourseConnection(1, "RB 1", 1, 180, 300),)


def test_single_section_is_one_track_and_double_is_two(model):
    assert conflict(model, "DEN-ELM_[2]", "ELM-DEN_[2]") or conflict(model, "DEN-ELM_[2]", "ELM-DEN_[3]")
    there = {e for r in model.routes.values() if r.name.startswith("R:ASH-BRO_[") for e in r.edges(model.vertices)}
    back = {e[::-1] for r in model.routes.values() if r.name.startswith("R:BRO-ASH_[") for e in r.edges(model.vertices)}
    assert there and back and not there & back


def test_course_has_an_alternative_for_each_other_track_from_first_station_to_last(model):
    alternatives = [names(model, name) for name in model.courses["RB 21"].itineraries[1:]]
    assert alternatives == [
        ["ASH_2", "ASH_2-BRO_[0]"],
        ["ASH_3", "ASH_3-BRO_[0]"],
        ["ASH-BRO_2", "BRO_2-FEN_[0]"],
        ["ASH-BRO_3", "BRO_3-FEN_[0]"],
        ["BRO-FEN_2"],
    ]


def test_train_that_stops_is_not_sent_where_there_is_no_platform(model):
    assert model.route_stations(model.itineraries["ASH > BRO track 2 > DEN"][0]) == []
    assert "ASH > BRO track 2 > DEN" in model.courses["G 41"].itineraries
    assert "ASH > BRO track 2 > DEN" not in model.courses["RB 1"].itineraries


def test_starting_train_stands_wholly_on_its_first_route(model):
    first = route_named(model, "ASH_1")
    assert model.itineraries[model.courses["G 41"].itineraries[0]][0] == first.key
    stop = next(n for n, key in enumerate(first.vertices) if model.vertices[key].marks_station)
    assert sum(first.lengths[:stop]) >= 600


def test_terminus_moves_conflict_only_where_they_cross(model):
    assert not conflict(model, "ASH_1-BRO_[0]", "BRO-ASH_2")
    assert conflict(model, "ASH_2-BRO_[0]", "BRO-ASH_1")
    assert conflict(model, "ASH_1-BRO_[0]", "BRO-ASH_3")


@pytest.mark.parametrize(("keys", "crosses"), [("", False), ("flat = true", True), ("single = true", True)])
def test_train_for_the_branch_crosses_the_other_direction_unless_there_is_a_flyover(tmp_path, keys, crosses):
    model = typed_line(tmp_path, JUNCTION + keys).model
    assert_sound(model)
    assert conflict(model, "J_1-X_[0]", "C-J_1") == crosses
    assert not conflict(model, "J_1-C_[0]", "X-J_1")


def test_two_way_track_survives_the_export(tmp_path, model):
    export(load(FROZEN), tmp_path)
    again = load(tmp_path / "otdispatch.toml").model
    assert (again.vertices, again.itineraries) == (model.vertices, model.itineraries)
    assert [r.lengths for r in again.routes.values()] == [r.lengths for r in model.routes.values()]


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("track = 3", "track = 4", "cannot take track '4' at 'DEN'"),
        ("{ track = 2 }", "{}, {}", "more times than visits"),
        ('reverses_at = ["ELM"]', 'reverses_at = ["COP"]', "cannot reverse at the halt"),
        ('reverses_at = ["BRO"]', 'reverses_at = ["ASH", "FEN", "FEN"]', "by reversing where it says"),
        ('reverses_at = ["BRO"], ', "", "without reversing"),
        ("halt = true", "halt = true, single = false", "cannot change at the halt"),
        ("km = 120", "km = 116.2", "no room for the station tracks"),
        ('feeder = "RB 1"', 'feeder = "RB 11"', "Did you mean 'RB 1'"),
        ('feeder = "RB 1"', 'feeder = "G 41"', "cannot wait for 'G 41' at 'BRO'"),
        ('turns_from = "RB 21"', 'turns_from = "RB 1"', "must end there"),
    ],
)
def test_fault_is_named(tmp_path, right, wrong, words):
    with pytest.raises(InputError, match=words):
        typed_line(tmp_path, TEXT.replace(right, wrong))
