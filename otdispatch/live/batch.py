"""One scenario in an OpenTrack that we launch, with bounded retries and time limits."""

import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import structlog

from otdispatch.dispatch.decisions import Output
from otdispatch.errors import InputError, RunError, refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack import results
from otdispatch.formats.opentrack.runfile import Runfile, connection_keys, time_keys
from otdispatch.formats.output import unused, write_bytes
from otdispatch.live.agent import Agent
from otdispatch.live.mock_run import exit_watch
from otdispatch.messages import Command, Event
from otdispatch.otd.client import Client, Delivery
from otdispatch.otd.ports import free_port
from otdispatch.project import Project

_PORT_TROUBLE = (b"startPSMServer Socket NO success", b"Can't connect to port")
_PROBE = Command.from_attributes("openSimulationPanel", {"mode": "Simulation"})
_PROBE_INTERVAL = 0.05
_EXIT_SECONDS = 60.0
_CONSOLE = "console.txt"

_log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Launcher:
    """The words that start OpenTrack, and the runfile with its times."""

    command: tuple[str, ...]
    runfile: Runfile
    start: float
    stop: float

    @staticmethod
    def of(project: Project) -> "Launcher":
        settings = project.settings.opentrack
        if not settings.executable or not settings.runfile:
            key = "runfile" if settings.executable else "executable"
            raise refuse("missing-key", f"Launching OpenTrack needs opentrack.{key}.", "Set it in the config.")
        runfile = Runfile.read(Source(project.path(settings.runfile), project.settings.model.encoding))
        start, stop = runfile.time("Start"), runfile.time("Stop")
        if start is None or stop is None or stop <= start:
            problem = "It needs a Start Time and a later Stop Time."
            raise refuse("bad-time", problem, "Write them as Stop Time#10:00:00#.", runfile.file)
        return Launcher(_command(project, settings.executable), runfile, start, stop)


@dataclass(frozen=True, slots=True)
class BatchRun:
    """What OpenTrack wrote, what the agent heard and answered, and the trains still there at the stop time."""

    rows: list[results.ResultRow]
    heard: list[tuple[Event, Output | None]]
    still_present: frozenset[str]


def run_scenario(project: Project, launcher: Launcher, scenario: int, folder: Path) -> BatchRun:
    """Each attempt gets a new folder, named after `folder`. Raises RunError when all have failed."""
    attempts = project.settings.opentrack.launch_attempts
    for number in range(1, attempts + 1):
        own_folder = unused(folder.with_name(f"{folder.name}-launch")).absolute()
        try:
            return _Attempt(project, launcher, scenario, own_folder).run()
        except RunError as error:
            failure = f"{error} See {own_folder / _CONSOLE}."
            _log.warning(f"Scenario {scenario}, attempt {number} of {attempts}: {failure}")
    raise RunError(failure)


def _command(project: Project, executable: str | tuple[str, ...]) -> tuple[str, ...]:
    def find(word: str) -> str | None:
        return shutil.which(str(project.path(word).absolute())) or shutil.which(word)

    words = [executable] if isinstance(executable, str) else list(executable)
    if isinstance(executable, str) and not find(executable):
        with suppress(ValueError):
            words = [word.strip("\"'") for word in shlex.split(executable, posix=False)]
    program = find(words[0])
    if program is None:
        remedy = "Give the full path of OpenTrack.exe, or a list of words that starts it."
        raise refuse("no-file", f"opentrack.executable names no program: {executable!r}.", remedy)
    return (os.path.normpath(Path(program).absolute()), *words[1:])


