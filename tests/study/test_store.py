import shutil
from dataclasses import replace

import pytest

from otdispatch.errors import InputError
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from otdispatch.study.outcome import DeadlockLink, Loss, Outcome, StationDelays
from otdispatch.study.player import Job
from otdispatch.study.store import RunStore
from tests.support.processes import ROOT
from tests.support.small_line import LINE, small_line

DATA = ROOT / "tests" / "data"
FROZEN_OUTCOME = Outcome(
    {"G 1": (900.0, 1012.0), "IC 101": (0.0, -8.0)}, ("G 1",), (("G 1", "IC 101", "B"),), 95.0, 1, 2, 3400.0
)
LOCKED_UP = replace(
    FROZEN_OUTCOME,
    main_waits=None,
    ring=(DeadlockLink("G 1", "RB 2", "B"), DeadlockLink("RB 2", "G 1", "C")),
    missed_stops=(("RB 2", "D"),),
    record="opentrack/none/scenario-8-launch/run.jsonl",
)
DETAILED = Outcome(
    {"G 1": (900.0, 1012.0)},
    ordered_waits=(95.0,),
    stations={"G 1": StationDelays((None, 920, 1012), (900, 1015, None))},
    losses=(Loss("G 1", 0, 1, 20, ""), Loss("G 1", 1, 1, 95, "IC 101")),
)
RULE = """
from otdispatch import Rule, Verdict

class Mine(Rule):
    def decide(self, pair):
        return Verdict({}, "mine")
"""


def saved_study(project, *rules, **options):
    return study(project, rules, **{"scenarios": 3, "place": local(1), "folder": project.folder / "out"} | options)


def test_an_interrupted_study_resumes_to_the_same_result(tmp_path):
    project = small_line(tmp_path)

    def interrupt(finished, _asked):
        if finished == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        saved_study(project, progress=interrupt)
    runs = tmp_path / "out" / "runs.jsonl"
    runs.write_bytes(runs.read_bytes()[:-30])
    resumed = saved_study(project)
    assert resumed.reused_runs == 3
    assert resumed.results == saved_study(project, folder=None).results
    assert saved_study(project).reused_runs == 6


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        ({"settings": ["rule.threshold=600"]}, 3),
        ({"settings": ["simulation.release_time=30"]}, 0),
        ({"settings": ["opentrack.sync=lock-step"]}, 0),
        ({"settings": ["study.delays.Freight.max=60"]}, 0),
        ({"line": LINE.replace("km = 9, sidings = [700]", "km = 9, sidings = [300]")}, 0),
        ({"settings": ["opentrack.port=9102", "study.punctual=60"]}, 6),
    ],
)
def test_only_runs_that_a_change_cannot_affect_are_reused(tmp_path, change, reused):
    saved_study(small_line(tmp_path))
    project = small_line(tmp_path, **change)
    again = saved_study(project)
    assert again.reused_runs == reused
    assert again.results == saved_study(project, folder=None).results


@pytest.mark.parametrize(("setting", "is_reused"), [("reserves_past=0", False), ("port=9010", True)])
def test_runs_are_reused_unless_a_setting_of_opentrack_changes_the_commands(tmp_path, setting, is_reused):
    project = small_line(tmp_path)
    saved_study(project)
    assert bool(saved_study(project.changed([f"opentrack.{setting}"])).reused_runs) == is_reused


def test_runs_from_another_simulator_are_not_reused(tmp_path):
    project = small_line(tmp_path)
    saved_study(project)
    assert saved_study(project, place=replace(local(1), name="another")).reused_runs == 0


def test_an_edited_rule_is_run_again(tmp_path):
    holds = []
    for answer in ("False", "pair.lead > 0"):
        (tmp_path / "mine.py").write_text(RULE.format(answer), encoding="utf-8")
        holds.append(saved_study(small_line(tmp_path), "mine.py:Mine").results["mine.py:Mine"].holds)
    assert holds[0] == 0 < holds[1]


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_version_opens_whole(version):
    saved = [("0123abcd", FROZEN_OUTCOME), ("4567ef01", LOCKED_UP), ("89abcdef", DETAILED)]
    assert RunStore(DATA / f"runs-v{version}").outcomes == dict(saved[:version])


@pytest.mark.parametrize("damage", ["NaN", "Infinity", "[" * 100_000], ids=["nan", "infinity", "nesting"])
def test_a_damaged_run_is_not_reused(tmp_path, damage):
    text = (DATA / "runs-v3" / "runs.jsonl").read_text(encoding="utf-8")
    (tmp_path / "runs.jsonl").write_text(text.replace("900.0", damage, 1), encoding="utf-8")
    assert list(RunStore(tmp_path).outcomes) == ["4567ef01", "89abcdef"]


def test_an_older_version_becomes_the_newest_when_a_run_is_added(tmp_path):
    shutil.copytree(DATA / "runs-v2", tmp_path, dirs_exist_ok=True)
    RunStore(tmp_path).add("89abcdef", Job("plan", RuleSettings(), 9, Scenario({})), DETAILED)
    (written,) = tmp_path.iterdir()
    assert written.read_bytes().splitlines() == (DATA / "runs-v3" / "runs.jsonl").read_bytes().splitlines()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [("my notes\n", "not a study's runs"), ('{"format": "otdispatch-runs", "version": 4}\n', "Upgrade otdispatch")],
)
def test_a_file_that_we_cannot_add_to_is_left_alone(tmp_path, text, complaint):
    (tmp_path / "runs.jsonl").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=complaint):
        RunStore(tmp_path)
    assert (tmp_path / "runs.jsonl").read_text(encoding="utf-8") == text
