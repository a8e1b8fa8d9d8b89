import pytest

from otdispatch.api import load, variant
from otdispatch.errors import InputError
from tests.support.processes import VALLEY
from tests.support.single_line import TODAY, WITH_LOOP, write


def test_a_loop_at_a_halt_gives_the_model_of_the_whole_file(tmp_path):
    today = write(tmp_path, "today", TODAY)
    few_lines = write(
        tmp_path / "ideas", "loop", 'base = "../today.toml"\nstations = [{ code = "X", sidings = [600] }]'
    )
    whole = load(write(tmp_path, "whole", WITH_LOOP)).model
    assert load(few_lines).model == whole != load(today).model
    assert variant(load(today), {"stations": [{"code": "X", "sidings": [600]}]}).model == whole


def test_a_variant_of_a_variant_keeps_the_changes_of_both_and_set_wins(tmp_path):
    write(tmp_path, "today", TODAY)
    write(tmp_path, "more", 'base = "today.toml"\ncourses = [{ id = "RB 1", count = 4 }]\nrule.threshold = 60')
    fewer = 'base = "more.toml"\ncourses = [{ id = "RB 2", remove = true }]\nrule.max_wait = 100'
    project = load(write(tmp_path, "fewer", fewer), ["rule.max_wait=200"])
    assert list(project.model.courses) == ["RB 1", "RB 3", "RB 5", "RB 7"]
    assert (project.settings.rule.threshold, project.settings.rule.max_wait) == (60, 200)
    assert {path.name for path in project.inputs} == {"today.toml", "more.toml", "fewer.toml"}


def test_a_new_place_goes_where_its_kilometre_says(tmp_path):
    project = variant(load(write(tmp_path, "today", TODAY)), {"stations": [{"code": "N", "km": 5, "halt": True}]})
    assert [call.station for call in project.model.courses["RB 1"].calls] == ["A", "N", "B", "X", "C"]


def test_a_variant_of_exports_finds_its_files_beside_itself(tmp_path):
    timetable = load(VALLEY).path(load(VALLEY).settings.model.timetable)
    (tmp_path / "new.railml").write_bytes(timetable.read_bytes().replace(b'"07:00:00.0"', b'"06:59:00.0"'))
    project = load(write(tmp_path, "new", f"base = '{VALLEY}'\nmodel.timetable = 'new.railml'"))
    assert project.model.courses["IC 1"].calls[0].departure == 6 * 3600 + 59 * 60


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('base = "tody.toml"', "line 1: 'base' names no file"),
        ('base = "wrong.toml"', "lead back to it"),
        ('base = "today.toml"\nstatons = []', "line 2: .* Did you mean 'stations'"),
        ('base = "today.toml"\nstations = [{ code = "Y", sidings = [600] }]', "line 2: The base has no entry 'Y'"),
        ('base = "today.toml"\nstations = [{ sidings = [600] }]', "needs its code"),
        ('base = "today.toml"\n\nstations = [{ code = "X", sidings = [6] }]', "line 3: .* of 'X' cannot be 6"),
        ('base = "today.toml"\nrule.weights.Tram = 2', "Tram"),
        ('base = "today.toml"\nmodel.line = "other.toml"', "another line file"),
        (f"base = '{VALLEY}'\nspeed = 100", "the base has OpenTrack's exports"),
    ],
)
def test_a_mistake_is_found_in_the_variant_and_not_in_its_base(tmp_path, text, complaint):
    write(tmp_path, "today", TODAY)
    with pytest.raises(InputError, match=f"wrong.toml.*{complaint}"):
        load(write(tmp_path, "wrong", text))


def test_a_project_prints_as_one_line():
    assert repr(load(VALLEY)) == "<Project valley.toml: 9 stations, 12 courses, rule expected-arrival>"


def test_incidents_add_to_those_of_the_base_and_an_empty_list_removes_them(tmp_path):
    project = load(write(tmp_path, "today", TODAY))
    for place in ("B", "X"):
        project = variant(project, {"incidents": [{"kind": "dwell", "station": place, "mean": 30, "from": "07:00"}]})
    assert [(own.station, own.start) for own in project.settings.incidents] == [("B", 7 * 3600), ("X", 7 * 3600)]
    assert not variant(project, {"incidents": []}).settings.incidents
