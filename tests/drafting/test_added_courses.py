import pytest

from otdispatch.errors import InputError
from otdispatch.units import parse_clock
from tests.support.osm import double_line
from tests.support.sketches import laid, late_at_end, timetable

TYPES = "\ntypes.Freight = { length = 500, speed = 80 }"


def with_added(tmp_path, is_real, keys):
    track = double_line().write(tmp_path / "track.osm") if is_real else None
    path = timetable(tmp_path, up="A 6:00, B 6:08-6:09, C 6:17", down="C 6:30, B 6:38-6:39, A 6:47")
    return laid(path, track, f'courses = [{{ type = "Freight", departure = "07:00", {keys} }}]{TYPES}')


@pytest.mark.parametrize("is_real", [True, False], ids=["real track", "invented track"])
def test_added_courses_repeat_stop_reverse_and_keep_their_times(tmp_path, is_real):
    keys = 'id = "G 1", from = "a", to = "A", reverses_at = ["C"], stops = ["B"], every = "1h", count = 2'
    _, project = with_added(tmp_path, is_real, keys + ', times.B = { departure = "07:15" }')
    calls = project.model.courses["G 3"].calls
    assert [(call.station, call.stops) for call in calls] == [(code, True) for code in "ABCBA"]
    assert calls[1].departure == parse_clock("8:15")
    assert project.model.formation_of("G 3").train_class == "freight"
    late, _ = late_at_end(project)
    assert len(late) == 4 and max(late.values()) < 60


def test_an_added_course_can_wait_for_one_of_the_timetable(tmp_path):
    _, project = with_added(tmp_path, True, 'id = "G 1", from = "C", to = "A", turns_from = "up"')
    [connection] = project.model.courses["G 1"].connections
    assert (connection.feeder, connection.feeder_call) == ("up", 2)


def test_of_a_repeated_course_only_the_first_waits_for_a_single_one_of_the_timetable(tmp_path):
    keys = 'id = "G 1", from = "C", to = "A", turns_from = "up", every = "1h", count = 2'
    courses = with_added(tmp_path, False, keys)[1].model.courses
    assert [[wait.feeder for wait in courses[key].connections] for key in ("G 1", "G 3")] == [["up"], []]


def test_via_chooses_the_longer_of_two_lines(tmp_path):
    drawn = double_line()
    drawn.way((4000, 0), (8000, -2000), (16_000, -2000), (20_000, 0))
    drawn.stop(12_000, -2000, "Far (Dale) Hauptbahnhof")
    add = 'courses = [{ id = "G", type = "Freight", from = "A", to = "C", via = "Far(Dale)Hbf", departure = "07:00" }]'
    _, project = laid(timetable(tmp_path, T="A 6:00, C 6:20"), drawn.write(tmp_path / "track.osm"), add + TYPES)
    assert [own.calls[1].station for own in project.model.courses.values()] == ["B", "Far (Dale) Hauptbahnhof"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('id = "G", from = "A", to = "Nowhere"', "line 1: There is no station"),
        ('id = "up", from = "A", to = "C"', "'up' already"),
    ],
)
def test_mistakes_are_named_with_their_line(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        with_added(tmp_path, False, keys)


def test_a_file_that_adds_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="no courses and no train types"):
        laid(timetable(tmp_path, T="A 6:00, C 6:20"), add="speed = 100")
