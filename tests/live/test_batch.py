"""Launching OpenTrack from a runfile. The mock, as a real process, stands in for it."""

import json
import sys

import psutil
import pytest

from otdispatch.errors import InputError, RunError
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.results import read_results
from otdispatch.formats.opentrack.runfile import MESSAGE_SWITCHES, Runfile
from otdispatch.live import batch
from otdispatch.live.batch import Launcher, run_scenario
from tests.support.processes import MOCK, execute
from tests.support.replays import assert_replays
from tests.support.small_line import launches, on_the_mock

ONCE = {"opentrack.launch_attempts": 1}


def launch(project, scenario=1):
    return run_scenario(project, Launcher.of(project), scenario, project.folder / "out put" / "run")


def runfile_of(folder):
    return Runfile.read(Source(folder / "runfile.txt"))


def mocks_left(folder):
    """With or without a parent."""
    return [p for p in psutil.process_iter(["cmdline"]) if f"-runfile={folder}" in " ".join(p.info["cmdline"] or ())]


def test_a_run_is_paused_at_both_ends_and_leaves_the_users_runfile_alone(tmp_path):
    project = on_the_mock(tmp_path)
    original = (tmp_path / "runfile.txt").read_bytes()
    run = launch(project, 7)
    folder = tmp_path / "out put" / "run-launch"
    copy = runfile_of(folder)
    assert (tmp_path / "runfile.txt").read_bytes() == original
    assert (copy.get("Delay Scenario"), copy.get("Break Time")) == ("7", "06:58:00")
    assert (copy.get("Use OTD-Communication"), copy.get("Route Setting and Reservation Mode")) == ("1", "2")
    assert copy.get("Train Diagram Document") == "Ústí.otdiagram"
    assert launches(tmp_path)[0].endswith(f" -otd -scriptinit -runfile={folder / 'runfile.txt'}")
    pauses = [event.time for event, _ in run.heard if event.name == "simPaused"]
    assert (pauses[0], pauses[-1]) == (7 * 3600 - 120, 9 * 3600)
    assert run.heard[-1][0].name == "simStopped"
    assert {row.course for row in run.rows if row.reached} == set(project.model.courses)
    assert not run.still_present
    assert_replays(folder / "run.jsonl")


def test_trains_still_running_at_the_stop_time_are_reported(tmp_path):
    run = launch(on_the_mock(tmp_path, "--speed=5000", stop="07:20:00", settings={"opentrack.sync": "react"}))
    assert run.still_present == {"G 1"}
    assert {row.course for row in run.rows if not row.reached} == {"G 1", "IC 101"}
    assert [event.time for event, _ in run.heard if event.name == "simPaused"][-1] == 7 * 3600 + 1200


def test_failed_launches_are_repeated_on_fresh_ports(tmp_path):
    failures = ("exit@1", "port@2", "crash@3")
    flags = [f"--fail-launch={failure}" for failure in failures]
    run = launch(on_the_mock(tmp_path, *flags, settings={"opentrack.launch_attempts": 4}))
    assert all(row.reached for row in run.rows)
    assert [" -scriptinit " in line for line in launches(tmp_path)] == [True] * 4
    ports = {runfile_of(folder).get("OpenTrack Server Port") for folder in (tmp_path / "out put").iterdir()}
    assert len(ports) > 2
    assert not mocks_left(tmp_path)


def test_retries_are_bounded(tmp_path):
    project = on_the_mock(tmp_path, "--fail-launch=exit", settings={"opentrack.launch_attempts": 2})
    with pytest.raises(RunError, match=r"exited with code 3 .*run-launch-2.console\.txt"):
        launch(project)
    assert len(launches(tmp_path)) == 2


@pytest.mark.parametrize(
    ("failure", "limit", "complaint"),
    [
        ("hang", {"opentrack.launch_timeout": 0.5}, r"did not start within 0\.5 s \(opentrack\.launch_timeout\)"),
        ("freeze", {"opentrack.run_timeout": 0.5}, r"did not finish within 0\.5 s \(opentrack\.run_timeout\)"),
        ("no-results", {}, r"OT_Timetable\.txt: There is no such file"),
    ],
)
def test_a_failed_run_says_why_and_leaves_no_process(tmp_path, failure, limit, complaint):
    with pytest.raises(RunError, match=complaint):
        launch(on_the_mock(tmp_path, f"--fail-launch={failure}", settings=ONCE | limit, stop="07:20:00"))
    assert not mocks_left(tmp_path)


