import json
from pathlib import Path

import pytest

from benchmarks.lines import SINGLE_TRACK
from benchmarks.networks import random_delays, random_network
from otdispatch.messages import PLAN_UPDATE
from otdispatch.planning.solver import Solver
from otdispatch.project import Project, load
from otdispatch.settings import Settings
from otdispatch.study.scenarios import entry_delays
from tests.support.plans import MEET, line_file
from tests.support.recordings import read_lines, write_lines, write_record
from tests.support.replays import replay

PLAN = ["rule.name=plan"]
FROZEN = Path(__file__).parents[1] / "data" / "record-v2"


@pytest.fixture
def record(tmp_path):
    return write_record(tmp_path / "run.jsonl", load(line_file(tmp_path, MEET), PLAN), {})


def is_exact(result):
    return result.replayed_commands > 0 and (result.first_difference, result.changes, result.warnings) == (None, [], [])


def forbid_solving(monkeypatch):
    monkeypatch.setattr(Solver, "__init__", lambda *_: pytest.fail("The replay asked the solver."))


def test_the_frozen_sample_of_stored_plans_replays_without_a_solver(monkeypatch):
    sample = FROZEN / "plan-from-the-start.jsonl"
    thoughts = [
        line["attributes"][PLAN_UPDATE] for line in read_lines(sample) if PLAN_UPDATE in line.get("attributes", {})
    ]
    assert {key for plan_update in thoughts for key in json.loads(plan_update)} == {"plan", "costs"}
    forbid_solving(monkeypatch)
    result = replay(sample)
    assert (result.changes, result.warnings, result.failed) == ([], [], False)
    assert result.replayed_commands >= result.recorded_commands > 0


def test_a_frozen_sample_whose_first_train_did_not_wait_for_the_plan_gives_the_same_decisions(monkeypatch):
    forbid_solving(monkeypatch)
    result = replay(FROZEN / "plan.jsonl")
    assert (result.recorded_commands, result.changes, result.warnings, result.failed) == (34, [], [], False)


def test_it_replays_exactly_though_the_solver_would_now_answer_otherwise(record, monkeypatch):
    monkeypatch.setattr(Solver, "solve", lambda *_: None)
    assert is_exact(replay(record))
    assert replay(record, ["rule.effort=2"]).first_difference is not None


def test_under_other_weights_it_plans_again_and_shows_where_the_order_changes(record):
    assert replay(record, ["rule.weights.Express=1.01"]).first_difference is None
    assert replay(record, ["rule.weights.Freight=5"]).first_difference is not None


@pytest.mark.parametrize("seed", range(3))
def test_runs_on_a_random_network_replay_without_a_solver(tmp_path, monkeypatch, seed):
    model = random_network(seed, stations=(4, 6), trains=(6, 8), minutes=30)
    runs = random_delays(model, seed), random_delays(model, seed + 1)
    record = write_record(tmp_path / "run.jsonl", Project(model, Settings()).changed(PLAN), *runs)
    forbid_solving(monkeypatch)
    assert is_exact(replay(record))
    assert is_exact(replay(record, run=2))


def test_a_wait_that_begins_just_when_a_new_plan_is_due_replays_at_the_same_event(tmp_path):
    project = load(SINGLE_TRACK, PLAN)
    assert is_exact(replay(write_record(tmp_path / "run.jsonl", project, entry_delays(project, 0, 3))))


def test_a_run_in_which_the_solver_failed_replays_as_it_went(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Solver, "solve", lambda *_: None)
        record = write_record(tmp_path / "run.jsonl", load(line_file(tmp_path, MEET), PLAN), {})
    result = replay(record)
    assert (result.first_difference, [warning.code for warning in result.warnings]) == (None, ["no-plan"])


@pytest.mark.parametrize(
    "damage",
    [
        "{",
        "[]",
        json.dumps({"plan": {"nobody": []}}),
        json.dumps({"plan": {"G": [[9]]}}),
        json.dumps({"plan": {"G": [[0, 5, 1]]}}),
        json.dumps({"plan": {"G": [[0, 0]]}}),
        '{"costs": {"G": Infinity}}',
    ],
)
def test_a_damaged_plan_is_named_with_its_line(record, damage):
    lines = read_lines(record)
    number, line = next((n, line) for n, line in enumerate(lines, 1) if PLAN_UPDATE in line.get("attributes", {}))
    line["attributes"][PLAN_UPDATE] = damage
    warning = replay(write_lines(record, lines)).warnings[0]
    assert (warning.line, warning.problem.startswith("The stored plan is damaged")) == (number, True)
