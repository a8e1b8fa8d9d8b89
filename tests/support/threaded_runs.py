"""The agent and the mock as two threads, joined by real sockets, on four trains of the valley line."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache
from random import Random

from structlog.testing import capture_logs

from mock_opentrack.faults import Faults
from mock_opentrack.run import MockRun, RunSetup
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.live.agent import Agent
from otdispatch.live.run_log import RunSummary
from otdispatch.otd.ports import free_port
from otdispatch.project import load
from otdispatch.simulation.fleet import Fleet
from tests.support.processes import PATIENCE, VALLEY
from tests.support.replays import assert_replays

TRAINS = ("IC 1", "G 2", "RB 3", "IC 4")
LATE_FREIGHT = {"G 2": 1440.0}
BIR_SIDING, BIR_MAIN, AFTER_BIR = "Valley-North-9-R:ALD-BIR_2", "Valley-North-8-R:ALD-BIR_1", "South-12-R:BIR-CED_[1]"


@cache
def four_trains():
    project = load(VALLEY)
    courses = {course: project.model.courses[course] for course in TRAINS}
    return replace(project, model=replace(project.model, courses=courses))


@dataclass
class Leash:
    """Lets the mock run flat out, but only `length` simulated seconds past an event that the agent has not dealt with.

    That is the lag of an agent beside a real OpenTrack, however loaded the machine that runs the test.
    """

    length: float = 15.0
    sent_times: list = field(default_factory=list)
    heard: int = 0
    dealt_with: int = 0
    earlier_pauses: int = 0
    is_taut: bool = False
    is_cut: bool = False

    def holds_back(self, now):
        # The clock goes back between runs, so the oldest event need not have the earliest time.
        return now > min(self.sent_times[self.dealt_with :], default=now) + self.length


class LeashedRun(MockRun):
    leash: Leash

    def step(self, now):
        self.leash.is_taut = self.leash.holds_back(now)
        if self.leash.is_taut:
            time.sleep(0.0002)
        else:
            super().step(now)

    def is_over(self):
        return super().is_over() or self.leash.is_cut

    def obey(self, command):
        self.obeyed.append((command, self.paused))
        super().obey(command)


@dataclass
class Outcome:
    """`obeyed` pairs each command with whether the mock was paused when it came."""

    accounts: list = field(default_factory=list)
    decisions: list = field(default_factory=list)
    obeyed: list = field(default_factory=list)
    logs: list = field(default_factory=list)
    summary: RunSummary | None = None

    def entries(self, train, run=-1):
        events = self.accounts[run].events
        return {event.route: event.time for event in events if event.name == "routeEntry" and event.train == train}

    def arrived(self, run=-1):
        return {event.train for event in self.accounts[run].events if event.name == "trainDeleted"}

    def said(self, *actions):
        return [(d.action, d.train, d.station, d.other, d.reason) for d in self.decisions if d.action in actions]

    def logged(self, level):
        return [entry["event"] for entry in self.logs if entry["log_level"] == level]

    def assert_ic_4_overtook_at_bir(self, run=-1):
        freight, express = self.entries("G 2", run), self.entries("IC 4", run)
        assert BIR_SIDING in freight
        assert BIR_MAIN in express
        assert express[AFTER_BIR] < freight[AFTER_BIR] < express[AFTER_BIR] + 180
        assert self.arrived(run) >= set(TRAINS)
        assert ("release", "G 2", "BIR", "IC 4", "passed") in self.said("release")


def live(
    folder,
    *switches,
    settings=None,
    runs=(LATE_FREIGHT,),
    leash=None,
    make_port=CommandPort,
    make_sender=EventSender,
    project=None,
    watch: Callable = lambda agent, event: None,
    desk=None,
    before_runs: Callable = lambda: None,
    may_exit: Callable = lambda: True,
    **plan,
):
    """Serve one run for each set of delays. Checks that the record replays."""
    port, leash, outcome = free_port(), leash or Leash(), Outcome()
    project = (project or four_trains()).changed(
        {"opentrack.port": port, "opentrack.listen_port": 0, **(settings or {})}
    )
    faults, (start, stop) = Faults(switches, project.settings.model.encoding), run_span(project.model)
    plans = [RunSetup(**{"start": start, "stop": stop, "delays": delays, "speed": 0} | plan) for delays in runs]
    give_up_at = time.monotonic() + PATIENCE

    def observe(event, output):
        leash.heard += not event.name.startswith("otdispatch:")
        outcome.decisions += output.decisions if output else ()
        watch(agent, event)

    def is_done():
        # In lock-step only each run's opening pause is a race.
        has_opened = agent.pacer.pauses_answered > leash.earlier_pauses
        if has_opened if agent.pacer.lock_step else not agent.pacer.has_unsent:
            leash.dealt_with = 10**9 if agent.pacer.lock_step else leash.heard
        assert time.monotonic() < give_up_at, "the run never ended"
        return not mock.is_alive() and leash.heard >= len(leash.sent_times) and may_exit()

    def run_mock():
        before_runs()
        with closing(commands), closing(make_sender("127.0.0.1", agent.port, faults, Random(1))) as sender:
            send = sender.send

            def send_and_count(event):
                before = sender.sent
                send(event)
                leash.sent_times += [event.time] * (sender.sent - before)

            sender.send = send_and_count
            for each in plans:
                leash.earlier_pauses = agent.pacer.pauses_answered
                leash.dealt_with = min(leash.dealt_with, len(leash.sent_times))
                run = LeashedRun(
                    Fleet(project.model, project.settings.simulation), each, faults, sender, commands, Random(2)
                )
                run.leash, run.obeyed = leash, outcome.obeyed
                outcome.accounts.append(run.run())
                faults.timed = [fault for fault in faults.timed if fault[1] != "abort"]

    record = folder / "run.jsonl"
    commands, mock = make_port(port, faults, Random(3)), threading.Thread(target=run_mock, daemon=True)
    with capture_logs() as outcome.logs, Agent(project, record=record, observe=observe, desk=desk) as agent:
        mock.start()
        try:
            outcome.summary = agent.serve(idle=is_done)
        finally:
            leash.is_cut = True
    assert_replays(record)
    return outcome
