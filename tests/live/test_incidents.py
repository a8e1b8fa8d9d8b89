"""The agent carries out a config's incidents over the wire. The mock is told nothing of them."""

import pytest

from otdispatch.record.history import histories
from otdispatch.record.reader import Record
from otdispatch.report.run.tracks import station_tracks
from otdispatch.units import parse_clock
from tests.support.incidents import four_stations, incident
from tests.support.threaded_runs import live

INCIDENTS = (
    incident("closure", between=["B", "C"], track=1, start="06:30", until="07:30"),
    incident("speed", between=["C", "D"], speed=50, start="07:10", until="08:00"),
    incident("dwell", station="B", train="R 2", duration=200),
)


@pytest.mark.parametrize("sync", ["react", "lock-step"])
def test_a_closure_a_restriction_and_a_longer_stop_take_effect_and_replay(tmp_path, sync):
    settings = {"opentrack.sync": sync, "opentrack.step": 30, "opentrack.timeout": 60}
    run = live(tmp_path, project=four_stations(tmp_path, *INCIDENTS), settings=settings, runs=[{}])
    times = {(e.name, e.train, e.station): e.time for e in run.accounts[0].events}
    assert any("wrong line" in route for route in run.entries("R 1"))
    assert times["trainArrival", "R 1", "D"] - times["trainDeparture", "R 1", "C"] > 8000 / (50 / 3.6)
    assert times["trainDeparture", "R 2", "B"] - times["trainArrival", "R 2", "B"] == pytest.approx(230, abs=1)

    sent = {command.name: command.attributes() for command, _ in run.obeyed}
    assert sent["setDwellTime"] == {"trainID": "R 2", "stationID": "B", "time": 230}
    limit = sent["setPositionSpeed"]
    assert limit.keys() - {"speed", "startTime", "endTime"} == {
        "startRouteID",
        "startRouteOffset",
        "endRouteID",
        "endRouteOffset",
    }
    assert [float(limit[key]) for key in ("speed", "startTime", "endTime")] == [50, parse_clock("07:10"), 8 * 3600]

    [history] = histories(Record(next(tmp_path.glob("*.jsonl"))))
    on_tracks = {train for track in station_tracks(history) if track.station == "C" for train, *_ in track.uses}
    assert on_tracks == {"R 1", "R 2"}
