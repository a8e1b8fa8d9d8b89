"""No gain is counted against a run that was stuck: on made-up runs whose figures are known, and on single track."""

import csv

import pytest

from otdispatch.errors import RunError
from otdispatch.report.study import study_tables, tune_tables
from otdispatch.report.study.study_page import write_study
from otdispatch.report.study.tune_page import write_tuning
from otdispatch.study.compare import study
from otdispatch.study.executors import Executor
from otdispatch.study.outcome import DeadlockLink, Outcome
from otdispatch.study.statistics import Estimate
from otdispatch.study.tuning import tune
from tests.support.small_line import small_line

RULE = "expected-arrival"
LATE = {"none": 100, "first-come": 103, RULE: 80}
RING = (DeadlockLink("G 1", "IC 101", "B"), DeadlockLink("IC 101", "G 1", "C"))


def made_up(stuck, failed=()):
    """Each rule has its own delay, but runs in `stuck[rule]` lock up and are cut off after hours."""

    def run(_project, _fits, jobs):
        for number, job in enumerate(jobs):
            courses = job.disturbances.entry_delays
            outcome = Outcome(dict.fromkeys(courses, (0.0, LATE[job.rule.name] + job.scenario)))
            if job.scenario in stuck.get(job.rule.name, ()):
                outcome = Outcome(dict.fromkeys(courses, (0.0, 20_000.0)), ("G 1", "IC 101"), ring=RING)
            yield number, Outcome({}, failure="It broke.") if (job.rule.name, job.scenario) in failed else outcome

    return Executor("made up", run, in_process=False)


def test_where_none_gets_stuck_the_baseline_is_first_come(tmp_path):
    result = study(small_line(tmp_path), scenarios=4, place=made_up({"none": [2, 4]}))
    assert (result.baseline, list(result.results)) == ("first-come", ["none", "first-come", RULE])
    assert result.results[RULE].groups["all"].difference == Estimate(-23, -23, -23)
    none = result.results["none"]
    assert (none.groups["all"].change.mean, none.groups["all"].difference.mean, none.compared) == (102, -3, 2)
    (headline,) = study_tables.verdicts(result)
    assert headline.startswith(f"{RULE} lowers delay against first-come: -23.0 s")
    assert headline.endswith("trains got stuck in 2 of 4 runs under none.")
    ring = "Scenario 4 locks up under none: G 1 near B waits for IC 101, IC 101 near C waits for G 1."
    assert ring in study_tables.remarks(result)
    assert "left out of its figures, and of its difference from first-come." in " ".join(study_tables.remarks(result))
    assert not result.warnings
    assert [row[0] for row in study_tables.delays(result)[1][:3]] == ["none", "(only 2 of 4 runs ended)", ""]


def test_runs_that_the_guard_cannot_save_are_left_out_on_both_sides(tmp_path):
    result = study(small_line(tmp_path), scenarios=5, place=made_up({"none": [1], "first-come": [1], RULE: [2]}))
    assert (result.baseline, result.results[RULE].groups["all"].difference.mean) == ("none", -20)
    assert study_tables.verdicts(result)[0].endswith(
        f"in the 3 of 5 scenarios that both finished; trains got stuck in 1 of 5 runs under {RULE} "
        "and 1 of 5 runs under none."
    )


def test_with_no_scenario_finished_by_both_there_is_no_figure(tmp_path):
    project, place = small_line(tmp_path), made_up({RULE: range(9)})
    result, tuning = study(project, scenarios=2, place=place), tune(project, scenarios=2, place=place)
    assert "cannot be compared" in study_tables.verdicts(result)[0]
    assert "No gain can be given" in tune_tables.findings(tuning)[0]
    for table, column in (
        (write_study(result, tmp_path)[1], "difference_s"),
        (write_tuning(tuning, tmp_path)[1], "all_gain_s"),
    ):
        with table.open(encoding="utf-8-sig", newline="") as file:
            assert list(csv.DictReader(file))[-1][column] == ""


@pytest.mark.parametrize("stuck_in", [2, 5], ids=["search", "fresh"])
def test_a_tuning_has_one_baseline_for_search_and_fresh_scenarios(tmp_path, stuck_in):
    result = tune(small_line(tmp_path), scenarios=3, place=made_up({"none": [stuck_in]}))
    assert {gain.all.mean for gain in (*result.curve, result.fresh, result.present)} == {23}
    findings = tune_tables.findings(result)
    assert findings[0].endswith("over first-come; trains got stuck in 1 of 6 runs under none.")
    assert any(finding.startswith(f"Scenario {stuck_in} locks up under none: G 1 near B") for finding in findings)


def test_a_tuning_gives_figures_for_the_scenarios_that_could_be_run(tmp_path):
    result = tune(small_line(tmp_path), scenarios=3, place=made_up({}, failed=[("none", 1), (RULE, 5)]))
    assert (list(result.failed), result.fresh.compared, result.fresh.all.mean) == ([1, 5], 2, 20)
    with pytest.raises(RunError, match="It broke"):
        tune(small_line(tmp_path), scenarios=1, place=made_up({}, failed=[(RULE, 1)]))
