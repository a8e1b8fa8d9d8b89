import csv
import json
import os
import re
import signal
import subprocess
import sys
from collections import Counter

import psutil
import pytest
from typer.testing import CliRunner

from otdispatch.cli import app
from otdispatch.engines import Engine
from otdispatch.errors import InputError, RunError
from otdispatch.simulation.interface import SimulationError
from tests.support.browser import offline_page
from tests.support.processes import ENVIRONMENT, OTDISPATCH, PATIENCE, wait_until
from tests.support.replays import assert_replays
from tests.support.small_line import CRAWLING_FREIGHT, LINE, write_config

BROKEN_RULE = """
from otdispatch import Rule

class Broken(Rule):
    def decide(self, pair):
        raise ValueError("my own mistake")
"""


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_config(tmp_path)


def run(command, *flags):
    arguments = [command, "otdispatch.toml", "--jobs=1", "--scenarios=3", *flags]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_second_study_gives_the_same_results_and_overwrites_nothing(tmp_path):
    first = run("study", "--json")
    (tmp_path / "otdispatch-study" / "study.csv").write_text("my notes", encoding="utf-8")
    second = json.loads(run("study", "--json").stdout)
    assert "6 of 6 runs" in first.stderr
    assert (second["results"], second["reused_runs"]) == (json.loads(first.stdout)["results"], 6)
    assert (tmp_path / "otdispatch-study" / "study.csv").read_text(encoding="utf-8") == "my notes"
    summary = {(row["rule"], row["group"]): row for row in rows(tmp_path / second["files"][1])}
    difference = second["results"]["expected-arrival"]["categories"]["Express"]["difference"]
    assert float(summary["expected-arrival", "Express"]["difference_low_s"]) == pytest.approx(difference["low"])
    assert len(rows(tmp_path / second["files"][2])) == 2 * 3 * 4


def test_the_page_leads_to_the_best_and_the_worst_scenario_drawn_against_the_baseline(tmp_path):
    run("study", "--no-diagrams")
    folder = tmp_path / "otdispatch-study"
    assert not list(folder.glob("scenarios*"))
    run("study", "--rule=expected-arrival,max-speed")
    gains = Counter()
    for row in rows(folder / "trains.csv"):
        gains[row["scenario"]] += float(row["change_s"]) * (1 if row["rule"] == "none" else -1)
    (best, _), _, (worst, _) = gains.most_common()
    page = (folder / "study-2.html").read_text(encoding="utf-8")
    links = re.findall(r'href="(scenarios/.+?)">The (\w+) for expected-arrival is scenario (\d)', page)
    assert [link[1:] for link in links] == [("best", best), ("worst", worst)]
    for href, _, number in links:
        drawn = (folder / href).read_text(encoding="utf-8")
        assert f"scenario {number} with expected-arrival" in drawn
        assert '<a href="../study-2.html">Back to the study</a>' in drawn
        assert "With rule expected-arrival in place of rule none" in drawn
    assert (folder / re.search(r'href="(.+?)">The worst for max-speed', page)[1]).is_file()


def test_rules_may_be_repeated_listed_and_varied():
    result = run("study", "--json", "--rule=none, expected-arrival,expected-arrival,threshold=1h", "--rule=max_wait=60")
    holds = {name: rule["holds"] for name, rule in json.loads(result.stdout)["results"].items()}
    assert list(holds) == ["none", "expected-arrival", "expected-arrival,threshold=1h", "expected-arrival,max_wait=60"]
    assert holds["expected-arrival,threshold=1h"] == 0 < holds["expected-arrival"]


def test_hindsight_is_shown_as_a_share_and_not_as_an_optimum(tmp_path):
    result = run("study", "--rule=expected-arrival,hindsight", "--scenarios=1")
    for text in (result.stdout, (tmp_path / "otdispatch-study" / "study.html").read_text(encoding="utf-8")):
        assert "Share of hindsight" in text
        assert "no proven optimum" in text
    assert rows(tmp_path / "otdispatch-study" / "study.csv")[-1]["share_of_hindsight"] == "1"


@pytest.mark.parametrize("command", ["study", "tune"])
def test_stuck_runs_are_named_and_fail_only_a_strict_command(tmp_path, command):
    write_config(tmp_path, line=CRAWLING_FREIGHT)
    plain, strict = (run(command, "--scenarios=1", *flags) for flags in ((), ["--strict"]))
    assert (plain.exit_code, strict.exit_code) == (0, 1)
    assert "trains got stuck in 1 of 1 runs under expected-arrival" in plain.stdout
    assert "Stuck runs under none" in strict.stderr
    assert plain.stderr.index("G 1") < plain.stderr.index(" runs")


