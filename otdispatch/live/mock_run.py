"""One run of the agent against the mock, as its own process, on free ports."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from otdispatch.dispatch.decisions import Observer
from otdispatch.errors import RunError
from otdispatch.live.agent import Agent
from otdispatch.otd.ports import free_port
from otdispatch.project import Project

# The interpreter is named outright, so that no environment need be active.
MOCK = (sys.executable, "-m", "mock_opentrack")


def exit_watch(process: "subprocess.Popen[bytes]") -> Callable[[], bool]:
    """A test for "the process has ended, and its last messages have had time to arrive"."""
    alive_at = time.monotonic()

    def has_ended() -> bool:
        nonlocal alive_at
        if process.poll() is None:
            alive_at = time.monotonic()
        return time.monotonic() > alive_at + 2

    return has_ended


def run_against_mock(
    project: Project,
    config: Path,
    delays: dict[str, float],
    flags: Sequence[str],
    observe: Observer | None = None,
    record: Path | None = None,
) -> dict[str, Any]:
    """Returns the mock's own account of the run."""
    port = free_port()
    project = project.changed({"opentrack.port": port, "opentrack.listen_port": 0})
    with (
        Agent(project, record=record, observe=observe, entry_delays=delays) as agent,
        tempfile.TemporaryFile() as results,
        tempfile.TemporaryFile() as errors,
    ):
        command = [*MOCK, str(config), f"--port={port}", f"--dispatcher-port={agent.port}", "--json", *flags]
        command += [f"--delay={course}={delay}" for course, delay in delays.items() if delay]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=results, stderr=errors) as mock:
            try:
                agent.serve(once=True, idle=exit_watch(mock))
                mock.wait(10)
            finally:
                mock.kill()
        results.seek(0)
        errors.seek(0)
        try:
            account: dict[str, Any] = json.load(results)["runs"][0]
        except ValueError:
            raise RunError(f"The mock failed: {errors.read().decode(errors='replace').strip()}") from None
        return account
