import json
import socket
import threading
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from random import Random

import pytest
from structlog.testing import capture_logs

from mock_opentrack.faults import Faults
from mock_opentrack.run import MockRun, RunSetup
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.errors import InputError
from otdispatch.formats.opentrack.runfile import run_span, runfile_for
from otdispatch.live.doctor import doctor
from otdispatch.messages import disallow, start_itinerary
from otdispatch.otd.ports import free_port
from otdispatch.simulation.fleet import Fleet
from tests.support.lines import typed_line
from tests.support.processes import PATIENCE, VALLEY, is_listening, otdispatch, wait_until
from tests.support.threaded_runs import four_trains

FROZEN = Path(__file__).parents[1] / "data" / "doctor-v1.json"
TWO_PLATFORMS = """
single = true
stations = [{ code = "A", km = 0, sidings = [750] }, { code = "B", km = 6 }, { code = "C", km = 12 }]
types.Express = { category = "Express", length = 200, speed = 160 }
courses = [{ id = "IC 1", type = "Express", from = "A", to = "C", departure = "07:00" }]
"""


class PatientRun(MockRun):
    """It waits for a new train's first commands, so that a loaded machine cannot make them late."""

    is_waiting = False

    def step(self, now):
        if self.is_waiting:
            time.sleep(0.001)
        else:
            super().step(now)
            self.is_waiting = any(e.name == "trainCreated" and e.time == now for e in self.result.events[-5:])

    def obey(self, command):
        self.is_waiting &= command.name != "startSimulation"
        super().obey(command)


def one_train(folder, runfile_changes=None, project=None):
    project = (project or four_trains()).changed({"opentrack.port": free_port(), "opentrack.listen_port": free_port()})
    project = replace(project, model=replace(project.model, courses={"IC 1": project.model.courses["IC 1"]}))
    runfile = runfile_for(project.model, project.settings.opentrack).changed(runfile_changes or {})
    (folder / "runfile.txt").write_text(runfile.text(), encoding="utf-8")
    return project.changed({"opentrack.runfile": str(folder / "runfile.txt")})


def examine(folder, *switches, timeout=60, exported=lambda model: model, port=None, kind=PatientRun, line=None):
    """The checks by name, and the mock's result."""
    project, faults, accounts = one_train(folder, project=line), Faults(switches), []
    opentrack, (start, _) = project.settings.opentrack, run_span(project.model)

    def simulate():
        wait_until(lambda: is_listening(opentrack.listen_port))
        with (
            closing(CommandPort(port or opentrack.port, faults, Random(0))) as commands,
            closing(EventSender("127.0.0.1", opentrack.listen_port, faults, Random(0))) as sender,
        ):
            fleet = Fleet(project.model, project.settings.simulation)
            plan = (
                RunSetup(start, start + 1000, {}, 2000) if kind is MockRun else RunSetup(start, start + 10**5, {}, 5000)
            )
            accounts.append(kind(fleet, plan, faults, sender, commands, Random(0)).run())

    mock = threading.Thread(target=simulate, daemon=True)
    mock.start()
    examined = replace(project, model=exported(project.model)).changed({"opentrack.timeout": timeout})
    with capture_logs():
        diagnosis = doctor(examined, folder / "doctor.json", wait=PATIENCE)
    mock.join(PATIENCE)
    return {check.name: check for check in diagnosis.checks}, accounts[0]


def named(checks, status):
    return {name for name, check in checks.items() if check.status == status}


def test_a_sound_opentrack_passes_every_check_and_the_file_keeps_its_format(tmp_path):
    checks, mock_result = examine(tmp_path)
    assert checks.pop("start itinerary").status == "untested"
    assert named(checks, "ok") == set(checks) >= {"runfile", "replies", "route ids", "pause times", "disallowed routes"}
    assert mock_result.events[-1].name == "trainDeleted"
    written, frozen = (json.loads(path.read_bytes()) for path in (tmp_path / "doctor.json", FROZEN))
    assert (list(written), written["version"]) == (list(frozen), frozen["version"])
    assert written["checks"][0] == frozen["checks"][0]
    assert written["first_events"][0] == frozen["first_events"][0]


