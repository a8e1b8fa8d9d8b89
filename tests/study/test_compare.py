from statistics import fmean

import pytest
from joblib import cpu_count

from otdispatch.errors import RunError
from otdispatch.messages import Event
from otdispatch.record.journeys import Journeys
from otdispatch.record.reader import Record
from otdispatch.study.compare import record_scenario, study
from otdispatch.study.executors import local
from otdispatch.study.statistics import Estimate, mean_changes
from tests.support.replays import assert_replays
from tests.support.small_line import CRAWLING_FREIGHT, small_line


def compare(project, *rules, **options):
    return study(project, rules, **{"scenarios": 6, "place": local(1)} | options)


def test_two_identical_rules_differ_by_exactly_zero(tmp_path):
    project = small_line(tmp_path)
    # These differ in a limit that no hold reaches, so both are really run.
    result = compare(project, "expected-arrival,max_wait=1h", "expected-arrival,max_wait=2h")
    _, first, second = (
        mean_changes(runs, dict.fromkeys(project.model.courses, 1)) for runs in result.outcomes.values()
    )
    assert len(set(first)) > 1
    assert first == second


def test_a_rule_that_never_holds_differs_from_no_dispatching_by_exactly_zero(tmp_path):
    result = compare(small_line(tmp_path), "expected-arrival,threshold=9h").results["expected-arrival,threshold=9h"]
    assert {group.difference for group in (*result.groups.values(), *result.categories.values())} == {Estimate(0, 0, 0)}


def test_overtaking_helps_the_express_at_the_cost_of_the_freight(tmp_path):
    none, rule = compare(small_line(tmp_path)).results.values()
    assert rule.categories["Express"].difference.is_below_zero
    assert rule.categories["Freight"].difference.is_above_zero
    assert rule.groups["passenger"].punctuality > none.groups["passenger"].punctuality
    assert (none.holds, none.stood) == (0, 0)
    assert rule.holds >= 1
    assert rule.siding_waits > none.siding_waits
    assert rule.stood > 0


def test_weights_count_overall_and_leave_the_categories_alone(tmp_path):
    plain = compare(small_line(tmp_path)).results["expected-arrival"]
    weighted = compare(small_line(tmp_path, ["rule.weights.Express=3"])).results["expected-arrival"]
    express, freight = (plain.categories[name].change.mean for name in ("Express", "Freight"))
    assert weighted.categories == plain.categories
    assert plain.groups["all"].change.mean == pytest.approx((express + freight) / 2)
    assert weighted.groups["all"].change.mean == pytest.approx((3 * express + freight) / 4)


def test_two_workers_give_the_results_of_one(tmp_path):
    project = small_line(tmp_path)
    one, two = compare(project, seed=3), compare(project, seed=3, place=local(2))
    assert (one.results, one.outcomes) == (two.results, two.outcomes)
    assert one.results != compare(project, seed=4).results


@pytest.mark.skipif(cpu_count() < 2, reason="with one core, runs are made in this process")
def test_a_worker_that_dies_ends_the_study_with_advice(tmp_path):
    code = "import os, otdispatch\nclass Fatal(otdispatch.Rule):\n    def decide(self, pair):\n        os._exit(1)\n"
    (tmp_path / "fatal.py").write_text(code, encoding="utf-8")
    with pytest.raises(RunError, match="A worker died"):
        compare(small_line(tmp_path), "fatal.py:Fatal", place=local(2))


def test_a_stuck_run_is_counted_with_the_delay_at_its_end(tmp_path):
    result = compare(small_line(tmp_path, line=CRAWLING_FREIGHT), "none", scenarios=2)
    none = result.results["none"]
    assert none.stuck_runs == 2
    assert "G 1" in none.stuck[1]
    assert (none.groups["freight"].trains, none.groups["freight"].punctuality) == (2, 0)
    assert none.groups["freight"].change.mean == fmean(
        run.change(course) for run in result.outcomes["none"] for course in ("G 1", "G 3")
    )
    assert none.groups["freight"].change.mean > 2 * 3600


def test_a_recorded_scenario_is_the_one_that_the_study_ran(tmp_path):
    project, path = small_line(tmp_path), tmp_path / "run.jsonl"
    studied = compare(project, seed=2).outcomes["expected-arrival"][3]
    assert record_scenario(project, 4, path, seed=2) == studied
    record = Record(path)
    journeys = Journeys(project.model, record.header.entry_delays)
    for _, entry in record:
        if isinstance(entry, Event):
            journeys.observe(entry)
    assert {course: j.change for course, j in journeys.trains.items()} == {c: studied.change(c) for c in studied.delays}
    assert_replays(path)