class _Attempt:
    """The agent answers the opening and the closing pause as it does any pause of its own."""

    def __init__(self, project: Project, launcher: Launcher, scenario: int, folder: Path) -> None:
        # A port that the last launch left in use would fail this one too.
        ports = {"opentrack.host": "127.0.0.1", "opentrack.port": free_port(), "opentrack.listen_port": 0}
        self._project, self._launcher, self._scenario, self._folder = project.changed(ports), launcher, scenario, folder
        self._settings = self._project.settings.opentrack
        self._heard: list[tuple[Event, Output | None]] = []
        self._opening: dict[str, Event] = {}
        self._is_under_way = False
        self._present: set[str] = set()
        self._deadline = time.monotonic() + self._settings.launch_timeout

    def run(self) -> BatchRun:
        with Agent(self._project, record=self._folder / "run.jsonl", observe=self._observe) as self._agent:
            self._agent.stop_time = self._launcher.stop
            self._agent.pacer.expect_pause(2 * self._settings.launch_timeout)
            with self._launch() as self._process:
                self._has_ended = exit_watch(self._process)
                summary = self._agent.serve(once=True, idle=self._check)
                # It writes its results last, and copes badly if we stop listening before it has gone.
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_EXIT_SECONDS)
        if not self._is_under_way:
            raise RunError("OpenTrack ran without its opening pause.")
        if summary.dropped:
            _log.warning(f"Scenario {self._scenario}: {summary.dropped} messages could not be read.")
        return BatchRun(self._rows(), self._heard, frozenset(self._present))

    @contextmanager
    def _launch(self) -> Iterator["subprocess.Popen[bytes]"]:
        keys = connection_keys(self._settings.model_copy(update={"listen_port": self._agent.port}))
        keys |= time_keys("Break", self._launcher.start)
        keys |= {"Delay Scenario": self._scenario, "OutputPath": self._folder, "Output Timetable (Text)": 1}
        runfile = write_bytes(self._folder / "runfile.txt", self._launcher.runfile.changed(keys).text().encode())
        script = "-scriptinit" if self._scenario == 1 else "-script"
        command = [*self._launcher.command, "-otd", script, f"-runfile={runfile}"]
        with (self._folder / _CONSOLE).open("wb") as console:
            try:
                process = subprocess.Popen(
                    command, cwd=self._project.folder, stdin=subprocess.DEVNULL, stdout=console, stderr=console
                )
            except OSError as error:
                raise RunError(f"OpenTrack could not be started: {error.strerror}.") from None
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    def _observe(self, event: Event, output: Output | None) -> None:
        self._heard.append((event, output))
        if event.name == "trainCreated":
            self._present.add(event.train)
        elif event.name == "trainDeleted" and (event.time or 0) < self._launcher.stop:
            self._present.discard(event.train)
        elif event.name in ("simStarted", "simPaused") and not self._is_under_way:
            self._opening[event.name] = event
            if len(self._opening) == 2:
                self._open(pause_came_first=event.name == "simStarted")
        self._check_time()

    def _open(self, *, pause_came_first: bool) -> None:
        """Hold the agent back until OpenTrack takes commands."""
        with closing(Client(self._settings.host, self._settings.port, self._settings.timeout)) as client:
            while True:
                delivery, connection = client.send(_PROBE)
                if connection:
                    connection.close()
                if delivery in (Delivery.ANSWERED, Delivery.UNANSWERED):
                    break
                self._check()
                time.sleep(_PROBE_INTERVAL)
        if pause_came_first:
            self._agent.pacer.hear(self._opening["simPaused"])
        self._is_under_way, self._deadline = True, time.monotonic() + self._settings.run_timeout

    def _check(self) -> None:
        if not self._is_under_way:
            console = (self._folder / _CONSOLE).read_bytes()
            if trouble := next((text for text in _PORT_TROUBLE if text in console), None):
                raise RunError(f"OpenTrack has trouble with a port: {trouble.decode()}.")
        if self._agent.summary.runs:
            return
        # Once it has been heard from, its last messages may still be on their way.
        if self._has_ended() if self._is_under_way else self._process.poll() is not None:
            raise RunError(f"OpenTrack exited with code {self._process.returncode} before the end of its run.")
        if self._agent.outbox.lost:
            raise RunError("OpenTrack stopped taking commands.")
        self._check_time()

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            what, key = ("finish", "run_timeout") if self._is_under_way else ("start", "launch_timeout")
            raise RunError(f"OpenTrack did not {what} within {getattr(self._settings, key):g} s (opentrack.{key}).")

    def _rows(self) -> list[results.ResultRow]:
        try:
            source = Source(self._folder / results.FILE_NAME, self._project.settings.model.encoding)
            rows = [row for row in results.read_results(source) if row.scenario == self._scenario]
            source.raise_faults()
        except InputError as error:
            fault = error.faults[0]
            place = f"{results.FILE_NAME}, line {fault.line}" if fault.line else results.FILE_NAME
            raise RunError(f"OpenTrack's {place}: {fault.problem}") from None
        listed, known = {row.course for row in rows}, self._project.model.courses.keys()
        ran = {event.train for event, _ in self._heard if event.name == "trainCreated"}
        if missing := sorted((ran & known) - listed):
            raise RunError(f"OpenTrack's {results.FILE_NAME} lacks {missing[0]} in scenario {self._scenario}.")
        if not listed & known:
            raise RunError(f"OpenTrack's {results.FILE_NAME} has no course of this model in scenario {self._scenario}.")
        return rows
