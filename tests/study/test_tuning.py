"""The search on the simulator, and on made-up landscapes whose best is known."""

import tomllib

import pytest

from otdispatch.errors import InputError
from otdispatch.report.study.tune_tables import findings
from otdispatch.study.compare import study
from otdispatch.study.executors import Executor, local
from otdispatch.study.outcome import Outcome
from otdispatch.study.tuning import tune
from tests.support.small_line import LINE, small_line

SCENARIOS = 5


def landscape(delay, stuck=lambda rule: False):
    """A place where each train exits `delay(rule, is_fresh)` late under a rule, and 1000 s late under none."""

    def run(_project, _fits, jobs):
        for number, job in enumerate(jobs):
            late = job.scenario + (1000 if job.rule.name == "none" else delay(job.rule, job.scenario > SCENARIOS))
            yield number, Outcome(dict.fromkeys(job.disturbances.entry_delays, (0.0, late)), ("G 1",) * stuck(job.rule))

    return Executor("landscape", run, in_process=False)


def at_station(rule, station):
    own = rule.stations.get(station)
    return rule.threshold if own is None else own.threshold


def search(project, place=None, **options):
    return tune(project, scenarios=SCENARIOS, place=place or local(1), **options)


def test_the_best_is_found_between_grid_points_and_its_gain_comes_from_fresh_scenarios(tmp_path):
    result = search(small_line(tmp_path), landscape(lambda rule, fresh: abs(rule.threshold - 85) + 100 * fresh))
    assert (result.best, result.flat, result.as_good) == (90, False, (90, 90))
    assert max(gain.all.mean for gain in result.curve) == 995
    assert (result.fresh.all.mean, result.present.all.mean, result.advantage.mean) == (895, 745, 150)
    assert (result.curve[0].value, result.curve[-1].value) == (0, 600)


def test_the_middle_of_a_plateau_is_chosen_over_a_peak_at_its_edge(tmp_path):
    place = landscape(lambda rule, _: rule.threshold / 1000 if rule.threshold <= 240 else 500)
    result = search(small_line(tmp_path), place)
    assert (result.peak, result.best, result.fresh.value) == (0, 120, 120)
    assert any("peaks at 0 s, on a plateau" in finding for finding in findings(result))


def test_a_value_that_strands_trains_does_not_win(tmp_path):
    result = search(small_line(tmp_path), landscape(lambda rule, _: rule.threshold, lambda rule: rule.threshold < 100))
    assert result.best == 120
    assert any("15 runs got stuck" in finding for finding in findings(result))


def test_a_best_at_the_end_of_the_range_is_pointed_out(tmp_path):
    result = search(small_line(tmp_path), landscape(lambda rule, _: 900 - rule.threshold), low=60, high=300)
    assert result.best == 300
    assert any("raise --high" in finding for finding in findings(result))


@pytest.mark.parametrize("holds_when_fresh", [True, False])
def test_thresholds_per_station_are_kept_only_if_they_win_on_fresh_scenarios(tmp_path, holds_when_fresh):
    def delay(rule, fresh):
        best_at_c = 384 if holds_when_fresh or not fresh else 0
        return 2 * abs(at_station(rule, "B") - 120) + abs(at_station(rule, "C") - best_at_c)

    result = search(small_line(tmp_path), landscape(delay), per_station=True)
    assert (result.best, result.per_station.thresholds) == (120, {"C": 384})
    assert result.per_station.kept == holds_when_fresh
    assert tomllib.loads(result.config_lines())["rule"].get("stations") == (
        {"C": {"threshold": 384}} if holds_when_fresh else None
    )


def test_the_printed_lines_reproduce_the_gain_in_a_study(tmp_path):
    result = search(small_line(tmp_path))
    with (tmp_path / "otdispatch.toml").open("a", encoding="utf-8") as config:
        config.write(result.config_lines())
    pasted = small_line(tmp_path, text=(tmp_path / "otdispatch.toml").read_text(encoding="utf-8").split("\n", 2)[2])
    studied = study(pasted, scenarios=SCENARIOS, place=local(1)).results["expected-arrival"]
    assert pasted.settings.rule.threshold == result.best
    assert (
        -studied.groups["all"].difference.mean == next(g.all.mean for g in result.curve if g.value == result.best) > 0
    )


def test_weighting_the_freight_raises_the_threshold(tmp_path):
    plain = search(small_line(tmp_path), high=1800)
    for_freight = search(small_line(tmp_path, ["rule.weights.Freight=20"]), high=1800)
    assert plain.best < 400 < 800 < for_freight.best


def test_the_curve_is_flat_where_no_siding_is_long_enough(tmp_path):
    result = search(small_line(tmp_path, line=LINE.replace("[700]", "[300]")))
    assert (result.flat, result.best, result.fresh.all.mean) == (True, 240, 0)
    assert any("The curve is flat" in finding for finding in findings(result))


def test_differences_of_no_practical_use_count_as_flat(tmp_path):
    assert search(small_line(tmp_path), landscape(lambda rule, _: rule.threshold / 2000)).flat


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"setting": "treshold"}, "Did you mean 'threshold'"),
        ({"low": 300, "high": 200}, "The range 300 to 200 is empty"),
        ({"low": -60}, "--low: .*rule.threshold"),
        ({"setting": "max_wait", "per_station": True}, "Only the threshold"),
        ({"rule": "none"}, "nothing to tune"),
    ],
)
def test_a_search_that_makes_no_sense_is_refused(tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        search(small_line(tmp_path), **options)
