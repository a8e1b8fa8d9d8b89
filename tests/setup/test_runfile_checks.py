import pytest

from otdispatch.formats.opentrack.runfile import MESSAGE_SWITCHES, Runfile, runfile_for
from otdispatch.setup.runfile_checks import runfile_findings
from tests.support.threaded_runs import four_trains

LOCK_STEP = {"opentrack.sync": "lock-step"}


def findings(changes=None, *added, settings=None):
    project = four_trains()
    runfile = runfile_for(project.model, project.settings.opentrack).changed(changes or {})
    return runfile_findings(Runfile((*runfile.lines, *added)), project.changed(settings or {}))


@pytest.mark.parametrize("settings", [{}, LOCK_STEP])
def test_the_runfile_that_we_write_is_sound(settings):
    project = four_trains().changed(settings)
    assert runfile_findings(runfile_for(project.model, project.settings.opentrack), project) == ([], [])


@pytest.mark.parametrize("switch", MESSAGE_SWITCHES)
def test_a_switch_that_is_off_fails_unless_it_can_be_done_without(switch):
    failures, warnings = findings({switch: 0})
    [fault] = warnings if "Position" in switch else failures
    assert fault.remedy == f"Write {switch}#1#."


def test_a_switch_that_batches_turn_on_is_only_warned_of():
    failures, [warning] = findings({"Timetable Messages": 0}, settings={"opentrack.executable": "OpenTrack.exe"})
    assert not failures
    assert "no arrivals, departures or passes" in warning.problem


@pytest.mark.parametrize("key", ["Optimize Dispatching", "Optimize Train Sequence"])
def test_opentracks_own_dispatching_is_warned_of(key):
    assert findings({key: 0}) == ([], [])
    failures, [warning] = findings({key: 1})
    assert (failures, warning.code, warning.remedy) == ([], "runfile-optimises", f"Write {key}#0#.")


def test_a_port_with_two_values_is_warned_of_with_both_lines():
    assert findings({}, "OTD Server Port#9004#") == ([], [])
    _, [warning] = findings({}, "OTD Server Port # 9005 #")
    assert warning.problem == "OTD Server Port is 9004 on line 10, and 9005 on line 18."


@pytest.mark.parametrize(("at", "is_asked"), [("", True), ("06:00:00", True), ("06:59:00", False), ("08:00:00", True)])
def test_lock_step_asks_for_a_break_between_the_start_and_the_first_train(at, is_asked):
    _, warnings = findings({"Break Time": at}, settings=LOCK_STEP)
    assert [w.remedy for w in warnings] == ["Write Break Day Offset#0# and Break Time#06:58:00#."] * is_asked
