"""An agent is killed in mid-run, and the next one takes over. The mock runs on a thread, and on through the gap."""

import json
import subprocess
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from random import Random

import psutil
import pytest
from structlog.testing import capture_logs

from mock_opentrack.faults import Faults, TimedFault
from mock_opentrack.run import MockRun, RunSetup
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.live.agent import Agent
from otdispatch.live.handover import NoteKeeper, note_path, read_note
from otdispatch.live.run import run
from otdispatch.messages import PAUSE, Event, EventName, attach
from otdispatch.otd.pauses import ExpectedPauses
from otdispatch.otd.ports import free_port
from otdispatch.project import load
from otdispatch.simulation.fleet import Fleet
from otdispatch.units import DAY, parse_clock
from tests.support.processes import (
    ENVIRONMENT,
    FLAT_OUT,
    MOCK,
    PATIENCE,
    SINGLE_TRACK,
    VALLEY,
    agent,
    execute,
    is_listening,
    wait_until,
)
from tests.support.replays import assert_replays
from tests.support.scripted_peer import ScriptedPeer
from tests.support.threaded_runs import BIR_SIDING, LATE_FREIGHT, four_trains
from tests.support.windows import ON_WINE

REACT, LOCK_STEP = {}, {"opentrack.sync": "lock-step", "opentrack.step": 30}
BOTH_MODES = pytest.mark.parametrize("mode", [REACT, LOCK_STEP], ids=["react", "lock-step"])
FROZEN = Path(__file__).parents[1] / "data" / "note-v1.json"
# Simulated seconds for which nobody listens, unless the mock comes to a pause first.
GAP = 900


@pytest.fixture(autouse=ON_WINE)
def no_list_of_sockets(monkeypatch):
    """Wine takes many seconds over it, and names the owner of no socket."""
    monkeypatch.setattr("psutil.net_connections", lambda _: [])


class Killed(BaseException):
    pass


class KillingRun(MockRun):
    """Has the agent killed when `is_time` says so, and waits for its death. That is asked with each command or step."""

    def arm(self, is_time):
        self._is_time, self.killed_at = is_time, inf
        self.must_die, self.is_dead, self.is_cut = threading.Event(), threading.Event(), False

    @property
    def now(self):
        return self.simulator.now

    @property
    def is_paused(self):
        return self.paused

    def has_entered(self, route):
        return any(event.name == "routeEntry" and event.route == route for event in self.result.events[-10:])

    def pause_as_user(self):
        self._timed.append(TimedFault(self.now + 1, "user-pause", "", PATIENCE))

    def resume_as_user(self):
        self.user_resumes_at = 0.0

    def _kill_if_time(self, command):
        if not self.must_die.is_set() and self._is_time(self, command):
            self.killed_at = self.now
            self.must_die.set()
            self.is_dead.wait(PATIENCE)

    def step(self, now):
        super().step(now)
        if not self.paused:
            self._kill_if_time(None)

    def obey(self, command):
        self._kill_if_time(command)
        super().obey(command)

    def is_over(self):
        self.paused &= not self.is_cut
        return self.is_cut or super().is_over()


def on_free_ports(project, settings):
    ports = {"opentrack.port": free_port(), "opentrack.listen_port": free_port()}
    return project.changed({**ports, "opentrack.timeout": 0.5, **settings})


@contextmanager
def killed(folder, project, is_time, *switches, delays=LATE_FREIGHT):
    """Gives the mock once the first agent is dead."""
    opentrack, faults, (start, _) = project.settings.opentrack, Faults(switches), run_span(project.model)
    with (
        closing(CommandPort(opentrack.port, faults, Random(0))) as port,
        closing(EventSender("127.0.0.1", opentrack.listen_port, faults, Random(0))) as sender,
    ):
        plan = RunSetup(start, start + 100 * DAY, delays, 5000)
        mock = KillingRun(Fleet(project.model, project.settings.simulation), plan, faults, sender, port, Random(0))
        mock.arm(is_time)
        mock.thread = threading.Thread(target=mock.run, daemon=True)

        def die_when_told(first):
            if mock.thread.ident is None:
                mock.thread.start()
            # What its note says must not depend on how quickly it has read the last events.
            if mock.must_die.is_set() and first.summary.events >= sender.sent:
                # An agent that knows of a run would still open every route as it goes.
                first.pacer.in_run = False
                raise Killed

        with capture_logs(), suppress(Killed):
            run(project, once=True, record=folder / "run.jsonl", show=die_when_told)
        assert mock.must_die.is_set(), "the run ended before the time to kill"
        mock.is_dead.set()
        try:
            yield mock
        finally:
            mock.is_cut = True
            mock.resume_as_user()
            mock.thread.join(PATIENCE)


