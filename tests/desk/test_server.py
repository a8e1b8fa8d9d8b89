"""The HTTP interface of a real desk, beside an agent and the mock that talk over sockets."""

import re
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest
import requests

from otdispatch import InputError
from otdispatch.api import open_desk
from tests.support.desk_client import IN_STEP, DeskClient, run_at_desk
from tests.support.desk_runs import single_track
from tests.support.processes import (
    ENVIRONMENT,
    FLAT_OUT,
    PATIENCE,
    ROOT,
    VALLEY,
    agent,
    execute,
    is_listening,
    wait_until,
)
from tests.support.replays import assert_replays
from tests.support.small_line import write_config
from tests.support.threaded_runs import live

MANUAL = (ROOT / "docs" / "desk.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return single_track(tmp_path_factory.mktemp("line")).changed(IN_STEP)


@pytest.fixture(scope="module")
def desk(project):
    with open_desk(project) as opened:
        yield opened


@pytest.fixture
def client(desk):
    return DeskClient(desk.address)


def train_events(outcome):
    return [(e.name, e.train, e.route, e.time) for e in outcome.accounts[0].events if e.train]


def test_a_script_pauses_at_a_decision_asks_why_and_gives_orders(desk, client, project, tmp_path):
    with run_at_desk(desk, tmp_path, project, {}) as run:
        client.post("/api/settings", pause_at_decisions=True)
        client.post("/api/resume")
        state = client.when("paused")
        assert state["paused_for"]["text"] == "RB 2 at C, for RB 1: RB 1 has the single track ahead"
        assert "07:07:37" <= state["clock"] <= "07:08:10"
        [wait] = state["waits"]
        assert (wait["train"], wait["waits_for"], wait["can_release"]) == ("RB 2", ["RB 1"], False)
        assert [train["id"] for train in state["trains"]] == ["RB 1", "RB 2"]
        assert client.get("/api/train", id="RB 2")["decisions"][-1]["reason"] == "single-track"

        assert set(state) <= set(re.findall(r"`(\w+)`", MANUAL))

        late = client.post("/api/orders", kind="hold", train="RB 1", station="B")
        assert (late.status_code, late.json()["reason"]) == (409, "too-late")
        locking = {"kind": "precede", "first": "G 4", "train": "G 3", "station": "C"}
        for path in ("/api/preview", "/api/orders"):
            assert client.post(path, **locking).json()["reason"] == "would-lock-up"

        hold = {"kind": "hold", "train": "G 3", "station": "B", "until": "07:45"}
        preview = client.post("/api/preview", **hold).json()
        assert preview["trains"][0]["train"] == "G 3" and preview["gain"] < -400
        assert not client.get("/api/state")["orders"]
        assert client.post("/api/orders", **hold).json()["number"] == 1
        assert client.post("/api/orders", kind="close", station="B", track=1).status_code == 200
        state = client.get("/api/state")
        assert (state["state"], state["closures"][0]["text"]) == ("paused", "track 1 at B")
    entries = {route.rpartition(":")[2]: time for route, time in run.result().entries("G 3").items()}
    assert "A-B_2" in entries and 0 <= entries["B_2-C_[0]"] - 27900 < 60
    assert not run.result().accounts[0].stuck


def test_pauses_previews_and_browsers_that_hang_change_no_trains_time(desk, client, project, tmp_path):
    alone = live(tmp_path, project=project, runs=[{}])
    (tmp_path / "run.jsonl").unlink()
    address = urlsplit(desk.address)
    request = f"GET /page/layout?{address.query} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode()
    with run_at_desk(desk, tmp_path, project, {}) as run, socket.create_connection(("127.0.0.1", address.port)) as slow:
        # It never reads an answer, and never finishes its last request.
        slow.sendall(request * 20 + request[:30])
        for _ in range(5):
            client.post("/api/resume")
            assert client.post("/api/pause").json()["state"] in ("paused", "waiting-to-pause")
            client.get("/page/lines")
            client.post("/api/preview", kind="hold", train="G 4")
        # The manual's example finds nothing here that is worth an order.
        exec(re.search(r"```python\n(.*?)```", MANUAL, re.S)[1], {"input": lambda _: desk.address})
    assert train_events(run.result()) == train_events(alone)


def test_only_loopback_with_the_token_and_no_other_origin_is_answered(desk, client):
    port = urlsplit(desk.address).port
    # A server that listened on all addresses would answer on this second one of the loopback interface.
    with pytest.raises(OSError):
        socket.create_connection(("127.0.0.2", port), timeout=1).close()
    assert requests.get(desk.address, timeout=60).status_code == 200
    assert client.request("GET", "/api/state", {"Host": f"localhost:{port}"}).status_code == 200
    for headers, reason in (
        ({"Authorization": ""}, "wrong-token"),
        ({"Authorization": f"Bearer {client.token[:-1]}é"}, "wrong-token"),
        ({"Host": f"rebound.example:{port}"}, "wrong-host"),
        ({"Origin": "http://other.example"}, "wrong-origin"),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, "wrong-origin"),
        ({"Origin": "null"}, "wrong-origin"),
    ):
        for method, path in (("GET", "/"), ("GET", "/api/state"), ("POST", "/api/pause")):
            answer = client.request(method, path, headers)
            assert (answer.status_code, answer.json()["reason"]) == (403, reason)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"hold it", 400, "Send a JSON object"),
        (b"[" * 5000, 413, "4096 bytes at most"),
        (b'{"kind": "fly"}', 400, "kind: Input should be 'hold'"),
        (b'{"kind": "hold"}', 400, "lacks its train"),
        (b'{"kind": "hold", "train": "G3"}', 400, "G 3"),
        (b'{"kind": "hold", "train": "G 3", "track": "1"}', 400, "has no track"),
        (b'{"kind": "hold", "train": "G 3", "until": "soon"}', 400, "until: "),
        (b'{"kind": "close", "station": "B", "to": "Z"}', 400, "no station 'Z'"),
        (b'{"kind": "threshold", "threshold": NaN}', 400, "threshold: "),
    ],
)
def test_a_bad_order_is_told_what_is_wrong(client, body, status, words):
    for path in ("/api/preview", "/api/orders"):
        answer = client.request("POST", path, data=body)
        assert answer.status_code == status and words in answer.json()["text"]


