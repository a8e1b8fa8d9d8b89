"""The mock shows what the captures show, and each switch does what it says: other tests rest on that."""

import socket
from collections import deque
from contextlib import closing
from itertools import pairwise
from random import Random

import pytest

from mock_opentrack.faults import Faults
from mock_opentrack.run import MockRun, RunSetup
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.errors import InputError
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import PAUSE, START, Event, EventName, pause_at, position_reports
from otdispatch.otd import soap
from otdispatch.otd.ports import free_port
from otdispatch.simulation.fleet import Fleet
from tests.support.processes import MOCK, PATIENCE, VALLEY, execute
from tests.support.scripted_peer import request
from tests.support.threaded_runs import TRAINS, four_trains

START_TIME, STOP_TIME = run_span(four_trains().model)


class Script:
    """Both ends of the wire. `answer` gives the commands that follow an event."""

    def __init__(self, answer):
        self.events, self._answer, self._commands = [], answer, deque()

    def send(self, event):
        self.events.append(event)
        self._commands += self._answer(event) or ()

    def poll(self, _wait):
        return [self._commands.popleft()] if self._commands else []


def sent(*switches, answer=lambda event: (), allow_all=True, delays=None):
    project, script = four_trains(), Script(answer)
    plan = RunSetup(START_TIME, STOP_TIME, delays or {}, 0, allow_all)
    MockRun(Fleet(project.model, project.settings.simulation), plan, Faults(switches), script, script, Random(0)).run()
    return script.events


def names(events):
    return {event.name for event in events}


def test_a_late_departure_is_echoed_by_a_pass_with_no_delay():
    calls = [e for e in sent(delays={"RB 3": 600}) if e.train == "RB 3" and e.station == "BIR"]
    assert [event.name for event in calls] == ["trainArrival", "trainDeparture", "trainPass"]
    assert calls[1].delay > 400
    assert (calls[2].time, calls[2].delay) == (calls[1].time + 1, 0)


def test_the_first_station_has_no_arrival_the_last_route_no_exit_and_releases_follow_the_deletion():
    events = [event for event in sent() if event.train == "IC 1"]
    last_route = [event.route for event in events if event.name == "routeEntry"][-1]
    assert next(event.name for event in events if event.station) == "trainDeparture"
    assert "routeExit" not in names(event for event in events if event.route == last_route)
    assert [event.name for event in events[-3:]] == ["trainDeleted", "routePartReleased", "routeReleased"]


def test_a_train_takes_no_route_that_nobody_allowed():
    events = sent(allow_all=False)
    assert "trainCreated" in names(events)
    assert "routeEntry" not in names(events)


@pytest.mark.parametrize(
    ("switch", "missing"),
    [
        ("no-route-reserved", {"routeReserved"}),
        ("no-timetable-messages", {"trainArrival", "trainDeparture", "trainPass"}),
        ("no-position-reports", {"trainPositionReport"}),
        ("no-sim-paused", {"simPaused"}),
        ("no-sim-continued", {"simContinued"}),
        ("ignore-pause", {"simPaused", "simContinued"}),
    ],
)
def test_a_switch_silences_its_messages_and_no_others(switch, missing):
    def answer(event):
        return event.name == "trainCreated" and [PAUSE, position_reports(event.train, 60), START]

    assert names(sent(answer=answer)) - names(sent(switch, answer=answer)) == missing


def test_train_stopped_comes_only_on_request_and_with_a_real_stop_type():
    breakdown = "break-down=IC 1@07:05+5min"
    assert "trainStopped" not in names(sent(breakdown))
    types = {event.other["stopType"] for event in sent(breakdown, "train-stopped") if event.name == "trainStopped"}
    assert types and types <= {"stopUnknown", "stopUnexpected"}


def test_time_steps_back_by_a_second():
    events = sent("time-steps-back")
    assert min(later.time - earlier.time for earlier, later in pairwise(events)) == -1


@pytest.mark.parametrize(
    ("switches", "pauses"), [((), [0]), (("keep-pause-time",), [0, 50]), (("repeat-sim-paused",), [0, 0])]
)
def test_a_pause_clears_the_pause_time_unless_it_is_kept(switches, pauses):
    def answer(event):
        if event.name == "simStarted":
            return [pause_at(START_TIME + 50), PAUSE, START]
        return event.name == "simPaused" and event.time > START_TIME and [pause_at(10**6), START]

    assert [e.time - START_TIME for e in sent(*switches, answer=answer) if e.name == "simPaused"] == pauses


def test_an_aborted_run_ends_without_a_word():
    events = sent("abort=07:20")
    assert "simStopped" not in names(events)
    assert {event.train for event in events if event.name == "trainDeleted"} < set(TRAINS)


@pytest.mark.parametrize(("switch", "headers"), [("keep-connection", 2), ("no-headers", 0)])
def test_a_kept_connection_carries_every_event(switch, headers):
    with socket.create_server(("127.0.0.1", 0)) as server:
        sender = EventSender("127.0.0.1", server.getsockname()[1], Faults([switch, "split"]), Random(0))
        for _ in range(2):
            sender.send(Event(EventName.PING))
        with server.accept()[0] as connection:
            connection.shutdown(socket.SHUT_WR)
            sender.close()
            stream = b"".join(iter(lambda: connection.recv(4096), b""))
    assert (stream.count(b"<ping/>"), stream.count(b"POST /otd")) == (2, headers)


@pytest.mark.parametrize(
    ("switch", "outcomes"),
    [("ping", {"reply"}), ("hang-up", {"closed"}), ("no-reply", {"silence"}), ("reset", {"reply", "reset"})],
)
def test_commands_end_as_the_switch_says(switch, outcomes):
    port, seen = free_port(), set()
    with closing(CommandPort(port, Faults([switch]), Random(1))) as commands:
        for _ in range(30):
            with socket.create_connection(("127.0.0.1", port)) as connection:
                connection.sendall(request(soap.encode(START.name, {})))
                obeyed = commands.poll(PATIENCE)
                connection.settimeout(0.001 if switch == "no-reply" else PATIENCE)
                try:
                    outcome = "reply" if connection.recv(100) else "closed"
                    if outcome == "closed":
                        # Wine shows a reset only to a writer.
                        connection.send(b"")
                except OSError as error:
                    outcome = "silence" if isinstance(error, TimeoutError) else "reset"
            assert obeyed == ([] if outcome == "reset" else [START])
            seen.add(outcome)
    assert seen == outcomes


@pytest.mark.parametrize(("text", "remedy"), [("no-replies", "Did you mean 'no-reply'"), ("remove=G 2", "COURSE@TIME")])
def test_a_mistyped_switch_is_refused_with_its_remedy(text, remedy):
    with pytest.raises(InputError, match=remedy):
        Faults([text])


def test_with_no_dispatcher_the_command_fails_and_says_what_to_start():
    result = execute(*MOCK, VALLEY, "--speed=0", f"--port={free_port()}", f"--dispatcher-port={free_port()}")
    assert result.returncode == 1
    assert "start otdispatch run first" in result.stderr
