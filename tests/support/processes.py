"""The real commands as real processes, on free loopback ports."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from otdispatch.otd.ports import free_port
from tests.support.replays import assert_replays

ROOT = Path(__file__).parents[2]
VALLEY = ROOT / "config" / "valley.toml"
DEMO_LINE = ROOT / "otdispatch" / "demo" / "pardubice.toml"
SINGLE_TRACK = DEMO_LINE.with_name("single-track.toml")
SAMPLES = ROOT.parent / "shared" / "samples"
OTDISPATCH = (sys.executable, "-m", "otdispatch")
MOCK = (sys.executable, "-m", "mock_opentrack")
# An agent that a test kills leaves a note, which belongs neither in the user's folder nor before another test run.
_NOTES = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ["XDG_STATE_HOME"] = _NOTES.name
ENVIRONMENT = {**os.environ, "PYTHONUTF8": "1"}
PATIENCE = 240
# Together, these make a run between two processes quick, and the same on any machine under any load.
IN_STEP = ("opentrack.sync=lock-step", "opentrack.step=30", "opentrack.timeout=30")
FLAT_OUT = ("--speed=0", "--start-paused")

# Under nohup or in the background, commands would ignore the signals that tests send. A handler is not inherited.
for _number in filter(None, (signal.SIGINT, getattr(signal, "SIGHUP", None))):
    if signal.getsignal(_number) == signal.SIG_IGN:
        signal.signal(_number, lambda *_: None)


def execute(*command, cwd=None, env=None):
    return subprocess.run(
        [str(word) for word in command],
        cwd=cwd,
        env=ENVIRONMENT | (env or {}),
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=PATIENCE,
        check=False,
    )


def otdispatch(*arguments, **options):
    return execute(*OTDISPATCH, *arguments, **options)


def wait_until(condition, what="a condition"):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@dataclass
class RunningAgent:
    process: subprocess.Popen
    port: int
    listen_port: int
    record: Path
    log_file: Path

    @property
    def log(self):
        return self.log_file.read_text(encoding="utf-8", errors="replace")

    def lines(self, kind):
        whole = self.record.read_text(encoding="utf-8").rpartition("\n")[0].splitlines()
        return [line for line in map(json.loads, whole[1:]) if line["kind"] == kind]

    def decisions(self, *actions):
        return [line for line in self.lines("decision") if line["action"] in actions]

    def mock_command(self, config, *flags):
        return [*MOCK, str(config), f"--port={self.port}", f"--dispatcher-port={self.listen_port}", "--json", *flags]


@contextmanager
def agent(folder, config, *flags, settings=(), **popen):
    """`otdispatch run`, listening, with its record and log in a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    port, listen_port, record, log = free_port(), free_port(), folder / "run.jsonl", folder / "agent.log"
    keys = (f"opentrack.port={port}", f"opentrack.listen_port={listen_port}", *settings)
    command = [*OTDISPATCH, "run", str(config), f"--record={record}", *flags, *(f"--set={key}" for key in keys)]
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=ENVIRONMENT, **popen) as process,
    ):
        running = RunningAgent(process, port, listen_port, record, log)
        try:
            wait_until(lambda: process.poll() is not None or "Listening on" in running.log, "the agent to listen")
            assert process.poll() is None, running.log
            yield running
        finally:
            process.kill()


def live_run(folder, config, *mock_flags, settings=()):
    """One run of the agent against the mock. Returns the agent and the mock's result; checks the replay."""
    with agent(folder, config, "--once", settings=settings) as running:
        mock = execute(*running.mock_command(config, *mock_flags))
        assert mock.stdout, mock.stderr
        assert running.process.wait(PATIENCE) == 0, running.log
    assert_replays(running.record)
    return running, json.loads(mock.stdout)
