"""The doctor's findings. Each failure names the setting to change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from otdispatch.formats.opentrack.runfile import (
    ALL_ADDRESSES,
    MESSAGE_SWITCHES,
    OPTIONAL_SWITCH,
    THIS_COMPUTER,
    Runfile,
    connection_keys,
    opening_break,
)
from otdispatch.live.agent import Agent
from otdispatch.live.doctor_watch import RunWatcher, StartTrial, StopTrial
from otdispatch.messages import CommandName, EventName
from otdispatch.model import Model
from otdispatch.otd.client import Delivery
from otdispatch.settings import OpenTrackSettings

Status = Literal["ok", "note", "failed", "untested"]

_MODE = "Set Route Setting and Reservation Mode to 2 in OpenTrack."
_MOST_IDS_SHOWN = 5
# Each group: its name, messages that it must send, and its switch in OpenTrack.
_NEEDED_GROUPS = (
    ("train messages", (EventName.TRAIN_CREATED,), "Train Messages"),
    (
        "station messages",
        (EventName.TRAIN_ARRIVAL, EventName.TRAIN_DEPARTURE, EventName.TRAIN_PASS),
        "Timetable Messages",
    ),
    ("route messages", (EventName.ROUTE_ENTRY,), "Route Messages"),
)
_OPTIONAL_GROUPS = (
    ("route reservations", EventName.ROUTE_RESERVED, "Holds are ordered with a wider margin.", "Route Messages"),
    ("position reports", EventName.TRAIN_POSITION_REPORT, "Deadlines rest on pause times alone.", OPTIONAL_SWITCH),
)
_EXPORTS = {
    "train": "the courses and the timetable (Functions > Exchange Timetable Data)",
    "route": "the infrastructure (Functions > Exchange Infrastructure Data), with every document open,",
    "station": "the timetable (Functions > Exchange Timetable Data)",
}


@dataclass(frozen=True, slots=True)
class Check:
    """One finding. A `note` is something that otdispatch works around; `untested`, that the run could not tell."""

    name: str
    status: Status
    finding: str
    remedy: str = ""


def check_runfile(runfile: Runfile, opentrack: OpenTrackSettings, model: Model) -> Iterator[Check]:
    wanted = {key: str(value) for key, value in connection_keys(opentrack).items() if key not in MESSAGE_SWITCHES}
    server = runfile.get("OTD Server") or ""
    if server and (
        opentrack.listen_host in ALL_ADDRESSES or {server.lower(), opentrack.listen_host} <= set(THIS_COMPUTER)
    ):
        wanted["OTD Server"] = server
    wrong = {key: value for key, value in wanted.items() if runfile.get(key) != value}
    for key, value in wrong.items():
        line = runfile.line_of(key)
        finding = f"{key} is '{runfile.get(key)}' on line {line}." if line else f"{key} is missing."
        yield Check("runfile", "failed", finding, f"Write {key}#{value}# in {runfile.file}.")
    for key, line in (off := runfile.switched_off()).items():
        status: Status = "note" if key == OPTIONAL_SWITCH else "failed"
        yield Check("runfile", status, f"{key} is off on line {line}.", f"Write {key}#1# in {runfile.file}.")
    for fault in runfile.warnings():
        yield Check("runfile", "note", fault.problem, fault.remedy)
    if not wrong and not off:
        yield Check("runfile", "ok", "Its ports, server and route mode match the config.")
    if runfile.get("Break Time") and opening_break(runfile, model) is None:
        remedy = "Set it to the start time, or resume that pause yourself."
        yield Check("runfile", "note", "Its Break Time is not at the start, so that pause counts as yours.", remedy)


def check_run(seen: RunWatcher, agent: Agent, opentrack: OpenTrackSettings) -> Iterator[Check]:
    if not seen.events:
        remedy = (
            f"In OpenTrack, switch on Use OTD-Communication, set OTD Server to this computer and OTD Server Port to "
            f"{agent.port}. Then start doctor first and the simulation second; --wait gives more time. "
            "OpenTrack may send by this computer's network address: then set opentrack.listen_host to that."
        )
        yield Check("events", "failed", f"Nothing came to port {agent.port}.", remedy)
        return
    yield Check("events", "ok", f"{seen.events.total()} came to port {agent.port}.")
    if agent.summary.dropped:
        finding = f"{agent.summary.dropped} could not be read."
        yield Check("damaged messages", "note", finding, "Switch Keep Connection off in OpenTrack.")
    yield from _check_groups(seen)
    yield from _check_ids(seen, agent.core.territory.model)
    deliveries = agent.outbox.deliveries
    if not deliveries:
        yield Check("commands", "untested", "No train was heard of, so none was sent.")
    elif deliveries[Delivery.ANSWERED] or deliveries[Delivery.UNANSWERED] or agent.pacer.pauses_answered:
        yield from _check_commands(agent)
        yield from _check_pauses(agent, seen.stop_trial)
        yield _check_routes(seen.stop_trial)
        yield _check_start_itinerary(agent, seen.start_trial)
    else:
        reply = f" It answers with {agent.client.rejection}." if agent.client.rejection else ""
        remedy = f"Set OpenTrack Server Port to {opentrack.port}, or opentrack.host and opentrack.port to OpenTrack's."
        yield Check("commands", "failed", f"None was taken at {opentrack.host}, port {opentrack.port}.{reply}", remedy)


def _check_groups(seen: RunWatcher) -> Iterator[Check]:
    if seen.events[EventName.SIM_STARTED]:
        yield Check("simulation messages", "ok", "simStarted came.")
    else:
        remedy = "Start doctor before the simulation, and switch Simulation Messages on in OpenTrack."
        yield Check("simulation messages", "failed", "No simStarted came.", remedy)
    if seen.events[EventName.SIM_SERVER_START_FAILED]:
        remedy = "Choose a free OpenTrack Server Port, and the same opentrack.port."
        yield Check("command port", "failed", "OpenTrack could not open its port.", remedy)
    for name, events, switch in _NEEDED_GROUPS:
        if came := [f"{seen.events[event]} {event}" for event in events if seen.events[event]]:
            yield Check(name, "ok", f"{', '.join(came)}.")
        else:
            remedy = f"Switch {switch} on in OpenTrack, and let a train run."
            yield Check(name, "failed", f"No {' or '.join(events)} came.", remedy)
    for name, event, without, switch in _OPTIONAL_GROUPS:
        if seen.events[event]:
            yield Check(name, "ok", f"{seen.events[event]} {event}.")
        else:
            yield Check(name, "note", f"No {event} came. {without}", f"Switch {switch} on in OpenTrack.")


def _check_ids(seen: RunWatcher, model: Model) -> Iterator[Check]:
    for kind, known in (("train", model.courses), ("route", model.routes), ("station", model.stations)):
        heard, name = seen.ids[kind], f"{kind} ids"
        if unknown := sorted(heard.difference(known)):
            shown = ", ".join(f"'{text}'" for text in unknown[:_MOST_IDS_SHOWN])
            finding = f"{len(unknown)} of {len(heard)} are not in the exports: {shown}."
            yield Check(name, "failed", finding, f"Export {_EXPORTS[kind]} again from the model that runs.")
        elif heard:
            yield Check(name, "ok", f"All {len(heard)} are in the exports.")
        else:
            yield Check(name, "untested", "None was heard of.")


def _check_commands(agent: Agent) -> Iterator[Check]:
    deliveries = agent.outbox.deliveries
    answered = deliveries[Delivery.ANSWERED]
    failed = deliveries.total() - answered - deliveries[Delivery.UNANSWERED]
    if agent.outbox.lost:
        replies = "".join(f" {name} got {reply}." for name, reply in agent.outbox.rejected.items())
        remedy = "Check OpenTrack Server Port, and the firewall."
        yield Check("commands", "failed", f"{agent.outbox.lost} never got through.{replies}", remedy)
    else:
        finding = f"{failed} of {deliveries.total()} attempts were refused, reset or rejected, and repeated."
        yield Check("commands", "note" if failed else "ok", finding if failed else f"{deliveries.total()} were taken.")
    if answered:
        yield Check("replies", "ok", f"{answered} commands got a reply, and {deliveries[Delivery.UNANSWERED]} none.")
    elif not deliveries[Delivery.REJECTED]:
        yield Check("replies", "note", "Commands get no reply, so otdispatch does not wait for one.")


def _check_pauses(agent: Agent, trial: StopTrial | None) -> Iterator[Check]:
    remedy = "Switch Simulation Messages on in OpenTrack, and start it with -otd and Use OTD-Communication."
    if not agent.pacer.pauses_answered:
        yield Check("pauses", "failed", "No pauseSimulation was followed by simPaused.", remedy)
        return
    yield Check("pauses", "ok", f"{agent.pacer.pauses_answered} were obeyed.")
    if trial is None or not trial.obeyed:
        yield Check("pause times", "untested", "No train was held for long enough.")
    elif trial.paused_on_time:
        yield Check("pause times", "ok", "setSimulationPauseTime was obeyed.")
    else:
        finding = "setSimulationPauseTime was not obeyed, so lock-step cannot work."
        yield Check("pause times", "failed", finding, f'{remedy} Until then, keep sync = "react".')


def _check_routes(trial: StopTrial | None) -> Check:
    name = "disallowed routes"
    if trial is None or trial.obeyed is None:
        return Check(name, "untested", "No known train could be stopped in time.", "Try a longer or slower run.")
    if not trial.obeyed:
        return Check(name, "failed", f"{trial.train} took a route that was disallowed.", _MODE)
    if not trial.went_on:
        remedy = f"Let the run go on for longer. If the train still stands: {_MODE}"
        return Check(name, "note", f"{trial.train} stopped, but was not seen to go on when allowed.", remedy)
    return Check(name, "ok", f"{trial.train} waited at a disallowed route, and went on when it was allowed.")


def _check_start_itinerary(agent: Agent, trial: StartTrial | None) -> Check:
    name, command = "start itinerary", CommandName.SET_PRIORITY_OF_START_ITINERARY
    without = "A train whose first track is taken may have to wait for it."
    if reply := agent.outbox.rejected.get(command):
        return Check(name, "note", f"{command} got {reply}. {without}")
    if trial is None:
        return Check(name, "untested", "No train in this run has an itinerary that starts on another track.")
    if trial.obeyed is None:
        return Check(name, "untested", f"{trial.train} was not seen to start.", "Try a longer or slower run.")
    if trial.obeyed:
        return Check(name, "ok", f"{trial.train} started on its itinerary {trial.priority}, as {command} asked.")
    return Check(name, "note", f"{trial.train} ignored {command}. {without}")