def test_the_stations_and_tracks_that_orders_can_name(client):
    stations = client.get("/api/stations")["stations"]
    assert stations[1] == {"code": "B", "name": "B", "tracks": ["1", "2"], "neighbours": ["A", "C"]}
    assert client.get("/api/tracks", station="B", to="C") == {"tracks": ["1"]}


def test_a_port_that_is_taken_is_bad_input(desk, project):
    with pytest.raises(InputError, match="--desk-port"), open_desk(project, port=urlsplit(desk.address).port):
        pass


def test_without_the_flag_nothing_of_the_desk_is_loaded(tmp_path):
    script = f"""
import sys
from otdispatch.cli import main
from otdispatch.live.agent import Agent
Agent.serve = lambda *_, **__: sys.exit(str([m for m in sys.modules if m.startswith(DESK)]))
DESK = "otdispatch.desk", "starlette", "uvicorn"
sys.argv[1:] = "run", {str(VALLEY)!r}, "--set=opentrack.listen_port=0"
main()
"""
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    assert execute(sys.executable, tmp_path / "script.py", cwd=ROOT).stderr.splitlines()[-1] == "[]"


def test_an_order_outlives_a_killed_agent(tmp_path):
    config, settings = write_config(tmp_path, ""), ("opentrack.sync=lock-step", "opentrack.step=60")

    def client_of(running):
        return DeskClient(re.search(r"The desk is at (\S+)", running.log)[1])

    with agent(tmp_path / "first", config, "--desk", settings=settings) as first:
        client = client_of(first)
        client.post("/api/pause")
        command = first.mock_command(config, *FLAT_OUT)
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=ENVIRONMENT) as mock:
            try:
                client.when("paused")
                assert client.post("/api/orders", kind="hold", train="IC 103", station="B", until="08:05").ok
                first.process.kill()
                wait_until(lambda: not is_listening(urlsplit(client.base).port), "the desk to end with its agent")
                ports = f"opentrack.port={first.port}", f"opentrack.listen_port={first.listen_port}"
                with agent(tmp_path / "second", config, "--once", settings=(*settings, *ports)) as second:
                    assert second.process.wait(PATIENCE) == 0, second.log
            finally:
                mock.kill()
    assert "Order 1 from the desk still stands: hold IC 103 at B until 08:05:00" in second.log
    assert "08:05:00  release  IC 103 at B" in second.log
    assert_replays(second.record)


def test_if_the_desks_process_dies_in_a_pause_the_run_goes_on(project, tmp_path):
    others = psutil.Process().children()
    with open_desk(project) as desk:
        [process] = [child for child in psutil.Process().children() if child not in others]
        client = DeskClient(desk.address)

        def kill_in_a_pause(agent, _):
            if agent.pacer.is_held and process.status() != psutil.STATUS_ZOMBIE:
                process.kill()

        options = {"desk": desk, "before_runs": lambda: client.post("/api/pause"), "watch": kill_in_a_pause}
        outcome = live(tmp_path, project=project, runs=[{}], stop=26400.0, **options)
    assert outcome.arrived() >= {"RB 1"}
    assert any("The desk has failed" in warning for warning in outcome.logged("warning"))
