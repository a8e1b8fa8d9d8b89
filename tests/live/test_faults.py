"""Whatever the wire does, IC 4 overtakes the late G 2 at BIR and every train arrives."""

import errno
import json
from dataclasses import replace

import pytest

from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.messages import EventName
from otdispatch.record import writer
from otdispatch.rules.expected_arrival import ExpectedArrival
from otdispatch.units import parse_clock
from tests.support.scripted_peer import Server
from tests.support.threaded_runs import AFTER_BIR, BIR_MAIN, BIR_SIDING, LATE_FREIGHT, TRAINS, Leash, four_trains, live
from tests.support.windows import ON_WINE

LOCK_STEP = {"opentrack.sync": "lock-step", "opentrack.step": 30}
IMPATIENT = {"opentrack.timeout": 0.2}
BOTH_MODES = pytest.mark.parametrize("mode", [{}, LOCK_STEP], ids=["react", "lock-step"])
RESETS_EARLY = pytest.mark.skipif(
    ON_WINE, reason="Wine 8 cannot read a connection that was reset before it was accepted"
)
RESETS_LATE = pytest.mark.skipif(ON_WINE, reason="Wine 8 shows no reset on a connection that we have half closed")


def test_on_a_sound_wire_it_pauses_only_for_new_trains_the_hold_and_the_release(tmp_path):
    run = live(tmp_path, settings={"opentrack.timeout": 60})
    run.assert_ic_4_overtook_at_bir()
    assert run.accounts[0].pauses <= len(TRAINS) + 2
    assert all(was_paused for command, was_paused in run.obeyed if command.name != "pauseSimulation")
    assert not run.logged("warning")


def test_a_rule_that_thinks_does_so_in_a_pause(tmp_path):
    heard = []
    run = live(
        tmp_path,
        settings={"rule.name": "look-ahead", "opentrack.timeout": 60},
        watch=lambda _, event: heard.append(event.name),
    )
    assert EventName.COMPUTE in heard
    assert heard[heard.index(EventName.COMPUTE) - 1] == "simPaused"
    assert all(was_paused for command, was_paused in run.obeyed if command.name != "pauseSimulation")
    assert run.arrived() == set(TRAINS)


@pytest.mark.parametrize(
    "switches",
    [
        "keep-connection split",
        "no-headers split",
        "split hang-up",
        pytest.param("reset-events refuse", marks=RESETS_EARLY),
        "reset",
        "no-route-reserved",
        "no-position-reports",
        "time-steps-back ping",
        "no-sim-continued",
        "repeat-sim-paused keep-pause-time",
    ],
)
def test_the_overtaking_happens_on_an_awkward_wire(tmp_path, switches):
    run = live(tmp_path, *switches.split())
    run.assert_ic_4_overtook_at_bir()
    assert (run.summary.dropped, run.summary.errors) == (0, 0)


@pytest.mark.parametrize(
    "switches", [pytest.param("no-reply reset", marks=RESETS_LATE), "no-sim-paused", "late-pause", "ignore-pause"]
)
def test_the_overtaking_happens_when_answers_are_late_or_never_come(tmp_path, switches):
    live(tmp_path, *switches.split(), settings=IMPATIENT).assert_ic_4_overtook_at_bir()


@pytest.mark.parametrize(
    "switches",
    ["no-headers split time-steps-back no-sim-continued", "reset refuse repeat-sim-paused keep-pause-time"],
)
def test_the_overtaking_happens_in_lock_step_on_an_awkward_wire(tmp_path, switches):
    live(tmp_path, *switches.split(), settings=LOCK_STEP).assert_ic_4_overtook_at_bir()


def test_a_command_without_a_reply_is_sent_once(tmp_path):
    run = live(tmp_path, "no-reply", settings=IMPATIENT)
    run.assert_ic_4_overtook_at_bir()
    allowed = [c for c, _ in run.obeyed if c.name == "setRouteAllowed" and c.train != "G 2"]
    assert len(allowed) == len(set(allowed)) > 80


def test_a_train_that_the_exports_lack_runs_through(tmp_path):
    run = live(tmp_path, "unknown-train=IC 1@08:00")
    run.assert_ic_4_overtook_at_bir()
    assert "Extra" in run.arrived()
    assert run.said("warning") == [("warning", "Extra", "", "", "unknown-train")]


def test_a_run_without_station_events_fails_and_names_the_switch(tmp_path):
    run = live(tmp_path, "no-timetable-messages")
    assert (run.arrived(), run.summary.errors) == (set(TRAINS), 1)
    assert "Switch Timetable Messages on" in run.logged("error")[0]


@pytest.mark.parametrize("switches", [["code-page"], []], ids=["code page", "unicode"])
def test_names_in_the_models_code_page_are_understood_both_ways(tmp_path, switches):
    project = four_trains()
    courses = {"Řečany 1": replace(project.model.courses["IC 1"], id="Řečany 1")}
    project = replace(project, model=replace(project.model, courses=courses))
    run = live(tmp_path, *switches, project=project, settings={"model.encoding": "cp1250"}, runs=[{}])
    assert run.arrived() == {"Řečany 1"}
    assert not run.said("warning")


def test_a_removed_bystander_changes_nothing(tmp_path):
    live(tmp_path, "remove=RB 3@07:33").assert_ic_4_overtook_at_bir()


