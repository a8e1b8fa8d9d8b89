import sys

import psutil
import pytest

from otdispatch.live import process_tree
from otdispatch.live.process_tree import ProcessTree
from tests.support.processes import wait_until


@pytest.mark.parametrize("error", [OSError(87, "Invalid parameter"), RuntimeError("It failed.")], ids=repr)
@pytest.mark.parametrize("question", ["__init__", "children", "status"])
def test_a_process_that_cannot_be_read_as_it_ends_counts_as_ended(tmp_path, monkeypatch, question, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(psutil.Process, question, fail)
    command = [sys.executable, "-c", "raise SystemExit(3)"]
    with (tmp_path / "log").open("wb") as log, ProcessTree(command, log, log, mark="no such word") as launched:
        wait_until(launched.has_ended)
    assert launched.exit_code == 3


def test_a_process_has_not_ended_until_its_exit_code_is_known(tmp_path, monkeypatch):
    # Windows takes a process off its list a moment before it hands out the exit code.
    monkeypatch.setattr(psutil.Process, "is_running", lambda _: False)
    monkeypatch.setattr(process_tree, "REFRESH_INTERVAL", -1.0)
    go = tmp_path / "go"
    command = [
        sys.executable,
        "-c",
        "import os, sys\nwhile not os.path.exists(sys.argv[1]): pass\nsys.exit(3)",
        str(go),
    ]
    with (tmp_path / "log").open("wb") as log, ProcessTree(command, log, log) as launched:
        assert not launched.has_ended()
        go.touch()
        wait_until(launched.has_ended)
        assert launched.exit_code == 3