def restart(folder, project, mock, meanwhile=lambda: None):
    """The same call again. Every train must arrive, and no pause of the user's be resumed."""
    wait_until(lambda: mock.is_paused or mock.now > mock.killed_at + GAP)
    give_up_at = time.monotonic() + PATIENCE / 4

    def watch(_agent):
        meanwhile()
        assert time.monotonic() < give_up_at, f"still {'paused' if mock.is_paused else 'running'} at {mock.now}"

    with capture_logs() as logs:
        summary = run(project, once=True, record=folder / "run.jsonl", show=watch)
    arrived = {event.train for event in mock.result.events if event.name == "trainDeleted"}
    assert (arrived, summary.errors, mock.result.user_pauses_resumed) == (set(project.model.courses), 0, 0)
    assert EventName.ATTACH in (folder / "run-2.jsonl").read_text(encoding="utf-8")
    assert_replays(folder / "run-2.jsonl")
    assert not note_path(project.settings.opentrack).exists()
    return [entry["event"] for entry in logs]


def in_the_hold(mock, command):
    return command is None and mock.has_entered(BIR_SIDING)


def before_g_2_enters(mock, command):
    return command is None and mock.now >= parse_clock("07:20:07")


@BOTH_MODES
@pytest.mark.parametrize("is_time", [in_the_hold, before_g_2_enters])
def test_the_train_that_was_held_and_those_that_entered_unheard_all_arrive(tmp_path, mode, is_time):
    project = on_free_ports(four_trains(), mode)
    with killed(tmp_path, project, is_time) as mock:
        restart(tmp_path, project, mock)


@BOTH_MODES
def test_on_single_track_the_guard_goes_on_from_its_grants_with_no_position_reported(tmp_path, mode):
    line = load(SINGLE_TRACK)
    courses = {course: line.model.courses[course] for course in ("RB 101", "RB 100", "G 41", "G 40")}
    project = on_free_ports(replace(line, model=replace(line.model, courses=courses)), mode)
    with killed(
        tmp_path, project, lambda m, sent: not sent and m.now > parse_clock("07:26"), "no-position-reports", delays={}
    ) as mock:
        assert not any("unguarded" in line for line in restart(tmp_path, project, mock))


@pytest.mark.parametrize("switches", [(), ("ignore-step", "no-position-reports", "no-sim-continued")])
def test_a_pause_that_we_asked_for_is_resumed(tmp_path, switches):
    project = on_free_ports(four_trains(), REACT)
    with killed(tmp_path, project, lambda m, sent: sent == PAUSE and m.now > parse_clock("07:20"), *switches) as mock:
        restart(tmp_path, project, mock)


def left_alone_and_then_resumed(mock):
    """For `meanwhile`: once the new agent has had its say, the user goes on."""
    paused_at, turns = mock.now, iter(range(10**9))

    def meanwhile():
        if next(turns) == 3:
            assert mock.is_paused and mock.now <= paused_at + 1
            mock.resume_as_user()

    return meanwhile


@BOTH_MODES
def test_a_pause_that_the_user_makes_while_nobody_listens_is_left_to_the_user(tmp_path, mode):
    def soon_after_a_step(mock, command):
        if is_time := command is None and mock.now > parse_clock("07:37") and mock.now % 30 == 5:
            mock.pause_as_user()
        return is_time

    project = on_free_ports(four_trains(), mode)
    with killed(tmp_path, project, soon_after_a_step) as mock:
        wait_until(lambda: mock.is_paused)
        assert any(
            "continue it in OpenTrack" in line
            for line in restart(tmp_path, project, mock, left_alone_and_then_resumed(mock))
        )


def test_a_pause_that_was_known_to_be_the_users_is_not_even_stepped(tmp_path):
    def in_their_pause(mock, command):
        return command is not None and mock.user_resumes_at < inf

    project = on_free_ports(four_trains(), LOCK_STEP)
    with killed(tmp_path, project, in_their_pause, f"user-pause=07:34:07+{PATIENCE}") as mock:
        meanwhile = left_alone_and_then_resumed(mock)
        restart(tmp_path, project, mock, meanwhile)


