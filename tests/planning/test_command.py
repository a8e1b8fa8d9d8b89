import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from otdispatch.planning.displib import write_problem
from otdispatch.planning.files import check_plan, plan
from tests.support.problems import single_track, train, with_delays
from tests.support.processes import ENVIRONMENT, OTDISPATCH, PATIENCE, ROOT
from tests.support.recordings import command


@pytest.fixture(autouse=True)
def problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_problem(single_track(0, 12, on_track=3), Path("line.json.gz"))


def test_a_plan_is_written_and_passes_the_check(capsys):
    result = command(capsys, "plan", "line.json.gz", "--seconds=0", "--json").json
    assert result | {"cost": 0} == {"cost": 0, "optimal": False, "interrupted": False, "file": "line.solution.json"}
    checked = command(capsys, "plan", "line.json.gz", "--check", "line.solution.json")
    assert (checked.code, checked.out) == (0, f"The plan is valid and costs {result['cost']}.\n")


def test_a_spoilt_plan_fails_the_check(capsys):
    file = plan("line.json.gz", "out.json", seconds=0).file
    solution = json.loads(file.read_bytes())
    file.write_bytes(json.dumps(solution | {"events": solution["events"][:-1]}).encode())
    result = command(capsys, "plan", "line.json.gz", "--check", file, "--json")
    assert (result.code, result.json["valid"]) == (1, False)
    assert "does not reach its last operation" in result.json["fault"]


def test_a_plan_that_cannot_be_beaten_ends_the_search(capsys):
    write_problem(with_delays(train((60, "a", "b")), train((60, "a"))), Path("easy.json"))
    result = command(capsys, "plan", "easy.json", "--seconds=86400", "--jobs=3")
    assert "costs 0, and none can cost less" in result.out


@pytest.mark.parametrize(("seconds", "second_train"), [(0, ("b", "a")), (86400, ("a", "b"))])
def test_no_plan_is_said_and_nothing_is_written(capsys, seconds, second_train):
    trains = [train(*((60, name) for name in way), on_track=True) for way in (("a", "b"), second_train)]
    write_problem(with_delays(*trains), Path("locked.json"))
    result = command(capsys, "plan", "locked.json", f"--seconds={seconds}", "--output=out.json")
    assert (result.code, Path("out.json").exists()) == (1, False)
    assert "No valid plan was found" in result.err


@pytest.mark.parametrize(
    ("flags", "code"),
    [
        (["--output=mine.json"], "exists"),
        (["--output=line.json.gz", "--overwrite"], "output-is-input"),
        (["--output=mine.json/out.json"], "unwritable"),
        (["--check=mine.json", "--output=out.json"], "bad-value"),
        (["--check=absent.json"], "unreadable"),
        (["--seconds=inf"], "bad-value"),
        (["--jobs=100000"], "bad-value"),
    ],
)
def test_bad_arguments_are_refused_before_the_search(capsys, flags, code):
    Path("mine.json").write_bytes(b"mine")
    result = command(capsys, "plan", "line.json.gz", "--seconds=86400", *flags)
    assert (result.code, Path("mine.json").read_bytes()) == (2, b"mine")
    assert f"[{code}]" in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl+C would reach the whole console")
def test_ctrl_c_writes_the_best_plan_so_far():
    words = [*OTDISPATCH, "plan", "line.json.gz", "--seconds=200", "--output=out.json.gz", "--json"]
    environment = ENVIRONMENT | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=environment) as process:
        shown = next(int(line.split()[-1]) for line in process.stderr if "cost" in line)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=PATIENCE)[0])
    checked = check_plan("line.json.gz", "out.json.gz")
    assert (process.returncode, result["interrupted"], checked.fault) == (0, True, None)
    assert checked.cost == result["cost"] <= shown