def complaining(project):
    script = "import subprocess, sys; print(sys.argv[1], flush=True); subprocess.run(sys.argv[2:])"
    wrapper = [sys.executable, "-c", script, "Can't connect to port 9004"]
    return project.changed({"opentrack.executable": [*wrapper, *project.settings.opentrack.executable]})


def test_a_launch_that_cannot_connect_at_first_goes_on(tmp_path):
    assert launch(complaining(on_the_mock(tmp_path, settings=ONCE, stop="07:20:00"))).rows


def test_a_launch_that_never_connects_times_out_and_says_why(tmp_path):
    project = on_the_mock(tmp_path, "--fail-launch=hang", settings=ONCE | {"opentrack.launch_timeout": 1})
    with pytest.raises(RunError, match=r"did not start within .* It printed \"Can't connect to port\""):
        launch(complaining(project))


def wrapped(project, call):
    wrapper = [sys.executable, "-c", f"import subprocess, sys; subprocess.{call}(sys.argv[1:])"]
    return project.changed({"opentrack.executable": [*wrapper, *project.settings.opentrack.executable]})


@pytest.mark.parametrize("call", ["run", "Popen"], ids=["waits", "exits"])
def test_a_launch_through_a_wrapper_that_times_out_leaves_no_process(tmp_path, call):
    project = on_the_mock(tmp_path, "--fail-launch=freeze", settings=ONCE | {"opentrack.run_timeout": 0.3})
    with pytest.raises(RunError, match="did not finish within"):
        launch(wrapped(project, call))
    assert not mocks_left(tmp_path)


def test_the_copy_keeps_its_code_page_and_has_every_message_switched_on_and_one_value_for_each_port(tmp_path):
    desk = tmp_path / "Jiří"
    desk.mkdir()
    project = on_the_mock(desk, stop="07:20:00", settings=ONCE)
    lines = ["Timetable Messages#0#", "Title#Přelouč – Řečany#", "OTD Server Port#1#", "OTD Server Port#2#"]
    runfile = Runfile((*runfile_of(desk).lines, *lines))
    (desk / "runfile.txt").write_bytes(runfile.text().encode("cp1250"))
    assert any(event.name == "trainDeparture" for event, _ in launch(project).heard)
    folder = desk / "out put" / "run-launch"
    assert lines[1].encode("cp1250") in (folder / "runfile.txt").read_bytes()
    copy = runfile_of(folder)
    assert [copy.get(switch) for switch in MESSAGE_SWITCHES] == ["1"] * 5
    assert not list(copy.ports_given_twice())


def test_a_run_without_station_events_fails_at_once_and_names_the_switch(tmp_path):
    with pytest.raises(RunError, match="Switch Timetable Messages on"):
        launch(on_the_mock(tmp_path, "--fault=no-timetable-messages", stop="07:20:00"))
    assert len(launches(tmp_path)) == 1


def test_an_opentrack_that_never_exits_is_ended_and_its_results_are_used(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "EXIT_SECONDS", 3)
    run = launch(on_the_mock(tmp_path, "--fail-launch=linger", settings=ONCE, stop="07:20:00"))
    assert {row.course for row in run.rows} == {"G 1", "IC 101"}
    assert not mocks_left(tmp_path)


# Its pause comes before its start, and its port opens last. It writes down the commands that it gets.
OUT_OF_ORDER = """
import json, sys
from pathlib import Path
from random import Random
from mock_opentrack.faults import Faults
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.formats.opentrack.results import ResultRow, results_text
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.formats.decoding.text import Source
from otdispatch.messages import Event, EventName

runfile = Runfile.read(Source(Path(sys.argv[-1].partition("=")[2])))
sender, got = EventSender("127.0.0.1", int(runfile.get("OTD Server Port")), Faults(), Random()), []
for name in ("simPaused", "simStarted"):
    sender.send(Event(EventName(name), runfile.time("Start")))
port = CommandPort(int(runfile.get("OpenTrack Server Port")), Faults(), Random())
for answers in ({"simContinued": "Start", "simPaused": "Stop"}, {"simStopped": "Stop"}):
    while not (commands := port.poll(1)) or got.extend(commands) or got[-1].name != "startSimulation":
        pass
    if "simStopped" in answers:
        sender.send(Event(EventName.TRAIN_PASS, runfile.time("Stop"), "G 1", station="A"))
    for name, which in answers.items():
        sender.send(Event(EventName(name), runfile.time(which)))
Path("commands.json").write_text(json.dumps([[command.name, command.attributes()] for command in got]))
Path(runfile.get("OutputPath"), "OT_Timetable.txt").write_text(results_text([ResultRow(1, "G 1", "A")]))
"""