def leave_note(project, age=0.0):
    path, core = note_path(project.settings.opentrack), project.dispatcher()
    core.handle(Event(EventName.TRAIN_CREATED, 25990.0, "G 2"))
    with closing(NoteKeeper(path, None)) as keeper:
        keeper.keep(ExpectedPauses((26000.0,), False, False), core, 0)
    note = json.loads(path.read_bytes())
    path.write_text(json.dumps(note | {key: note[key] - age for key in ("joined_at", "written_at")}), encoding="utf-8")


def look_once(project):
    with capture_logs():
        return run(project, show=Agent.request_exit)


@pytest.mark.skipif(ON_WINE, reason="Wine does not say which program listens on a port")
def test_an_opentrack_that_was_opened_since_is_not_started_though_its_port_is_not_found_at_once(monkeypatch):
    errors, connections = [RuntimeError("GetExtendedTcpTable failed")], psutil.net_connections

    def fail_once(kind):
        if errors:
            raise errors.pop()
        return connections(kind)

    monkeypatch.setattr(psutil, "net_connections", fail_once)
    project = on_free_ports(four_trains(), REACT)
    opentrack = project.settings.opentrack
    leave_note(project, age=5)
    command = [*MOCK, VALLEY, "--wait-for-start", f"--port={opentrack.port}", f"--dispatcher-port={free_port()}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, env=ENVIRONMENT) as mock:
        try:
            wait_until(lambda: is_listening(opentrack.port))
            assert look_once(project).commands == 0
        finally:
            mock.kill()
    assert not note_path(opentrack).exists()


@pytest.mark.parametrize(("age", "is_started"), [(None, False), (0, True), (61, False)])
def test_without_any_answer_only_a_fresh_note_is_believed(age, is_started, monkeypatch):
    monkeypatch.setattr("psutil.net_connections", lambda _: [])
    project = on_free_ports(four_trains(), {"opentrack.timeout": 0.1})
    if age is not None:
        leave_note(project, age)
    with ScriptedPeer(project.settings.opentrack.port, project.settings.opentrack.listen_port) as peer:
        peer.is_paused, peer.now = True, 26000.0
        look_once(project)
        assert peer.is_paused != is_started


def test_each_format_of_the_note_is_read_and_a_damaged_one_is_none(tmp_path):
    note, core = read_note(FROZEN.with_name("note-v2.json")), load(SINGLE_TRACK).dispatcher()
    core.handle(attach(note.time, note.time, note.memory))
    assert core.traffic.trains["RB 101"].route == "Line-24-R:EAS-FEL_[1]"
    note, core = read_note(FROZEN.with_name("note-v3.json")), load(SINGLE_TRACK).dispatcher()
    core.handle(attach(note.time, note.time, note.memory, note.orders))
    assert [(row.train, row.station, row.waits_for) for row in core.constraints if row.reason == "desk-order"] == [
        ("RB 101", "FEL", ()),
        ("G 41", "DAL", ("RB 100",)),
    ]
    assert [closure.place.track for closure in core.closures.known] == ["2"]
    assert read_note(FROZEN).claim == ExpectedPauses((27720.0,), False, False)
    (tmp_path / "note.json").write_bytes(FROZEN.read_bytes()[:60])
    assert read_note(tmp_path / "note.json") is None


def test_after_a_kill_the_same_command_brings_every_train_to_its_end_and_keeps_the_first_record(tmp_path):
    settings = ("opentrack.sync=lock-step", "opentrack.step=60")
    with agent(tmp_path, VALLEY, "--once", settings=settings) as first:
        command = first.mock_command(VALLEY, *FLAT_OUT, "--delay=G 2=24min")
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=ENVIRONMENT) as mock:
            try:
                wait_until(lambda: " hold " in first.log)
                first.process.kill()
                first.process.wait()
                kept = first.record.read_bytes()
                second = execute(*first.process.args)
                assert second.returncode == 0, second.stderr
                [mock_result] = json.loads(mock.communicate(timeout=PATIENCE)[0])["runs"]
            finally:
                mock.kill()
    assert (mock_result["stuck"], len(mock_result["trains"])) == ([], 12)
    assert first.record.read_bytes() == kept
