import pytest

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.rules.look_ahead.scripted import Scripted
from otdispatch.study.compare import study
from otdispatch.study.hindsight import search
from otdispatch.study.player import Job, ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.workers import local
from tests.support.processes import VALLEY


@pytest.fixture(scope="module")
def player():
    return ScenarioPlayer(load(VALLEY), {})


def job(player, delays, *starts):
    on_time = dict.fromkeys(player.project.model.courses, 0.0)
    return Job("hindsight", player.project.settings.rule, 1, on_time | delays, starts)


def test_it_adds_the_hold_that_helps_and_removes_the_one_that_hurts(player):
    needless = ("RB 13", "IC 14", "CED")
    found = search(player, job(player, {"G 2": 1440}, (needless,)))
    assert ("G 2", "IC 4", "BIR") in found.holds
    assert needless not in found.holds


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_no_single_hold_added_or_removed_improves_what_it_found(player, scenario):
    delays = entry_delays(player.project, 0, scenario)
    found, weights = search(player, job(player, delays)), dict.fromkeys(delays, 1.0)
    territory, _ = player.prepare(player.project.settings.rule)

    def cost(script):
        rule = Scripted(dict.fromkeys(script, True))
        return player.drive(Dispatcher(territory, Method(lambda _: rule)), delays).cost(weights), rule.asked

    best, asked = cost(found.holds)
    assert best == found.cost(weights)
    assert min(cost(set(found.holds) ^ {key})[0] for key in asked) >= best


def test_it_never_loses_a_scenario_and_each_rule_gets_its_share_of_its_gain():
    project = load(VALLEY)
    result = study(project, ["expected-arrival", "look-ahead", "hindsight"], scenarios=5, place=local(1))
    weights = dict.fromkeys(project.model.courses, 1.0)
    for runs in result.outcomes.values():
        for run, best in zip(runs, result.outcomes["hindsight"], strict=True):
            assert best.cost(weights) <= run.cost(weights)
    shares = {name: rule.share_of_hindsight for name, rule in result.results.items()}
    assert (shares["none"], shares["hindsight"]) == (0, 1)
    assert 0 < shares["expected-arrival"] < shares["look-ahead"] <= 1


def test_it_cannot_dispatch_a_live_run():
    with pytest.raises(InputError, match="Use it in a study"):
        load(VALLEY, ["rule.name=hindsight"]).dispatcher()
