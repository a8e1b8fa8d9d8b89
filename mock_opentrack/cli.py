"""The `mock-opentrack` command."""

import argparse
import sys
from contextlib import closing
from dataclasses import fields, replace
from math import inf
from random import Random
from typing import Any

from mock_opentrack.batch import Batch
from mock_opentrack.faults import Faults
from mock_opentrack.launch_failures import FailingSender, chosen_failure, fail_at
from mock_opentrack.options import build_parser
from mock_opentrack.run import UNKNOWN_TRAIN, MockRun, RunResult, RunSetup
from mock_opentrack.wire import CommandPort
from otdispatch.engines import Engine
from otdispatch.errors import InputError, RunError, refuse, suggest
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import START, Event, EventName
from otdispatch.project import Project, load
from otdispatch.project.incident_draws import IncidentDraws
from otdispatch.record.journeys import Journeys
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.scenario import Scenario
from otdispatch.terminal import complain, emit_json, prepare_streams, show_table
from otdispatch.units import parse_duration, span


def _known_course(project: Project, course: str, flag: str) -> str:
    if course not in project.model.courses:
        raise refuse("unknown-name", f"There is no course '{course}'.", suggest(course, project.model.courses), flag)
    return course


def _check_faults(project: Project, faults: Faults, engine: str) -> None:
    for fault in faults.timed:
        if fault.course:
            _known_course(project, fault.course, "--fault")
    for route in sorted(faults.routes_never_set - project.model.routes.keys()):
        raise refuse("unknown-name", f"There is no route '{route}'.", suggest(route, project.model.routes), "--fault")
    if faults.reserves_past and engine != Engine.BUILT_IN:
        raise refuse("bad-value", "Only our simulator reserves past a route.", "Leave out --engine.", "--fault")


def _setup(project: Project, arguments: argparse.Namespace, number: int | None) -> RunSetup:
    """The run of a study's scenario with that number, or of none. `--delay` overrides its entry delays."""
    if number is None:
        opentrack = project.settings.opentrack
        scenario = Scenario({}, incidents=IncidentDraws(project, opentrack.seed).incidents(opentrack.scenario, {}))
    else:
        from otdispatch.study.scenarios import Scenarios

        scenario = Scenarios(project, arguments.seed).scenario(number)
    delays = dict(scenario.entry_delays)
    for text in arguments.delay:
        course, _, delay = text.rpartition("=")
        try:
            delays[_known_course(project, course or text, "--delay")] = parse_duration(delay)
        except ValueError as error:
            raise refuse("bad-value", f"{error}.", 'Write it as "G 2=24min".', "--delay") from None
    start, stop = run_span(project.model)
    break_time = start if arguments.start_paused else inf
    stop += replace(scenario, entry_delays={}).longest_delay
    setup = RunSetup(start, stop, delays, arguments.speed, arguments.allow_all, break_time)
    return replace(setup, engine=Engine(arguments.engine), scenario=scenario)


def _summary(project: Project, setup: RunSetup, result: RunResult) -> dict[str, Any]:
    """A run as `--json` shows it."""
    journeys = Journeys(project.model, setup.delays)
    routes: dict[str, list[tuple[float | None, str]]] = {}
    for event in result.events:
        journeys.observe(event)
        if event.name == EventName.ROUTE_ENTRY:
            routes.setdefault(event.train, []).append((event.time, event.route))
    trains = {
        course: {
            "entry_delay": journey.entry_delay,
            "exit_delay": journey.last_delay if journey.arrived else None,
            "routes": routes.get(course, []),
        }
        for course, journey in journeys.trains.items()
    }
    facts = {field.name: getattr(result, field.name) for field in fields(result) if field.name != "events"}
    return facts | {"trains": trains}


def _serve(arguments: argparse.Namespace) -> dict[str, Any]:
    """Make all the runs that the command line asks for."""
    failure = chosen_failure(arguments.fail_launch, arguments.launch_log)
    fail_at(failure, "exit", "port", "hang")
    Engine(arguments.engine).require()
    project = load(arguments.config, arguments.set)
    opentrack, random = project.settings.opentrack, Random(arguments.seed)
    faults = Faults(arguments.fault, project.settings.model.encoding)
    if min(arguments.runs - 1, arguments.seed, arguments.scenario or 0) < 0 or not arguments.speed >= 0:
        raise refuse("bad-value", "--speed, --seed and --scenario cannot be negative, and --runs is at least 1.")
    _check_faults(project, faults, arguments.engine)
    fleet = Fleet(project.model, project.settings.simulation)
    scenarios = [None if arguments.scenario is None else arguments.scenario + n for n in range(arguments.runs)]
    setups = [_setup(project, arguments, number) for number in scenarios]
    own_port, dispatcher = opentrack.port, ("127.0.0.1", opentrack.listen_port)
    batch = Batch.read(project, arguments.runfile, otd=arguments.otd) if arguments.runfile else None
    if batch:
        setup = _setup(project, arguments, batch.scenario if arguments.scenario is None else arguments.scenario)
        setups, own_port, dispatcher = [batch.applied_to(setup)], batch.port, batch.dispatcher
        faults.silenced |= batch.silenced
    runs = []
    with (
        closing(CommandPort(arguments.port or own_port, faults, random)) as port,
        closing(FailingSender(dispatcher[0], arguments.dispatcher_port or dispatcher[1], faults, random)) as sender,
    ):
        sender.failure = failure
        for name in (EventName.SIM_SERVER_STARTED, EventName.SIM_READY_FOR_SIMULATION):
            if name not in faults.silenced:
                sender.send(Event(name))
        while arguments.wait_for_start and START not in port.poll(1):
            pass
        while setups:
            run = MockRun(fleet, setups[0], faults, sender, port, random)
            runs.append(_summary(project, setups[0], run.run()))
            # An aborted run is made again, this time to its end.
            faults.timed = [fault for fault in faults.timed if fault.switch != "abort"]
            setups = [] if run.terminated else setups if run.result.aborted else setups[1:]
    if batch and failure != "no-results" and not run.result.failure:
        batch.write_results(fleet, run.result.events, adds=arguments.script)
    fail_at(failure, "linger")
    return {"events": sender.sent, "events_lost": sender.lost, "commands": port.received, "runs": runs}


def _exit_delay(delay: float | None) -> str:
    return "stuck" if delay is None else span(delay)


def main() -> None:
    prepare_streams()
    arguments = build_parser().parse_args()
    try:
        result = _serve(arguments)
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except RunError as error:
        complain(str(error))
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(1)
    if arguments.json:
        emit_json(result)
    else:
        rows = [
            (number, course, span(train["entry_delay"]), _exit_delay(train["exit_delay"]))
            for number, run in enumerate(result["runs"], 1)
            for course, train in run["trains"].items()
            if not (run["aborted"] or run["failure"]) and course != UNKNOWN_TRAIN
        ]
        show_table(("Run", "Train", "Entry delay", "Exit delay"), rows)
    if failures := [run["failure"] for run in result["runs"] if run["failure"]]:
        complain("\n".join(failures))
        sys.exit(1)
    if any(run["stuck"] and not run["aborted"] for run in result["runs"]):
        hint = " No dispatcher was listening: start otdispatch run first, or pass --allow-all."
        complain(f"Some trains never arrived.{hint if result['events_lost'] else ''}")
        sys.exit(1)
