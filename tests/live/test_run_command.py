import json
import re
import socket
import sys

import pytest
from rich.console import Console
from rich.live import Live

from otdispatch.cli.board import Board
from tests.support.processes import (
    ENVIRONMENT,
    FLAT_OUT,
    IN_STEP,
    PATIENCE,
    SAMPLES,
    VALLEY,
    agent,
    execute,
    live_run,
    otdispatch,
)
from tests.support.replays import assert_replays
from tests.support.scripted_peer import envelope, post, request
from tests.support.threaded_runs import live

CAPTURE = SAMPLES / "otd-capture.txt"


@pytest.mark.skipif(not CAPTURE.exists(), reason="the samples carry no licence, so they are not part of the project")
def test_a_real_capture_is_recorded_whole_with_no_opentrack_port_open(tmp_path):
    elements = [line for line in CAPTURE.read_text(encoding="utf-8").splitlines() if line.startswith("<")]
    with agent(tmp_path, VALLEY, "--once") as running:
        for element in elements:
            post(running.listen_port, request(envelope(element)))
        assert running.process.wait(PATIENCE) == 0, running.log
    assert [line["name"] for line in running.lines("event")] == [re.match(r"<(\w+)", e)[1] for e in elements]
    assert [line["reason"] for line in running.decisions("warning")] == ["unknown-train"]
    assert_replays(running.record)


def test_odd_messages_are_recorded_or_logged_as_json_and_no_heavy_library_is_loaded(tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "PYTHONPROFILEIMPORTTIME", "1")
    with agent(tmp_path, VALLEY, "--once", "--log-json") as running:
        for element in ('<simStarted time="0"/>', '<novelty size="2"/>', "<broken", '<simStopped time="9"/>'):
            post(running.listen_port, request(envelope(element)))
        assert running.process.wait(PATIENCE) == 0, running.log
    assert running.lines("event")[1] == {"kind": "event", "name": "novelty", "attributes": {"size": "2"}}
    logs = [json.loads(line) for line in running.log.splitlines() if line.startswith("{")]
    assert [entry["event"][:18] for entry in logs if entry["level"] == "warning"] == ["Dropped broken XML"]
    imported = set(re.findall(r"(?m)^import time:.*\| +(\w+)$", running.log))
    assert "lxml" in imported
    assert not imported & {"numpy", "scipy", "plotly", "matplotlib", "joblib"}


def test_what_the_log_leaves_unloaded_still_works_for_a_users_rule():
    imports = "import otdispatch.cli.logs, asyncio, rich.table, structlog"
    result = execute(sys.executable, "-c", f"{imports}; asyncio.run(structlog.get_logger().ainfo('Hi'))")
    assert "Hi" in result.stdout, result.stderr


def test_a_taken_port_names_the_setting_and_leaves_no_record(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        setting = f"--set=opentrack.listen_port={taken.getsockname()[1]}"
        result = otdispatch("run", VALLEY, setting, "--record", tmp_path / "run.jsonl")
    assert result.returncode == 2
    assert "opentrack.listen_port" in result.stderr
    assert not (tmp_path / "run.jsonl").exists()


def test_the_table_shows_the_held_train_first_with_its_delay_and_hold(tmp_path):
    console, shown = Console(width=120, height=40), []

    def draw(running, event):
        if not shown and running.core.constraints.closes_routes:
            table = Live(console=console, auto_refresh=False)
            Board(table).show(running)
            with console.capture() as captured:
                console.print(table.renderable)
            shown.extend(" ".join(line.split()) for line in captured.get().splitlines())

    live(tmp_path, watch=draw)
    assert re.fullmatch(r"07:32:\d\d trains: 3 held: 1", shown[1])
    assert re.fullmatch(r"G 2 .+ after .+ \+2\d:\d\d Birkenmühle, track 2, for IC 4", shown[4])


def test_the_closing_line_counts_the_waits_that_a_plan_orders(tmp_path):
    running, _ = live_run(tmp_path, VALLEY, *FLAT_OUT, "--delay=G 2=1440", settings=(*IN_STEP, "rule.name=plan"))
    waits = len(running.decisions("wait"))
    assert waits
    assert f"Holds: 0. Other orders to wait: {waits}. Errors: 0." in running.log
