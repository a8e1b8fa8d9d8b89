"""Signals to the real command, beside an OpenTrack that the test moves by hand."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import cache

import pytest

from otdispatch.messages import Event, EventName
from otdispatch.offline import drive
from otdispatch.otd.ports import free_port
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from tests.support.processes import ENVIRONMENT, OTDISPATCH, PATIENCE, VALLEY, agent, is_listening, wait_until
from tests.support.replays import assert_replays
from tests.support.scripted_peer import ScriptedPeer
from tests.support.threaded_runs import BIR_MAIN, LATE_FREIGHT, four_trains
from tests.support.windows import CLOSE, CTRL_BREAK, CTRL_C, ON_WINDOWS, console_event, log_off

SIGNALS = [CTRL_C, CTRL_BREAK] if ON_WINDOWS else [signal.SIGINT, signal.SIGTERM]
send = console_event if ON_WINDOWS else subprocess.Popen.send_signal


@cache
def events_up_to_the_hold():
    project, heard = four_trains(), []
    fleet, simulator = (
        Fleet(project.model, project.settings.simulation),
        Simulator(project.settings.simulation, allow_all=False),
    )
    simulator.add_all([fleet.profiles["G 2"], fleet.profiles["IC 4"]], LATE_FREIGHT)
    drive(simulator, project.dispatcher(), lambda event, output: heard.append((event, output)))
    held_at = next(e.time for e, output in heard if output and any(d.action == "hold" for d in output.decisions))
    return [Event(EventName.SIM_STARTED, heard[0][0].time), *(event for event, _ in heard if event.time <= held_at)]


@contextmanager
def holding_g_2(folder, *settings):
    with (
        agent(folder, VALLEY, settings=("opentrack.timeout=200", *settings)) as running,
        ScriptedPeer(running.port, running.listen_port) as peer,
    ):
        peer.send(*events_up_to_the_hold())
        wait_until(lambda: BIR_MAIN in peer.closed_to("G 2"))
        peer.wait_until_resumed()
        yield running, peer
    assert running.lines("end")
    assert_replays(running.record)


def assert_no_pause_time(peer):
    assert [c.time for c in peer.commands if c.name == "setSimulationPauseTime"][-1] > peer.now + 86400


@pytest.mark.parametrize("number", SIGNALS)
def test_the_first_signal_lifts_the_hold_and_routes_are_allowed_until_the_run_ends(tmp_path, number):
    with holding_g_2(tmp_path) as (running, peer):
        send(running.process, number)
        wait_until(lambda: not peer.closed_to("G 2"))
        peer.wait_until_resumed()
        assert "Standing down" in running.log
        peer.send(Event(EventName.TRAIN_CREATED, peer.now + 5, "G 5"))
        wait_until(lambda: peer.routes("G 5"))
        peer.wait_until_resumed()
        peer.send(Event(EventName.SIM_STOPPED, peer.now + 5))
        assert running.process.wait(PATIENCE) == 0


def test_the_second_signal_exits_at_once_and_leaves_no_hold_pause_or_pause_time(tmp_path):
    with holding_g_2(tmp_path) as (running, peer):
        peer.reports_pauses = False
        send(running.process, SIGNALS[0])
        wait_until(lambda: peer.is_paused)
        send(running.process, SIGNALS[-1])
        assert running.process.wait(60) == 1
        assert not peer.is_paused
        assert not peer.closed_to("G 2")
        assert_no_pause_time(peer)


@pytest.mark.skipif(ON_WINDOWS, reason="Windows has no terminal that hangs up")
def test_closing_the_terminal_lifts_the_hold_and_routes_are_allowed_until_the_run_ends(tmp_path):
    window, terminal = os.openpty()
    port, listen_port = free_port(), free_port()
    command = [*OTDISPATCH, "run", VALLEY, f"--set=opentrack.port={port}", f"--set=opentrack.listen_port={listen_port}"]
    login = [sys.executable, "-c", "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"]
    with subprocess.Popen([*login, *command], stdin=terminal, env=ENVIRONMENT | {"TERM": "xterm"}) as process:
        try:
            os.close(terminal)
            wait_until(lambda: is_listening(listen_port))
            with ScriptedPeer(port, listen_port) as peer:
                peer.send(*events_up_to_the_hold())
                wait_until(lambda: BIR_MAIN in peer.closed_to("G 2"))
                os.close(window)
                wait_until(lambda: not peer.closed_to("G 2") or process.poll() is not None)
                # The shell passes the hang-up on once more.
                process.send_signal(signal.SIGHUP)
                # By then the table has been drawn on the closed terminal.
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.7)
                peer.send(Event(EventName.TRAIN_CREATED, peer.now + 5, "G 5"))
                wait_until(lambda: peer.routes("G 5"))
                peer.wait_until_resumed()
                assert_no_pause_time(peer)
                peer.send(Event(EventName.SIM_STOPPED, peer.now + 5))
                process.wait(PATIENCE)
        finally:
            process.kill()


@pytest.mark.skipif(not ON_WINDOWS, reason="only Windows allows no more than a few seconds")
@pytest.mark.parametrize("end", [log_off, lambda process: console_event(process, CLOSE)], ids=["log off", "close"])
def test_logging_off_or_closing_the_console_leaves_no_hold_pause_or_pause_time(tmp_path, end):
    with holding_g_2(tmp_path) as (running, peer):
        end(running.process)
        running.process.wait(PATIENCE)
        assert not peer.is_paused
        assert not peer.closed_to("G 2")
        assert_no_pause_time(peer)


def test_signals_in_the_users_pause_lift_the_hold_but_leave_the_pause(tmp_path):
    with holding_g_2(tmp_path) as (running, peer):
        peer.now += 10
        before = len(peer.commands)
        peer.pause()
        wait_until(lambda: len(peer.commands) > before)
        send(running.process, SIGNALS[0])
        wait_until(lambda: not peer.closed_to("G 2"))
        send(running.process, SIGNALS[0])
        running.process.wait(PATIENCE)
        assert peer.is_paused


def test_between_runs_the_first_signal_exits_at_once(tmp_path):
    with holding_g_2(tmp_path) as (running, peer):
        peer.send(Event(EventName.SIM_STOPPED, peer.now), Event(EventName.ROUTE_RELEASED, peer.now, "G 2", BIR_MAIN))
        wait_until(lambda: running.lines("event")[-1]["name"] == "routeReleased" and "Run ended" in running.log)
        send(running.process, SIGNALS[-1])
        assert running.process.wait(PATIENCE) == 0
        assert "Standing down" not in running.log
