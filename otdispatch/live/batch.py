"""One scenario in an OpenTrack that we launch, with bounded retries and time limits."""

import os
import shlex
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import structlog

from otdispatch.dispatch.decisions import Output
from otdispatch.errors import InputError, RunError, refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack import results
from otdispatch.formats.opentrack.runfile import Runfile, connection_keys, time_keys
from otdispatch.formats.output import unused, write_bytes
from otdispatch.live.agent import Agent
from otdispatch.live.process_tree import LAST_MESSAGES, ProcessTree
from otdispatch.live.run_log import NO_STATION_EVENTS
from otdispatch.live.signals import stop_signals
from otdispatch.messages import CALL_EVENTS, Command, CommandName, Event, EventName
from otdispatch.otd.client import Delivery
from otdispatch.otd.ports import free_port
from otdispatch.project import Project

# Lines in OpenTrack's console.
_CANNOT_LISTEN = "startPSMServer Socket NO success"
_CANNOT_CONNECT = "Can't connect to port"  # a launch can recover from this one
_PROBE = Command.from_attributes(CommandName.OPEN_SIMULATION_PANEL, {"mode": "Simulation"})
_PROBE_INTERVAL = 0.05
EXIT_SECONDS = 60.0
_CONSOLE = "console.txt"

_log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Launcher:
    """The command line that starts OpenTrack, and the runfile with its times."""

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
        encoding = project.settings.model.encoding
        runfile = Runfile.read(Source(project.path(settings.runfile), encoding))
        if encoding and runfile.encoding == "utf-8" and runfile.text().isascii():
            # An ASCII runfile reveals no code page, but the output path that we add may need one.
            runfile = replace(runfile, encoding=encoding)
        start, stop = runfile.time("Start"), runfile.time("Stop")
        if start is None or stop is None or stop <= start:
            problem = "It needs a Start Time and a later Stop Time."
            raise refuse("bad-time", problem, "Write them as Stop Time#10:00:00#.", runfile.file)
        return Launcher(_command(project, settings.executable), runfile, start, stop)


@dataclass(frozen=True, slots=True)
class BatchRun:
    """What OpenTrack wrote, the events with the agent's answers, and the trains still there at the stop time."""

    rows: list[results.ResultRow]
    heard: list[tuple[Event, Output | None]]
    still_present: frozenset[str]
    record: Path