def test_a_removed_overtaker_frees_the_train_that_waits_for_it(tmp_path):
    run = live(tmp_path, "remove=IC 4@07:38")
    assert run.said("release") == [("release", "G 2", "BIR", "IC 4", "overtaker-deleted")]
    assert run.arrived() == set(TRAINS)


@pytest.mark.parametrize(
    ("switches", "mode"),
    [
        ("no-position-reports", {}),
        ("ignore-pause-time", {}),
        ("no-position-reports keep-pause-time", {}),
        ("no-position-reports", LOCK_STEP),
        ("no-position-reports no-sim-paused no-sim-continued", IMPATIENT),
    ],
)
def test_max_wait_fires_while_nothing_moves(tmp_path, switches, mode):
    others_gone = ("remove=IC 1@07:20", "remove=RB 3@07:20")
    faults = (*switches.split(), *others_gone, "break-down=IC 4@07:36+1h")
    run = live(tmp_path, *faults, settings={"rule.max_wait": 300, **mode})
    assert run.said("release") == [("release", "G 2", "BIR", "IC 4", "max-wait")]
    entries = run.entries("G 2")
    assert 300 < entries[AFTER_BIR] - entries[BIR_SIDING] < 650
    assert run.arrived() == set(TRAINS)


@BOTH_MODES
def test_an_aborted_run_leaves_nothing_behind(tmp_path, mode):
    run = live(tmp_path, "abort=07:35", runs=[LATE_FREIGHT, {}, LATE_FREIGHT], settings=mode)
    assert run.accounts[0].aborted
    assert BIR_MAIN in run.entries("G 2", run=1)
    assert run.arrived(run=1) == set(TRAINS)
    run.assert_ic_4_overtook_at_bir(run=2)
    assert (len(run.said("hold")), run.summary.runs) == (2, 2)


@BOTH_MODES
def test_the_users_pause_is_left_to_the_user(tmp_path, mode):
    run = live(tmp_path, "user-pause=07:34:07+0.6", settings={"opentrack.timeout": 0.4, **mode})
    run.assert_ic_4_overtook_at_bir()
    assert run.accounts[0].user_pauses_resumed == 0


def test_lock_step_takes_long_strides_once_the_last_train_has_left(tmp_path):
    run = live(tmp_path, settings=LOCK_STEP, to_the_end=True)
    run.assert_ic_4_overtook_at_bir()
    last = run.accounts[0].events[-1].time
    after = [c for c, _ in run.obeyed if c.name == "setSimulationPauseTime" and c.time > last]
    assert 10 < len(after) < 30


def test_late_commands_are_warned_of_once(tmp_path):
    class SlowToListen(CommandPort):
        def poll(self, wait):
            return super().poll(wait) if leash.is_taut or wait > 0 else []

    leash = Leash(length=90)
    run = live(tmp_path, leash=leash, make_port=SlowToListen)
    assert len([line for line in run.logged("warning") if "late" in line and "lock-step" in line]) == 1
    assert run.arrived() == set(TRAINS)


def test_an_agent_that_attaches_in_mid_run_takes_up_the_running_trains(tmp_path):
    class UnheardAtFirst(EventSender):
        def send(self, event):
            if event.time > parse_clock("07:25"):
                super().send(event)

    run = live(tmp_path, make_sender=UnheardAtFirst, allow_all=True)
    run.assert_ic_4_overtook_at_bir()
    assert "RB 3" in {command.train for command, _ in run.obeyed if command.name == "setRouteAllowed"}


def test_a_rule_that_fails_lifts_its_hold_and_leaves_the_trains_running(tmp_path, monkeypatch):
    decide = ExpectedArrival.decide
    monkeypatch.setattr(ExpectedArrival, "decide", lambda rule, pair: 1 / 0 if pair.held else decide(rule, pair))
    run = live(tmp_path)
    assert run.said("release") == [("release", "G 2", "BIR", "IC 4", "standing-down")]
    assert "ZeroDivisionError" in run.logged("error")[0]
    assert (run.arrived(), run.summary.errors) == (set(TRAINS), 1)


def test_a_full_disk_ends_the_record_at_a_whole_line_and_dispatching_goes_on(tmp_path, monkeypatch):
    class SmallDisk:
        def __init__(self, path, **_):
            self.file, self.room = path.open("wb", buffering=0), None
            self.truncate, self.close = self.file.truncate, self.file.close

        def write(self, data):
            self.room = len(data) + 20_000 if self.room is None else self.room
            if not self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = self.file.write(data[: self.room])
            self.room -= written
            return written

    monkeypatch.setattr(writer, "create", SmallDisk)
    run = live(tmp_path)
    run.assert_ic_4_overtook_at_bir()
    assert "No space left on device" in run.logged("error")[0]
    assert run.summary.errors == 1
    text = (tmp_path / "run.jsonl").read_text(encoding="utf-8")
    assert text.endswith("\n")
    assert json.loads(text.splitlines()[-1])["kind"] != "end"


def test_proxies_in_the_environment_are_ignored(tmp_path, monkeypatch):
    with Server(0, lambda handler: proxied.append(handler.path)) as proxy:
        proxied = []
        for name in ("http_proxy", "HTTP_PROXY", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        live(tmp_path).assert_ic_4_overtook_at_bir()
    assert not proxied
