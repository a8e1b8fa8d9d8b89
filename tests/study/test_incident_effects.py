"""Whom an incident touches, and how long the timetable takes to recover."""

import pytest

from otdispatch.api import load, local, study, variant
from otdispatch.report.study import incident_tables
from tests.support.single_line import TODAY, write

PUNCTUAL = {"study": {"delays": {"regional": {"share": 0}}}}
# RB 1 is due at C at 07:19, and RB 2 is to leave there at 07:25. It then ends at A at 07:44.
FAILURE = {"kind": "failure", "train": "RB 1", "station": "X", "duration": "20min"}


def tables(folder, *incidents, changes=PUNCTUAL, **options):
    project = variant(load(write(folder, "today", TODAY)), changes | {"incidents": list(incidents)})
    return study(project, place=local(1), **{"scenarios": 1} | options).tables


def test_a_failure_touches_its_train_and_the_one_that_awaits_it_until_that_has_ended(tmp_path):
    found = tables(tmp_path, FAILURE)
    touched = {row["course"]: row["at_exit_s"] for row in found.touched_trains.where(rule="first-come")}
    exits = {row["course"]: row["exit_delay_s"] for row in found.trains.where(rule="first-come")}
    assert touched == {"RB 1": exits["RB 1"], "RB 2": exits["RB 2"]}
    [row] = found.incidents.where(rule="first-come")
    assert (row["trains_touched"], row["delay_s"], row["outlasts_timetable"]) == (2, sum(touched.values()), 0)
    # RB 1 stands at X from 07:13 to 07:33.
    assert row["recovery_s"] == pytest.approx(11 * 60 + exits["RB 2"], abs=60)


def test_each_incident_answers_for_itself(tmp_path):
    night = {"kind": "closure", "between": ["A", "B"], "from": "02:00", "until": "04:00"}
    for_good = {"kind": "speed", "between": ["A", "B"], "speed": 40, "from": "07:58"}
    found = tables(tmp_path, night, FAILURE, for_good)
    night, failure, for_good = found.incidents.where(rule="first-come")
    assert (night["trains_touched"], night["recovery_s"]) == (0, 0)
    assert (failure["trains_touched"], for_good["trains_touched"], for_good["recovery_s"]) == (2, 2, None)
    assert {row["course"] for row in found.touched_trains.where(incident=3)} == {"RB 3", "RB 4"}
    assert incident_tables.sentences(found, "first-come")[0].endswith("between A and B, touches no train.")


def test_trains_that_are_late_anyway_are_not_touched_and_only_its_own_scenarios_count(tmp_path):
    night = {"kind": "speed", "station": "B", "speed": 10, "until": "04:00", "chance": 0.5}
    found = tables(tmp_path, night, changes={}, scenarios=6)
    [row] = found.incidents.where(rule="first-come")
    assert 0 < row["scenarios"] < 6 and row["trains_touched"] == 0 < found.causes[0]["exit_s"]


def test_delay_that_lasts_beyond_the_last_train_is_said_to_and_the_runs_can_be_spared(tmp_path):
    [remark] = incident_tables.remarks(tables(tmp_path, FAILURE | {"train": "RB 3"}))
    assert "With later trains, it could take longer" in remark
    assert not tables(tmp_path, FAILURE, recovery=False).incidents