@pytest.mark.parametrize("command", ["study", "tune"])
def test_every_output_says_that_the_track_is_invented(tmp_path, command):
    flags = ("--scenarios=1", "--set=model.invented=true", "--strict")
    printed, result = json.loads(run(command, *flags, "--json").stdout), run(command, *flags)
    page, *tables = (tmp_path / file for file in printed["files"])
    assert (printed["invented"], result.exit_code) == (True, 0)
    assert all("The track is invented" in text for text in (result.stdout, page.read_text(encoding="utf-8")))
    assert {row["track"] for table in tables for row in rows(table)} == {"invented"}


@pytest.mark.parametrize("command", ["study", "tune"])
def test_a_rule_that_fails_is_shown_and_fails_the_command(tmp_path, command):
    (tmp_path / "broken.py").write_text(BROKEN_RULE, encoding="utf-8")
    result = run(command, "--rule=broken.py:Broken", "--scenarios=1")
    assert result.exit_code == 1
    assert "my own mistake" in result.stderr


def test_a_recorded_scenario_fails_if_its_simulator_does(monkeypatch):
    def collide(*_, **__):
        raise SimulationError("G 1 and IC 101 collided.")

    monkeypatch.setattr(Engine, "simulation", collide)
    with pytest.raises(RunError, match=r"collided\. The record two\.jsonl breaks off"):
        run("study", "--record=two.jsonl", "--scenario=2")


def test_one_scenario_is_written_as_a_record(tmp_path):
    assert "Scenario 2 is in two.jsonl" in run("study", "--record=two.jsonl", "--scenario=2").stdout
    assert_replays(tmp_path / "two.jsonl")
    with pytest.raises(InputError, match="exists already"):
        run("study", "--record=two.jsonl", "--scenario=3")


def test_tune_takes_durations_and_gives_seconds(tmp_path):
    result = json.loads(run("tune", "--low=1min", "--high", "0,1h", "--json").stdout)
    assert (result["curve"][0]["value"], result["curve"][-1]["value"]) == (60, 360)
    assert f"threshold = {result['best']['threshold']:g}" in result["config"]
    assert len(rows(tmp_path / "otdispatch-tune" / "tune.csv")) > len(result["curve"])


def test_tune_names_the_settings_that_it_searched():
    several = run("tune", "--setting=max_wait=0,1h..1h,priority.Express", "--scenarios=1", "--json")
    assert list(json.loads(several.stdout)["best"]) == ["max_wait", "priority.Express"]
    assert list(json.loads(run("tune", "--setting=max_wait", "--scenarios=1", "--json").stdout)["best"]) == ["max_wait"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("study", "--rule=expected-arival"), "Did you mean 'expected-arrival'"),
        (("study", "--scenario=5"), "write --scenarios"),
        (("study", "--output=line.toml"), "This is a file"),
        (("study", "--on=opentrack"), r"needs opentrack\.executable"),
        (("study", "--scenarios=1000000"), "1 to 100,000 scenarios"),
        (("tune", "--high=soon"), "--high: 'soon' is not a duration"),
        (("tune", "--rule=hindsight"), "[Hh]indsight"),
    ],
)
def test_mistakes_are_explained(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        run(*arguments)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C cannot be sent to a process group there")
def test_an_interrupted_study_says_how_to_resume_and_leaves_no_workers(tmp_path):
    command = [*OTDISPATCH, "study", "otdispatch.toml", "--scenarios=3000", "--jobs=2"]
    runs = tmp_path / "otdispatch-study" / "runs.jsonl"
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, encoding="utf-8", env=ENVIRONMENT, process_group=0
    ) as process:
        try:
            wait_until(lambda: runs.exists() and runs.read_bytes().count(b"\n") > 100, "saved runs")
            workers = psutil.Process(process.pid).children()
            os.killpg(process.pid, signal.SIGINT)
            complaints = process.communicate(timeout=PATIENCE)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert complaints.splitlines()[-1].endswith("run the same command to resume.")
    assert all(line.endswith(" runs") for line in complaints.splitlines()[:-1])
    wait_until(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers), "their end")


def test_pages_draw_their_figures_offline_and_keep_names_as_text(tmp_path):
    name = "<b>=IC</b> & %{y}"
    write_config(tmp_path, line=LINE.replace('category = "Express"', f'category = "{name}"'))
    run("study")
    run("tune")
    with offline_page(tmp_path / "otdispatch-study" / "study.html") as page:
        page.evaluate("figuresDrawn.then(() => true)")
        assert page.locator("#overall .xtick text").all_text_contents() == ["all", "passenger", "freight"]
        assert page.locator("#by-category .xtick text").all_text_contents() == [name, "Freight"]
        assert page.locator("#by-category .yerror").count() == 4
    with offline_page(tmp_path / "otdispatch-tune" / "tune.html") as page:
        page.evaluate("figuresDrawn.then(() => true)")
        assert page.locator("#gain .scatterlayer .js-fill").count() == 1
        assert page.locator("#passenger-against-freight .scatterlayer .point").count() > 1
