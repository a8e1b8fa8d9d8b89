import sys

import psutil
import pytest

from otdispatch.live.launched import Launched
from tests.support.processes import wait_until


@pytest.mark.parametrize("question", ["__init__", "children", "status"])
def test_a_process_that_cannot_be_read_as_it_ends_counts_as_ended(tmp_path, monkeypatch, question):
    def fail(*_, **__):
        raise OSError(87, "Invalid parameter")

    monkeypatch.setattr(psutil.Process, question, fail)
    command = [sys.executable, "-c", "raise SystemExit(3)"]
    with (tmp_path / "log").open("wb") as log, Launched(command, log, log, mark="no such word") as launched:
        wait_until(launched.has_ended)
    assert launched.exit_code == 3