def test_the_opening_may_come_in_any_order(tmp_path):
    settings = ONCE | {"opentrack.executable": [sys.executable, "-c", OUT_OF_ORDER], "opentrack.sync": "react"}
    launch(on_the_mock(tmp_path, settings=settings))
    assert json.loads((tmp_path / "commands.json").read_text(encoding="utf-8"))[:3] == [
        ["openSimulationPanel", {"mode": "Simulation"}],
        ["setSimulationPauseTime", {"time": 9 * 3600}],
        ["startSimulation", {}],
    ]


@pytest.mark.parametrize(
    ("settings", "stop", "complaint"),
    [
        ({"opentrack.executable": ""}, "09:00:00", r"needs opentrack\.executable"),
        ({"opentrack.executable": "Open Track.exe"}, "09:00:00", "names no program"),
        ({"opentrack.runfile": "other.txt"}, "09:00:00", "no such file"),
        ({}, "06:00:00", "a later Stop Time"),
    ],
)
def test_a_faulty_set_up_is_refused_before_any_launch(tmp_path, settings, stop, complaint):
    with pytest.raises(InputError, match=complaint):
        Launcher.of(on_the_mock(tmp_path, settings=settings, stop=stop))


def test_the_executable_may_be_one_text_of_several_words(tmp_path):
    project = on_the_mock(tmp_path, settings={"opentrack.executable": f'"{sys.executable}" -m "my mock"'})
    assert Launcher.of(project).command == (sys.executable, "-m", "my mock")


def test_the_mock_refuses_a_scenario_that_opentrack_lacks(tmp_path):
    on_the_mock(tmp_path)
    (tmp_path / "runfile.txt").write_text("Step#1#\nDelay Scenario#201#\n", encoding="utf-8")
    mock = execute(*MOCK, "otdispatch.toml", "-otd", "-script", "-runfile=runfile.txt", cwd=tmp_path)
    assert mock.returncode == 2
    assert "line 2: 'Delay Scenario' is '201'. Write 1 to 200." in mock.stderr


def results(folder, *rows):
    text = "// Output\r\n\r\nA\r\n// between\r\nB\r\nC\r\n" + "".join(row.replace("|", "\t") + "\r\n" for row in rows)
    (folder / "OT_Timetable.txt").write_bytes(text.encode("cp1250"))
    source = Source(folder / "OT_Timetable.txt")
    return read_results(source), source.faults


def test_results_tell_no_value_from_never_reached(tmp_path):
    (first, early, stuck), faults = results(
        tmp_path,
        "1|3|Os 1|Řečany|HH:MM:SS|99|07:00:00|25200|07:00:10|25210|07:01:00|25260|00:00:09|9|00:01:00|60|1|1",
        "1|3|Os 1|B|07:10:00|25800|HH:MM:SS|0|07:09:30|25770|HH:MM:SS|0|-00:00:30|-30|HH:MM:SS|0||",
        "1|4|Os 1|B|07:10:00|25800|HH:MM:SS|0|XX:XX:XX|5|XX:XX:XX|5|00:00:05|5|HH:MM:SS|0|1|",
    )
    assert not faults
    assert (first.station, first.arrival_delay, first.departure_delay, first.reached) == ("Řečany", None, 60, True)
    assert (early.arrival_delay, early.departure_delay) == (-30, None)
    assert (stuck.scenario, stuck.arrival_delay, stuck.reached) == (4, None, False)


def test_broken_results_name_their_lines(tmp_path):
    _, faults = results(tmp_path, "1|3|Os 1|A|07:00", "1|3|Os 1|A" + "|07:00:00|soon" * 6 + "|1|1")
    assert [(fault.code, fault.line) for fault in faults] == [("bad-row", 7), ("bad-row", 8)]
