import tomllib
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pytest

from otdispatch.api import load, load_runs, local, study, tune
from otdispatch.errors import InputError
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.executors import Executor
from otdispatch.study.logged.distributions import ResampledScenarios, fit_delays
from otdispatch.study.player import ScenarioPlayer
from tests.support.lines import freight, project_of, railway
from tests.support.logged_runs import write_scenario
from tests.support.recordings import command, read_lines, write_lines
from tests.support.small_line import write_config

DELAYS = [{"G": late, "IC": 0} for late in (900, 0, 700, 1000)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """As a study on OpenTrack leaves it: each scenario under two rules, among other files."""
    folder = tmp_path_factory.mktemp("logged")
    for rule in ("none", "expected-arrival"):
        for number, delays in enumerate(DELAYS, 8):
            launch = folder / "opentrack" / rule / f"scenario-{number}-launch"
            write_scenario(launch / "run.jsonl", project_of(railway(), f"rule.name={rule}"), delays)
            (launch / "console.txt").write_text("# Started\n", encoding="utf-8")
    (folder / "runs.jsonl").write_text('{"format": "otdispatch-runs", "version": 2}\n', encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def runs(folder):
    return load_runs(folder)


def test_a_scenario_that_was_logged_under_two_rules_counts_once(runs):
    assert ([scenario.entry_delays for scenario in runs.scenarios.values()], runs.repeats) == (DELAYS, 4)


def test_a_study_of_the_logged_runs_gives_their_delays_and_then_draws_more(runs):
    outcomes = study(runs, scenarios=6, place=local(1)).outcomes
    direct = [delay_of_express(delays) for delays in DELAYS]
    assert [run.delays["IC"][1] for run in outcomes["none"][:4]] == pytest.approx(direct, abs=5)
    assert len(outcomes["expected-arrival"]) == 6


def delay_of_express(delays):
    project = project_of(railway(), "rule.name=none")
    return ScenarioPlayer(project, {}).run(project.settings.rule, delays).delays["IC"][1]


def test_the_search_never_sees_the_runs_that_judge_its_winner(runs):
    ours, by_number = local(1), {}

    def run(project, fits, jobs):
        by_number.update({job.scenario: job.disturbances.entry_delays for job in jobs})
        return ours.run(project, fits, jobs)

    tuning = tune(runs, scenarios=3, high=100, place=Executor("simulator", run))
    assert [by_number[number] for number in (1, 2, 3, 4)] == [DELAYS[0], DELAYS[2], DELAYS[3], DELAYS[1]]
    assert (len(tuning.logged.held_out), tuning.held_out.scenarios) == (1, 1)


def test_the_command_takes_records_and_writes_the_fit_as_config_lines(folder, tmp_path, capsys):
    records = sorted((folder / "opentrack" / "none").glob("*/run.jsonl"))
    arguments = "--scenarios=5", "--jobs=1", "--no-diagrams", "--json", f"--output={tmp_path}"
    data = command(capsys, "study", *records, *arguments).json
    assert list(data["results"]) == ["none", "expected-arrival"]
    assert {"share": 0.75, "mean": 867} in tomllib.loads(data["logged"]["config"])["study"]["delays"].values()
    assert "Entry delay, min" in (tmp_path / "study.html").read_text(encoding="utf-8")
    assert command(capsys, "study", *records, "--on=opentrack").code == 2


def test_drawn_delays_follow_the_logged_ones():
    logged = [Scenario(delays) for delays in DELAYS]
    source = ResampledScenarios(project_of(railway()), 0, logged)
    drawn = [source.scenario(n).entry_delays for n in range(400)]
    assert (fmean(d["G"] for d in drawn), max(d["IC"] for d in drawn)) == (pytest.approx(650, rel=0.15), 0)


def test_delays_that_are_not_exponential_are_a_poor_fit():
    (fit,) = fit_delays(railway(), [Scenario({"G": 300 + number}) for number in range(30)])
    assert fit.is_poor


def test_records_of_two_models_and_a_folder_without_any_are_refused(folder, tmp_path):
    with pytest.raises(InputError, match="holds no record"):
        load_runs(tmp_path)
    other = write_scenario(tmp_path / "other.jsonl", project_of(railway(freight())), {"G": 0})
    with pytest.raises(InputError, match="Its model is not that of"):
        load_runs([folder, other])


def test_what_cannot_be_used_in_a_folder_is_left_out_and_named(tmp_path):
    config, logs = write_config(tmp_path), tmp_path / "logs"
    sound = write_scenario(logs / "sound.jsonl", load(config), {"G 1": 600, "IC 101": 0})
    text = sound.read_text(encoding="utf-8")
    files = {
        "copy.jsonl": text,
        "cut.jsonl": text[: text.rindex("trainArrival")],
        "header.jsonl": text[:300],
        "other.txt": "<simStarted/>\n",
    }
    for name, content in {**files, "broken.jsonl": text.replace("trainPass", '"', 1)}.items():
        (logs / name).write_text(content, encoding="utf-8")
    write_scenario(logs / "wrong.jsonl", project_of(railway()), DELAYS[0])
    runs = load_runs(logs, config=config)
    assert (list(runs.scenarios), runs.repeats) == (["copy.jsonl"], 1)
    left_out = {Path(warning.file).stem for warning in runs.project.warnings if warning.code == "left-out"}
    assert left_out == {"broken", "cut", "header", "other", "wrong"}
    assert list(load_runs(logs / "cut.jsonl").scenarios) == [(logs / "cut.jsonl").as_posix()]
    with pytest.raises(InputError, match="damaged"):
        load_runs([sound, logs / "broken.jsonl"])


def test_a_record_whose_keys_were_reordered_is_still_found_in_a_folder(folder, tmp_path):
    header, *lines = read_lines(next(folder.glob("opentrack/none/*/run.jsonl")))
    write_lines(tmp_path / "run.jsonl", [dict(reversed(header.items())), *lines])
    assert list(load_runs(tmp_path).scenarios) == ["run.jsonl"]


def test_logged_runs_need_no_delay_distributions(tmp_path, capsys):
    model = railway()
    model = replace(model, courses={key: replace(own, delay_distribution="lost") for key, own in model.courses.items()})
    record = write_scenario(tmp_path / "run.jsonl", project_of(model), DELAYS[0])
    data = command(capsys, "study", record, "--scenario=1", "--record", tmp_path / "again.jsonl", "--json").json
    assert [warning["code"] for warning in data["warnings"]] == ["planned-conflict"]


def test_a_record_cannot_make_a_study_load_a_rule_or_open_a_file(folder, tmp_path):
    lines = read_lines(next(folder.glob("opentrack/none/*/run.jsonl")))
    lines[0]["settings"]["study"] |= {"rules": ["own.py:Own"], "distributions": "missing.xml"}
    lines[0]["settings"]["simulation"]["calibration_record"] = "missing.jsonl"
    result = study(load_runs(write_lines(tmp_path / "run.jsonl", lines)), scenarios=1, place=local(1))
    assert list(result.results) == ["none", "expected-arrival"]
    lines[0]["settings"]["rule"]["name"] = "own.py:Own"
    with pytest.raises(InputError, match="never trusted"):
        load_runs(write_lines(tmp_path / "run.jsonl", lines))