def run_scenario(project: Project, launcher: Launcher, scenario: int, folder: Path) -> BatchRun:
    """Run a scenario, each attempt in a new folder named after `folder`. Raises RunError when all have failed."""
    attempts = project.settings.opentrack.launch_attempts
    for number in range(1, attempts + 1):
        own_folder = unused(folder.with_name(f"{folder.name}-launch")).absolute()
        try:
            run = _Attempt(project, launcher, scenario, own_folder).run()
        except RunError as error:
            failure = f"{error} See {own_folder / _CONSOLE}."
            _log.warning(f"Scenario {scenario}, attempt {number} of {attempts}: {failure}")
            continue
        if not any(event.name in CALL_EVENTS for event, _ in run.heard):
            # Another attempt would only repeat it.
            raise RunError(f"{NO_STATION_EVENTS} See {own_folder}.")
        return run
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
    """One launch of OpenTrack. The agent treats the opening and the closing pause as its own."""

    def __init__(self, project: Project, launcher: Launcher, scenario: int, folder: Path) -> None:
        # A port that the last launch left in use would fail this one too.
        ports = {"opentrack.host": "127.0.0.1", "opentrack.port": free_port(), "opentrack.listen_port": 0}
        self._project = project.changed(ports | {"opentrack.scenario": scenario})
        self._launcher, self._scenario, self._folder = launcher, scenario, folder
        self._settings = self._project.settings.opentrack
        self._received: list[tuple[Event, Output | None]] = []
        self._opening: set[str] = set()
        self._is_under_way = False
        self._present: set[str] = set()
        self._deadline = time.monotonic() + self._settings.launch_timeout

    def run(self) -> BatchRun:
        record = self._folder / "run.jsonl"
        # Signals become KeyboardInterrupt here, so that leaving the block ends OpenTrack too.
        with stop_signals([]), Agent(self._project, record=record, observe=self._observe) as self._agent:
            self._agent.stop_time = self._launcher.stop
            self._agent.pacer.expect_pause(2 * self._settings.launch_timeout)
            with self._launch() as self._process:
                summary = self._agent.serve(once=True, idle=self._check)
                # It writes its results last, and copes badly if we stop listening before it has gone.
                self._process.wait(EXIT_SECONDS)
        if not self._is_under_way:
            raise RunError("OpenTrack ran without its opening pause.")
        if summary.dropped:
            _log.warning(f"Scenario {self._scenario}: {summary.dropped} messages could not be read.")
        return BatchRun(self._rows(), self._received, frozenset(self._present), record)

    def _launch(self) -> ProcessTree:
        keys = connection_keys(self._settings.model_copy(update={"listen_port": self._agent.port}))
        keys |= time_keys("Break", self._launcher.start)
        keys |= {"Delay Scenario": self._scenario, "OutputPath": self._output_path(), "Output Timetable (Text)": 1}
        runfile = self._launcher.runfile.changed(keys)
        argument = f"-runfile={write_bytes(self._folder / 'runfile.txt', runfile.text().encode(runfile.encoding))}"
        command = [*self._launcher.command, "-otd", "-scriptinit", argument]
        with (self._folder / _CONSOLE).open("wb") as console:
            try:
                return ProcessTree(command, console, console, folder=self._project.folder, mark=argument)
            except OSError as error:
                raise RunError(f"OpenTrack could not be started: {error.strerror}.") from None

    def _output_path(self) -> str:
        runfile = self._launcher.runfile
        try:
            str(self._folder).encode(runfile.encoding)
        except (UnicodeError, LookupError):
            problem = f"It is in {runfile.encoding}, which cannot spell the folder for results, {self._folder}."
            raise refuse("encoding", problem, "Choose a folder with a plainer name.", runfile.file) from None
        return str(self._folder)

    def _observe(self, event: Event, output: Output | None) -> None:
        self._received.append((event, output))
        if event.name == EventName.TRAIN_CREATED:
            self._present.add(event.train)
        elif event.name == EventName.TRAIN_DELETED and (event.time or 0) < self._launcher.stop:
            self._present.discard(event.train)
        elif event.name in (EventName.SIM_STARTED, EventName.SIM_PAUSED) and not self._is_under_way:
            self._opening.add(event.name)
            if len(self._opening) == 2:
                self._open()
        self._check_time()

    def _open(self) -> None:
        """Hold the agent back until OpenTrack takes commands."""
        while True:
            delivery, connection = self._agent.client.send(_PROBE)
            if connection:
                connection.close()
            if delivery in (Delivery.ANSWERED, Delivery.UNANSWERED):
                break
            self._check()
            time.sleep(_PROBE_INTERVAL)
        self._is_under_way, self._deadline = True, time.monotonic() + self._settings.run_timeout

    def _check(self) -> None:
        if not self._is_under_way and self._has_printed(_CANNOT_LISTEN):
            raise RunError(f"OpenTrack has trouble with a port: {_CANNOT_LISTEN}.")
        if self._agent.summary.runs:
            return
        # Once it has sent events, its last ones may still be on their way.
        if self._process.has_ended(for_seconds=LAST_MESSAGES if self._is_under_way else 0.0):
            raise RunError(f"OpenTrack exited with code {self._process.exit_code} before the end of its run.")
        if self._agent.outbox.lost:
            raise RunError("OpenTrack stopped taking commands.")
        self._check_time()

    def _check_time(self) -> None:
        if time.monotonic() > self._deadline:
            what, key = ("finish", "run_timeout") if self._is_under_way else ("start", "launch_timeout")
            problem = f"OpenTrack did not {what} within {getattr(self._settings, key):g} s (opentrack.{key})."
            if self._has_printed(_CANNOT_CONNECT):
                problem += f' It printed "{_CANNOT_CONNECT}", so check the firewall and opentrack.listen_host.'
            raise RunError(problem)

    def _has_printed(self, text: str) -> bool:
        return text.encode() in (self._folder / _CONSOLE).read_bytes()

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
        ran = {event.train for event, _ in self._received if event.name == EventName.TRAIN_CREATED}
        if missing := sorted((ran & known) - listed):
            raise RunError(f"OpenTrack's {results.FILE_NAME} lacks {missing[0]} in scenario {self._scenario}.")
        if not listed & known:
            raise RunError(f"OpenTrack's {results.FILE_NAME} has no course of this model in scenario {self._scenario}.")
        return rows