@pytest.mark.parametrize(
    ("switch", "check", "setting"),
    [
        ("ignore-routes", "disallowed routes", "Route Setting and Reservation Mode"),
        ("ignore-pause", "pauses", "Use OTD-Communication"),
        ("ignore-pause-time", "pause times", 'sync = "react"'),
        ("no-timetable-messages", "station messages", "Timetable Messages"),
    ],
)
def test_each_failure_names_its_setting_and_the_train_still_arrives(tmp_path, switch, check, setting):
    checks, mock_result = examine(tmp_path, switch, timeout=0.1 if switch == "ignore-pause" else 60)
    assert named(checks, "failed") == {check}
    assert setting in checks[check].remedy
    assert not mock_result.stuck


def test_without_route_messages_the_check_fails_and_the_train_still_arrives(tmp_path):
    checks, mock_result = examine(tmp_path, "no-route-messages")
    assert "Route Messages" in checks["route messages"].remedy
    assert not mock_result.stuck


def test_what_the_agent_works_around_is_only_noted(tmp_path):
    checks, mock_result = examine(tmp_path, "hang-up", "no-route-reserved", "no-position-reports")
    assert named(checks, "note") == {"replies", "route reservations", "position reports"}
    assert not named(checks, "failed")
    assert not mock_result.stuck


class ObeysStartItinerary(PatientRun):
    """The main itinerary's first route is the first to be allowed."""

    main_start = None

    def obey(self, command):
        self.main_start = self.main_start or command.route
        super().obey(command)
        if command == start_itinerary("IC 1", 2):
            super().obey(disallow("IC 1", self.main_start))


class IgnoresStartItinerary(PatientRun):
    def obey(self, command):
        if command.name != "setPriorityOfStartItinerary":
            super().obey(command)


@pytest.mark.parametrize(("kind", "status"), [(ObeysStartItinerary, "ok"), (IgnoresStartItinerary, "note")])
def test_a_train_is_told_to_start_on_another_track(tmp_path, kind, status):
    line = typed_line(tmp_path, TWO_PLATFORMS)
    checks, mock_result = examine(tmp_path, kind=kind, line=line)
    assert checks["start itinerary"].status == status
    assert not mock_result.stuck


def test_ids_that_the_exports_lack_are_named(tmp_path):
    def renamed(model):
        return replace(model, courses={"IC 01": replace(model.courses["IC 1"], id="IC 01")})

    checks, mock_result = examine(tmp_path, exported=renamed)
    assert named(checks, "failed") == {"train ids"}
    assert "'IC 1'" in checks["train ids"].finding
    assert not mock_result.stuck


def test_a_wrong_command_port_is_found(tmp_path):
    checks, _ = examine(tmp_path, port=free_port(), kind=MockRun)
    assert "OpenTrack Server Port" in checks["commands"].remedy
    assert checks["commands"].status == "failed"


def test_each_wrong_line_of_the_runfile_and_a_taken_port_are_reported_together(tmp_path):
    changes = {"Route Setting and Reservation Mode": 1, "Route Messages": 0, "OTD Server": "localhost"}
    changes["Optimize Dispatching"] = 1
    project = one_train(tmp_path, changes)
    with socket.create_server(("127.0.0.1", project.settings.opentrack.listen_port)):
        mode, messages, optimises, port = doctor(project, tmp_path / "doctor.json").checks
    assert "Route Setting and Reservation Mode#2#" in mode.remedy
    assert "Route Messages#1#" in messages.remedy
    assert (optimises.status, optimises.remedy) == ("note", "Write Optimize Dispatching#0#.")
    assert "opentrack.listen_port" in port.remedy


def test_the_file_is_not_overwritten(tmp_path):
    with pytest.raises(InputError, match="exists already"):
        doctor(one_train(tmp_path), tmp_path / "runfile.txt")


def test_when_nothing_comes_the_command_ends_with_1_and_writes_its_file(tmp_path):
    ports = (f"--set=opentrack.{key}={free_port()}" for key in ("port", "listen_port"))
    result = otdispatch("doctor", VALLEY, "--wait=0.1", *ports, cwd=tmp_path)
    assert result.returncode == 1
    assert "Nothing came to port" in result.stdout
    assert "Use OTD-Communication" in result.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["otdispatch-doctor.json"]
