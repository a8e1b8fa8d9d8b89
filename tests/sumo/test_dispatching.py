"""The dispatcher against SUMO: in a study, and over the wire."""

import sys

import pytest

from benchmarks.networks import random_delays, varied_network
from otdispatch.engines import Engine
from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios
from tests.support.lines import project_of
from tests.support.processes import DEMO_LINE, FLAT_OUT, IN_STEP, SAMPLES, SINGLE_TRACK, VALLEY, execute, live_run
from tests.support.small_line import small_line, write_config
from tests.support.sumo import needs_sumo

SHIPPED = [DEMO_LINE, SINGLE_TRACK, VALLEY, VALLEY.with_name("short.toml"), VALLEY.with_name("dense.toml")]


def assert_runs_to_the_end(project, delays):
    outcome = ScenarioPlayer(project, {}, Engine.SUMO).run(project.settings.rule, delays)
    assert (outcome.failure, outcome.stuck, outcome.missed_stops) == ("", (), ())


@needs_sumo
@pytest.mark.parametrize("config", [*SHIPPED, SAMPLES / "gretz", SAMPLES / "liverpool-street"], ids=lambda c: c.stem)
def test_first_twenty_trains_of_each_line_run_to_the_end(config):
    if not config.exists():
        pytest.skip("the samples are other people's, and no part of this repository")
    project = load(config / "otdispatch.toml" if config.is_dir() else config)
    first = sorted(project.model.courses.values(), key=lambda course: course.calls[0].last_time or 0)[:20]
    delays = Scenarios(project, 0).delays(1)
    assert_runs_to_the_end(project, {course.id: delays[course.id] for course in first})


@needs_sumo
@pytest.mark.parametrize("seed", range(6))
def test_random_network_with_junctions_reversals_and_connections_runs_to_the_end(seed):
    model = varied_network(seed)
    assert_runs_to_the_end(project_of(model), random_delays(model, seed))


@needs_sumo
def test_study_plays_our_scenarios_and_keeps_its_saved_runs_apart(tmp_path):
    project = small_line(tmp_path)
    ours, on_sumo = (study(project, scenarios=2, place=local(1, on), folder=tmp_path) for on in ("simulator", "sumo"))
    assert on_sumo.reused_runs == 0
    assert on_sumo.results["expected-arrival"].groups["all"].difference.mean < 0
    for own, other in zip(ours.outcomes["none"], on_sumo.outcomes["none"], strict=True):
        assert [entry for entry, _ in own.delays.values()] == [entry for entry, _ in other.delays.values()]
        assert own.delays != other.delays


@needs_sumo
def test_late_freight_train_is_overtaken_over_the_wire_and_the_record_replays(tmp_path):
    flags = ("--engine=sumo", "--delay=G 1=14min", *FLAT_OUT)
    agent, mock_result = live_run(tmp_path, write_config(tmp_path), *flags, settings=IN_STEP)
    assert (mock_result["runs"][0]["stuck"], mock_result["runs"][0]["failure"]) == ([], "")
    assert [(line["train"], line["other"]) for line in agent.decisions("release")] == [("G 1", "IC 101")]


@pytest.mark.parametrize(
    ("module", "flag"), [("mock_opentrack.cli", ["--engine=sumo"]), ("otdispatch.cli", ["study", "--on=sumo"])]
)
def test_without_sumo_the_remedy_is_one_line(tmp_path, module, flag):
    program = f"import sys; sys.modules['libsumo'] = None; from {module} import main; main()"
    result = execute(sys.executable, "-c", program, *flag, write_config(tmp_path), cwd=tmp_path)
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert 'pip install ".[sumo]"' in result.stderr


def test_unknown_simulator_is_refused():
    with pytest.raises(InputError, match="Did you mean 'sumo'"):
        local(on="summo")
