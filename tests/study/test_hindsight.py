import json

import pytest

from otdispatch.errors import InputError
from otdispatch.planning.displib import read_problem
from otdispatch.planning.solver import solve
from otdispatch.project import load
from otdispatch.study.compare import record_scenario, study
from otdispatch.study.executors import local
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.problems import scenario_problem
from tests.support.plans import MEET, line_file
from tests.support.processes import VALLEY, otdispatch
from tests.support.replays import replay
from tests.support.rule_runs import simulate


def test_it_never_loses_a_scenario_and_its_run_can_be_recorded(tmp_path):
    project = load(line_file(tmp_path, MEET))
    result = study(project, ["first-come", "plan", "hindsight"], scenarios=3, place=local(1))
    weights = dict.fromkeys(project.model.courses, 1.0)
    for runs in result.outcomes.values():
        for run, best in zip(runs, result.outcomes["hindsight"], strict=True):
            assert best.cost(weights) <= run.cost(weights)
    shares = {name: rule.share_of_hindsight for name, rule in result.results.items()}
    assert shares["first-come"] < shares["plan"] <= shares["hindsight"] == 1
    for scenario, found in enumerate(result.outcomes["hindsight"], 1):
        record = tmp_path / f"{scenario}.jsonl"
        assert record_scenario(project, scenario, record, rule="hindsight").delays == found.delays
        assert replay(record).first_difference is None


def test_a_rule_that_the_study_compares_is_not_run_again_for_it(tmp_path, monkeypatch):
    def drive(self, core, delays, observe=None):
        played.append(core)
        return original(self, core, delays, observe)

    played, original = [], ScenarioPlayer.drive
    monkeypatch.setattr(ScenarioPlayer, "drive", drive)
    project = load(line_file(tmp_path, MEET))
    study(project, ["hindsight"], scenarios=1, place=local(1))
    alone = len(played)
    study(project, ["plan", "look-ahead", "hindsight"], scenarios=1, place=local(1))
    assert len(played) == 2 * alone > 0


def test_it_cannot_dispatch_a_live_run():
    with pytest.raises(InputError, match="Use it in a study"):
        load(VALLEY, ["rule.name=hindsight"]).dispatcher()


def test_the_cost_of_a_scenario_as_a_problem_is_close_to_its_delay_in_the_simulator():
    project = load(VALLEY)
    delays = dict.fromkeys(project.model.courses, 0.0) | {"G 2": 1440}
    outcome, _ = simulate(delays=delays, settings=["rule.name=plan"])
    simulated = sum(max(0, at_exit) for _, at_exit in outcome.delays.values())
    assert solve(scenario_problem(project, delays).problem, 500_000).cost == pytest.approx(simulated, rel=0.06)


def test_a_scenario_is_written_as_a_displib_problem(tmp_path):
    line, problem = line_file(tmp_path, MEET), tmp_path / "problem.json.gz"
    command = ("study", line, "--scenario", "2", "--displib", problem)
    trains = json.loads(otdispatch(*command, "--json").stdout)["trains"]
    assert sorted(trains) == sorted(load(line).model.courses)
    assert len(read_problem(problem).trains) == len(trains)
    again = otdispatch(*command)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr
