"""First contact with an OpenTrack: check the set-up, watch one run, and write down what was seen."""

import json
import platform
import socket
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from otdispatch.errors import InputError, refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.formats.output import check_free, unused, write_bytes
from otdispatch.live.agent import Agent
from otdispatch.live.doctor_checks import Check, check_run, check_runfile
from otdispatch.live.doctor_watch import RunWatcher
from otdispatch.live.run import break_time
from otdispatch.live.signals import stop_signals
from otdispatch.project import AnyPath, Project
from otdispatch.record.header import this_program

FORMAT = "otdispatch-doctor"
VERSION = 1


@dataclass(frozen=True, slots=True)
class Diagnosis:
    """The result of `doctor`. `file` holds the checks, the settings and the first messages, for a bug report."""

    checks: list[Check]
    file: Path

    @property
    def passed(self) -> bool:
        return all(check.status != "failed" for check in self.checks)


def doctor(project: Project, output: AnyPath | None = None, *, wait: float = 30, overwrite: bool = False) -> Diagnosis:
    """Watch one run without dispatching it, and give up after `wait` seconds in which no event comes.

    Trains get their routes only from the dispatcher, so this stays until the run ends.
    """
    if not 0 < wait < float("inf"):
        raise refuse("bad-value", f"{wait:g} is no time to wait.", "Give seconds above 0.", "--wait")
    default = Path("otdispatch-doctor.json")
    file = Path(output) if output else default if overwrite else unused(default)
    check_free(file, overwrite=overwrite)
    runfile, checks = _read_runfile(project)
    watch = RunWatcher()
    checks += _watch_run(project, watch, wait)
    report = {
        "format": FORMAT,
        "version": VERSION,
        "program": this_program(),
        "system": f"{platform.platform()}, Python {platform.python_version()}",
        "checks": [asdict(check) for check in checks],
        "settings": project.settings.model_dump(mode="json"),
        "model": {name: len(getattr(project.model, name)) for name in ("stations", "routes", "courses")},
        "runfile": runfile.lines,
        "events": watch.events,
        "first_events": watch.messages,
    }
    write_bytes(file, json.dumps(report, indent=1).encode() + b"\n", overwrite=overwrite)
    return Diagnosis(checks, file)


def _read_runfile(project: Project) -> tuple[Runfile, list[Check]]:
    opentrack = project.settings.opentrack
    if not opentrack.runfile:
        return Runfile(), [Check("runfile", "untested", "The config names none.", "Set opentrack.runfile.")]
    try:
        runfile = Runfile.read(Source(project.path(opentrack.runfile), project.settings.model.encoding))
        for which in ("Start", "Stop", "Break"):
            runfile.time(which)
    except InputError as error:
        return Runfile(), [Check("runfile", "failed", str(error), "Correct it, or correct opentrack.runfile.")]
    return runfile, list(check_runfile(runfile, opentrack, project.model))


def _watch_run(project: Project, watch: RunWatcher, wait: float) -> Iterator[Check]:
    opentrack = project.settings.opentrack
    if opentrack.port == opentrack.listen_port and opentrack.host == opentrack.listen_host:
        remedy = "Give OpenTrack Server Port (opentrack.port) and OTD Server Port (opentrack.listen_port) one each."
        yield Check("listening port", "failed", f"Both sides are set to port {opentrack.port}.", remedy)
        return
    try:
        agent = Agent(project.changed({"rule.name": "none", "opentrack.sync": "react"}), observe=watch.observe)
    except InputError as error:
        fault = error.faults[0]
        yield Check("listening port", "failed", fault.problem, f"{fault.remedy} There it is OTD Server Port.")
        return
    with agent, stop_signals([agent]):
        agent.pacer.break_time = break_time(project)
        watch.attach(agent)
        agent.serve(once=True, idle=lambda: watch.is_silent_for(wait))
    yield Check("listening port", "ok", f"Port {agent.port} on {opentrack.listen_host} is free.")
    yield from check_run(watch, agent, opentrack)
    if not agent.outbox.deliveries and not agent.summary.runs:
        yield _check_command_port(opentrack.host, opentrack.port, opentrack.timeout)


def _check_command_port(host: str, port: int, timeout: float) -> Check:
    try:
        socket.create_connection((host, port), timeout).close()
    except (OSError, UnicodeError):
        remedy = f"Start OpenTrack with -otd, and set OpenTrack Server Port to {port} or opentrack.port to its value."
        return Check("command port", "failed", f"Nothing listens at {host}, port {port}.", remedy)
    return Check("command port", "ok", f"Something listens at {host}, port {port}.")
