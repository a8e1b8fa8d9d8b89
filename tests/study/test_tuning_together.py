"""The race and the search of several settings, on made-up landscapes whose best is known."""

import random
import tomllib
from collections import Counter

import pytest

from otdispatch.errors import InputError
from otdispatch.report.study.tune_page import write_tuning
from otdispatch.report.study.tune_tables import findings
from otdispatch.study.executors import Executor
from otdispatch.study.outcome import Outcome
from otdispatch.study.tuning import tune
from tests.support.small_line import LINE, small_line


def landscape(delay, made=None):
    """Each train exits `delay(rule, scenario)` late under a rule, and 2000 s late under none."""

    def run(_project, _fits, jobs):
        for number, job in enumerate(jobs):
            if made is not None:
                made[job.label] += 1
            late = 2000 if job.rule.name == "none" else delay(job.rule, job.scenario)
            yield number, Outcome(dict.fromkeys(job.disturbances.entry_delays, (0.0, late)))

    return Executor("landscape", run, in_process=False)


def express(rule):
    return rule.priority.get("Express", 0)


def test_clear_losers_stop_early_and_their_gains_are_not_flattered_by_their_scenarios(tmp_path):
    def delay(rule, scenario):
        # The first ten scenarios gain three times as much as the others.
        size = (3 if scenario <= 10 else 1) * random.Random(scenario).uniform(100, 200)
        return 2000 - size * (1 - abs(rule.threshold - 90) / 600)

    made = Counter()
    result = tune(small_line(tmp_path), place=landscape(delay, made))
    assert (result.best, made["threshold=90"], made["threshold=600"]) == (90, 160, 10)
    assert made.total() < 700
    top = next(gain.all.mean for gain in result.curve if gain.value == 90)
    for gain in result.curve:
        assert gain.all.mean == pytest.approx(top * (1 - abs(gain.value - 90) / 600))


def test_a_value_that_lost_to_an_early_leader_comes_back_when_that_one_falls(tmp_path):
    def delay(rule, scenario):
        early, late = {0: 200, 300: 300, 600: 600 * (scenario % 2)}, {0: 1100, 300: 300, 600: 500}
        return (early if scenario <= 10 else late).get(rule.threshold, 1500)

    assert tune(small_line(tmp_path), scenarios=30, place=landscape(delay)).best == 300


def test_several_settings_are_found_together_and_can_be_pasted(tmp_path):
    def delay(rule, scenario):
        ideal_threshold = 120 - express(rule) / 2
        own = abs(express(rule) + 180) + abs(rule.stopping_anyway - 90) + abs(rule.threshold - ideal_threshold)
        return own + 100 * (scenario > 3)

    settings = ["threshold", "priority.Express", "rule.stopping_anyway=0..5min"]
    result = tune(small_line(tmp_path), setting=settings, scenarios=3, place=landscape(delay))
    assert result.settings == {"threshold": 210, "priority.Express": -180, "stopping_anyway": 90}
    assert (result.fresh.all.mean, result.advantage.mean) == (1900, 180 + 90 + 120)
    assert findings(result)[0].startswith("The best settings are threshold = 210 s, priority.Express = -180 s")
    pasted = small_line(tmp_path, text=result.config_lines()).settings.rule
    assert (pasted.threshold, pasted.priority, pasted.stopping_anyway) == (210, {"Express": -180}, 90)
    fresh = write_tuning(result, tmp_path)[1].read_text(encoding="utf-8-sig").splitlines()[-2].split(",")
    assert [float(cell) for cell in (fresh[1], *fresh[-2:])] == [210, -180, 90]


def test_a_valley_that_no_single_setting_can_follow_is_followed(tmp_path):
    def delay(rule, _):
        return 2 * abs(rule.threshold - 240 + express(rule)) + abs(express(rule) + 240)

    result = tune(small_line(tmp_path), setting=["threshold", "priority.Express"], scenarios=2, place=landscape(delay))
    assert result.settings == {"threshold": 480, "priority.Express": -240}


def test_a_setting_that_only_luck_favours_stays_as_it_is(tmp_path):
    def delay(rule, scenario):
        luck = rule.stopping_anyway / 30 * (1 if scenario % 2 else -1.1)
        return 100 + abs(rule.threshold - 60) + luck

    result = tune(small_line(tmp_path), setting=["threshold", "stopping_anyway"], scenarios=6, place=landscape(delay))
    assert (result.settings, result.curves[1].peak) == ({"threshold": 60, "stopping_anyway": 0}, 300)


def test_priority_alone_means_every_category_but_the_commonest(tmp_path):
    line = LINE.replace('category = "Freight"', 'category = "Gv. 2"').replace("count = 2 },\n]", "count = 3 },\n]")
    project = small_line(tmp_path, ["rule.priority.freight=45"], line=line, text="")
    place = landscape(lambda rule, _: abs(rule.priority.get("Gv. 2", 45) - 120))
    result = tune(project, setting="priority", scenarios=2, place=place)
    assert (result.present.value, tomllib.loads(result.config_lines())["rule"]["priority"]) == (45, {"Gv. 2": 120})


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("priority.Expres", "Did you mean 'Express'"),
        ("threshold=60", "'60' is not a range"),
        ("threshold=-60..60", "--setting: .*rule.threshold"),
        (
            [
                "threshold",
                "max_wait",
                "cancel_margin",
                "stopping_anyway",
                *(f"priority.{name}" for name in ("G 1", "G 3", "IC 101", "IC 103", "Express")),
            ],
            "too many",
        ),
    ],
)
def test_settings_that_cannot_be_searched_are_refused(tmp_path, setting, complaint):
    with pytest.raises(InputError, match=complaint):
        tune(small_line(tmp_path), setting=setting)
