"""The single-track demo. The default one is run by the test of the install."""

import json

from tests.support.processes import otdispatch
from tests.support.replays import assert_replays


def test_single_track_line_locks_up_without_dispatching_and_ends_with_it(tmp_path):
    result = otdispatch("demo", "--line", "single-track", "--json", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    shown, folder = json.loads(result.stdout), tmp_path / "otdispatch-demo"
    assert shown["stuck"] == ["G 42", "G 43", "RB 106", "RB 107"]
    assert "G 43 waits at Eastwood for RB 106" in shown["deadlocks"][0]["text"]
    assert {decision["action"] for decision in shown["decisions"]} == {"wait", "proceed"}
    assert shown["changes"]["All trains"]["without"] is None
    assert "4 trains arrived with rule first-come but not with" in (folder / "report.html").read_text(encoding="utf-8")
    assert_replays(folder / "run.jsonl")


def test_unknown_line_is_refused_with_the_nearest_name_and_nothing_is_written(tmp_path):
    result = otdispatch("demo", "--line", "single", cwd=tmp_path)
    assert result.returncode == 2 and "single-track" in result.stderr
    assert not list(tmp_path.iterdir())
