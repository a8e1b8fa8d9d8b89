"""One course that is hours off cannot swing a study unnoticed."""

import pytest

from otdispatch.study.compare import study
from otdispatch.study.executors import Executor, local
from otdispatch.study.outcome import Outcome
from otdispatch.study.tuning import tune
from tests.support.small_line import LINE, small_line

HOUR = 3600.0
EXTRA = (
    '{ id = "X 9", type = "Express", from = "A", to = "D", departure = "07:10", times = { D = { arrival = "%s" } } },'
)


def with_course(arrival):
    return LINE.replace("courses = [", f"courses = [\n{EXTRA % arrival}")


def far_off(result):
    return [warning.problem for warning in result.warnings if warning.code == "far-off"]


def made_up(delays_of_g1):
    def run(_project, _fits, jobs):
        for number, job in enumerate(jobs):
            others = dict.fromkeys(job.disturbances.entry_delays, (0.0, 100.0 if job.rule.name == "none" else 80.0))
            yield number, Outcome(others | {"G 1": delays_of_g1(job)})

    return Executor("made up", run, in_process=False)


@pytest.mark.parametrize("job", [study, tune])
def test_a_mistyped_hour_is_named_by_the_timetable_check_and_by_the_runs(tmp_path, job):
    result = job(small_line(tmp_path, line=with_course("17:26")), scenarios=2, place=local(1))
    assert far_off(result)[0].startswith("Course 'X 9' ends up to 9.")
    assert any("X 9" in warning.problem and warning.line for warning in result.warnings)


def test_a_sound_timetable_draws_no_warning(tmp_path):
    assert not study(small_line(tmp_path), scenarios=4, place=local(1)).warnings


def test_one_run_in_which_a_course_loses_hours_is_named_with_the_figure_without_it(tmp_path):
    place = made_up(lambda job: (0.0, 3 * HOUR if job.scenario == 7 and job.rule.name != "none" else 0.0))
    (problem,) = far_off(study(small_line(tmp_path), scenarios=30, place=place))
    assert problem.startswith("Course 'G 1' loses up to 3.0 h on its way. It is an hour or more off in 1 of 30 runs")
    assert problem.endswith("from +75.0 to -20.0 s per train.")


@pytest.mark.parametrize(
    "delays",
    [lambda _: (2 * HOUR, 0.5 * HOUR), lambda job: (0.0, 2 * HOUR * (job.scenario == 1))],
    ids=["delay that is made up", "one bad day under every rule"],
)
def test_hours_that_swing_nothing_draw_no_warning(tmp_path, delays):
    assert not study(small_line(tmp_path), scenarios=5, place=made_up(delays)).warnings


def test_a_course_that_no_figure_counts_is_named(tmp_path):
    result = study(small_line(tmp_path, line=with_course("06:26")), scenarios=1, place=local(1))
    assert [warning.problem[:25] for warning in result.warnings if warning.code == "not-counted"] == [
        "The figures leave out X 9"
    ]
