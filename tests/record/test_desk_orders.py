"""A record with a person's orders in it."""

import pytest

from otdispatch.api import report
from tests.support.desk_runs import DeskRun, double_track
from tests.support.recordings import command, overtaking
from tests.support.replays import assert_replays


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("orders")
    run = DeskRun(double_track(folder)).until("07:01")
    run.give("hold", train="G 1", until="07:12")
    run.give("hold", train="G 1", until="06:00")
    run.until("07:02").give("threshold", threshold=120.0)
    return run.record(folder / "run.jsonl")


def test_it_replays_exactly(record):
    assert_replays(record)


def test_explain_tells_the_wait_as_a_persons(record, capsys):
    told = command(capsys, "explain", record, "G 1").out
    assert "Order 1 from the desk: hold G 1 at B until 07:12:00" in told
    assert "G 1 at B: by order 1 from the desk" in told and ", held from the desk" in told
    assert "Order 2 from the desk: set the threshold to 2:00" in told


def test_the_report_lists_the_orders_and_the_refusal(record, tmp_path):
    page = report(record, tmp_path / "page.html").page.read_text(encoding="utf-8")
    assert "2 orders from the desk" in page and "hold G 1 at B until 07:12:00" in page
    assert "Refused at the desk to hold G 1 until 06:00:00" in page


def test_replay_says_what_would_have_happened_without_them(record, tmp_path, capsys):
    what_if = command(capsys, "replay", record, "--without-orders", "--json").json["what_if"]
    [freight] = [train for train in what_if["trains"] if train["train"] == "G 1"]
    run = DeskRun(double_track(tmp_path)).until("07:01")
    run.give("hold", train="G 1", until="07:12")
    assert freight["gain"] == pytest.approx(run.finish().exit_delays()["G 1"], abs=10)
    assert freight["gain"] > 200 and what_if["agreement"] == 1


def test_a_record_with_no_orders_cannot_be_replayed_without_them(tmp_path, capsys):
    result = command(capsys, "replay", overtaking(tmp_path), "--without-orders")
    assert result.code == 2 and "It holds no order from the desk" in result.err
