import pytest

from otdispatch.dispatch.core import Dispatcher
from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.rules.look_ahead.scripted import Scripted
from otdispatch.study.compare import study
from otdispatch.study.hindsight import search
from otdispatch.study.runner import Bench, Job
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.workers import local
from tests.support.processes import VALLEY


@pytest.fixture(scope="module")
def bench():
    return Bench(load(VALLEY), {})


def job(bench, delays, *starts):
    on_time = dict.fromkeys(bench.project.model.courses, 0.0)
    return Job("hindsight", bench.project.settings.rule, 1, on_time | delays, starts)


def test_it_adds_the_hold_that_helps_and_removes_the_one_that_hurts(bench):
    needless = ("RB 13", "IC 14", "CED")
    found = search(bench, job(bench, {"G 2": 1440}, (needless,)))
    assert ("G 2", "IC 4", "BIR") in found.holds
    assert needless not in found.holds


@pytest.mark.parametrize("scenario", [1, 2, 3])
def test_no_single_hold_added_or_removed_improves_what_it_found(bench, scenario):
    delays = entry_delays(bench.project, 0, scenario)
    found, weights = search(bench, job(bench, delays)), dict.fromkeys(delays, 1.0)
    layout, _ = bench.prepare(bench.project.settings.rule)

    def cost(script):
        rule = Scripted(dict.fromkeys(script, True))
        return bench.drive(Dispatcher(layout, lambda _: rule), delays).cost(weights), rule.asked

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
