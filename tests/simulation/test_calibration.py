"""Exports hold no speed limits. These come from a line whose true limits the fit must recover."""

from dataclasses import replace

import pytest

from otdispatch.errors import InputError
from otdispatch.project import export, load
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.unhindered import running_times
from otdispatch.study.calibrate import calibrate
from otdispatch.study.compare import record_scenario
from otdispatch.units import KMH
from tests.support.processes import VALLEY
from tests.support.small_line import LINE, small_line
from tests.support.two_way import course, line

WITH_A_SLOW_STRETCH = LINE.replace('code = "B", km = 9,', 'code = "B", km = 9, speed = 60,')
ON_TIME = "[study.delays]\nFreight = { share = 0 }\nExpress = { share = 0 }\n"


def line_and_exports(folder, line=WITH_A_SLOW_STRETCH, settings=()):
    truth = small_line(folder, line=line, text=ON_TIME)
    export(truth, folder / "exports")
    return truth, load(folder / "exports" / "otdispatch.toml", settings)


def times(project, course, fits=None):
    return running_times(Fleet(project.model, project.settings.simulation, fits).profiles[course])


def test_the_timetable_gives_away_a_speed_limit_that_the_exports_lack(tmp_path):
    truth, exports = line_and_exports(tmp_path)
    fits, report = calibrate(exports)
    assert times(exports, "IC 101")[3] < times(truth, "IC 101")[3] - 300
    for name in ("IC 101", "G 1"):
        assert times(exports, name, fits) == pytest.approx(times(truth, name), abs=3)
    assert report.rms < 1 < 100 < report.rms_before
    assert report.sections == 4 * 3


@pytest.mark.parametrize(("has_arrivals", "seconds"), [(True, 600 / 1.07), (False, 2000 / (30 * KMH))])
def test_where_stops_have_only_departures_a_very_long_time_is_taken_for_dwell(tmp_path, has_arrivals, seconds):
    stops = 'stops = ["all"], times = { B = { arrival = "07:10", departure = "07:11" }, C.arrival = "07:21" }'
    typed = line(tmp_path, course("RB", "Railcar", "AC", "07:00", stops), km=(0, 2, 4), A="", B="", C="")
    first, middle, last = typed.model.courses["RB"].calls
    calls = first, middle if has_arrivals else replace(middle, arrival=None), last
    routes = {key: replace(route, speeds=()) for key, route in typed.model.routes.items()}
    model = replace(typed.model, routes=routes, courses={"RB": replace(typed.model.courses["RB"], calls=calls)})
    project = replace(typed, model=model)
    assert times(project, "RB", calibrate(project)[0])[1] == pytest.approx(seconds, rel=0.1)


def test_a_record_corrects_a_timetable_with_more_supplement_than_assumed(tmp_path):
    line = "supplement = 0.2\n" + WITH_A_SLOW_STRETCH.replace("07:19", "08:30")
    truth, exports = line_and_exports(tmp_path, line)
    record_scenario(truth, 1, tmp_path / "exports" / "run.jsonl", rule="none")
    fits, report = calibrate(exports.changed({"simulation.calibration_record": "run.jsonl"}))
    assert times(exports, "IC 101", calibrate(exports)[0])[3] > times(truth, "IC 101")[3] + 100
    assert times(exports, "IC 101", fits) == pytest.approx(times(truth, "IC 101"), abs=4)
    assert report.source == "record"


def test_a_train_that_was_hindered_in_the_record_does_not_slow_its_kind(tmp_path):
    truth, exports = line_and_exports(tmp_path)
    outcome = record_scenario(
        truth.changed(["study.delays.Freight={share=1,mean=9e4,max=900}"]), 1, tmp_path / "run.jsonl", rule="none"
    )
    fits, _ = calibrate(exports.changed({"simulation.calibration_record": "../run.jsonl"}))
    assert min(outcome.change("IC 101"), outcome.change("IC 103")) > 300
    assert times(exports, "IC 101", fits)[3] == pytest.approx(times(truth, "IC 101")[3], rel=0.02)


def test_a_time_that_no_train_can_keep_is_reported_as_error(tmp_path):
    line = LINE.replace('departure = "07:19",', 'departure = "07:19", times = { D = { arrival = "07:25" } },')
    _, report = calibrate(line_and_exports(tmp_path, line)[1])
    assert report.worst > 200
    assert report.worst_course == "IC 101"


def test_a_line_file_needs_no_calibration_and_exports_can_do_without(tmp_path):
    truth, exports = line_and_exports(tmp_path, settings=["simulation.calibrate=false"])
    assert calibrate(truth) == calibrate(exports) == ({}, None)


def test_a_record_of_another_model_is_refused(tmp_path):
    _, exports = line_and_exports(tmp_path, LINE.replace("G 1", "Pn 1"))
    record_scenario(load(VALLEY), 1, tmp_path / "exports" / "run.jsonl")
    with pytest.raises(InputError, match="no running times of this model"):
        calibrate(exports.changed({"simulation.calibration_record": "run.jsonl"}))
