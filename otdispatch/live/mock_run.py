"""One run of the agent against the mock, as its own process, on free ports."""

import json
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from otdispatch.dispatch.decisions import Observer
from otdispatch.errors import RunError
from otdispatch.live.agent import Agent, Desk
from otdispatch.live.process_tree import LAST_MESSAGES, ProcessTree
from otdispatch.otd.ports import free_port
from otdispatch.project import Project

# Through this interpreter, because `mock-opentrack` is on the path only while the environment is active.
MOCK = (sys.executable, "-m", "mock_opentrack")
_EXIT_SECONDS = 10.0


def run_against_mock(
    project: Project,
    config: Path,
    delays: dict[str, float],
    flags: Sequence[str],
    observe: Observer | None = None,
    record: Path | None = None,
    desk: Desk | None = None,
) -> dict[str, Any]:
    """Run the agent against the mock, which gets `flags`. Returns the mock's account, as in its `--json`."""
    port = free_port()
    project = project.changed({"opentrack.port": port, "opentrack.listen_port": 0})
    with (
        Agent(project, record=record, observe=observe, entry_delays=delays, desk=desk) as agent,
        tempfile.TemporaryFile() as results,
        tempfile.TemporaryFile() as errors,
    ):
        command = [*MOCK, str(config), f"--port={port}", f"--dispatcher-port={agent.port}", "--json", *flags]
        command += [f"--delay={course}={delay}" for course, delay in delays.items() if delay]
        with ProcessTree(command, results, errors) as mock:
            agent.serve(once=True, idle=lambda: mock.has_ended(for_seconds=LAST_MESSAGES))
            mock.wait(_EXIT_SECONDS)
        results.seek(0)
        errors.seek(0)
        try:
            account: dict[str, Any] = json.load(results)["runs"][0]
        except ValueError:
            raise RunError(f"The mock failed: {errors.read().decode(errors='replace').strip()}") from None
        if account["failure"]:
            raise RunError(account["failure"])
        return account
