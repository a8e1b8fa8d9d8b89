"""Studies whose runs go over HTTP to a launched OpenTrack, for which the mock stands in."""

import json
from dataclasses import replace

import pytest

from otdispatch.errors import InputError, RunError
from otdispatch.messages import Event
from otdispatch.record.reader import Record
from otdispatch.study.compare import record_scenario, study
from otdispatch.study.executors import local
from otdispatch.study.opentrack import opentrack
from otdispatch.study.statistics import mean_changes
from otdispatch.study.tuning import tune
from tests.support.processes import otdispatch
from tests.support.small_line import launches, on_the_mock

ONCE = {"opentrack.launch_attempts": 1}


def study_on_opentrack(project, *rules, scenarios=1):
    folder = project.folder / "study"
    return study(project, rules, scenarios=scenarios, place=opentrack(project, folder / "opentrack"), folder=folder)


def movements(record):
    events = (entry for _, entry in Record(record) if isinstance(entry, Event))
    return [(event.time, event.train, event.route) for event in events if event.name == "routeEntry"]


def test_a_scenario_in_process_equals_the_same_one_over_http_in_lock_step(tmp_path):
    # Without trainStopped, stands are only estimated, and a short one can be missed.
    project = on_the_mock(tmp_path, "--fault=train-stopped")
    over_http = study_on_opentrack(project).outcomes
    in_process = study(project, scenarios=1, place=local(1)).outcomes
    record_scenario(project, 1, tmp_path / "in-process.jsonl")
    assert movements(tmp_path / "in-process.jsonl") == movements(
        tmp_path / "study/opentrack/expected-arrival/scenario-1-launch/run.jsonl"
    )
    assert in_process["expected-arrival"][0].holds
    for rule, (ours,) in in_process.items():
        (theirs,) = over_http[rule]
        assert {c: delays[1] for c, delays in theirs.delays.items()} == {c: d[1] for c, d in ours.delays.items()}
        # OpenTrack's results show when a train left its first station, and not when it was ready to.
        assert all(0 <= theirs.delays[course][0] - ours.delays[course][0] <= 40 for course in ours.delays)
        assert replace(theirs, delays={}, simulated_seconds=0, record="") == replace(
            ours, delays={}, simulated_seconds=0
        )


def test_a_failed_run_costs_its_scenario_under_every_rule_and_is_made_up_later(tmp_path):
    project = on_the_mock(tmp_path, "--fail-launch=exit@2", settings=ONCE)
    arguments = ("--on=opentrack", "--scenarios=2", "--json", "--output=study", "--set=opentrack.launch_attempts=1")
    done = otdispatch("study", "otdispatch.toml", *arguments, cwd=tmp_path)
    printed = json.loads(done.stdout)
    assert done.returncode == 1
    assert "error: Scenario 1 under expected-arrival failed every attempt" in done.stderr
    assert (list(printed["failed"]), printed["results"]["expected-arrival"]["compared"]) == (["1"], 1)
    assert (tmp_path / "study" / "scenarios" / "best.html").exists()
    resumed = study_on_opentrack(project, scenarios=2)
    assert (resumed.reused_runs, resumed.failed, len(launches(tmp_path))) == (3, {}, 5)
    (second,) = mean_changes(resumed.outcomes["none"][1:], dict.fromkeys(project.model.courses, 1))
    assert printed["results"]["none"]["groups"]["all"]["change"] == {"mean": second, "low": None, "high": None}


def test_an_opentrack_that_never_starts_does_not_cost_the_whole_night(tmp_path):
    project = on_the_mock(tmp_path, "--fail-launch=exit", settings=ONCE)
    with pytest.raises(RunError, match="Not tried, after 3 failed scenarios in a row"):
        study_on_opentrack(project, scenarios=30)
    assert len(launches(tmp_path)) == 3


def test_the_command_counts_a_train_that_has_not_arrived_at_the_stop_time(tmp_path):
    on_the_mock(tmp_path, "--fault=break-down=G 1@07:16+5h", stop="07:55:00")
    arguments = ("--on=opentrack", "--rule=none", "--scenarios=1", "--json")
    done = otdispatch("study", "otdispatch.toml", *arguments, cwd=tmp_path)
    result = json.loads(done.stdout)["results"]["none"]
    assert result["stuck"] == {"1": ["G 1", "G 3", "IC 101", "IC 103"]}
    assert result["groups"]["all"]["trains"] == 4
    assert result["groups"]["all"]["change"]["mean"] > 0


def test_another_runfile_or_program_is_another_place(tmp_path):
    changes = ({}, {}, {"stop": "09:30:00"})
    first, same, later = (opentrack(on_the_mock(tmp_path, **change), tmp_path).name for change in changes)
    assert first == same != later
    project = on_the_mock(tmp_path, "model.opentrack")
    before = opentrack(project, tmp_path).name
    (tmp_path / "model.opentrack").write_bytes(b"a file that the command names")
    assert len({first, before, opentrack(project, tmp_path).name}) == 3


def test_more_scenarios_than_opentrack_has_are_refused_before_any_launch(tmp_path):
    project = on_the_mock(tmp_path)
    with pytest.raises(InputError, match="200 delay scenarios"):
        study_on_opentrack(project, scenarios=201)
    with pytest.raises(InputError, match="100 or fewer"):
        tune(project, scenarios=101, place=opentrack(project, tmp_path))
    assert not (tmp_path / "launches.txt").exists()
