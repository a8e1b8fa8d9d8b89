"""The figures of a robustness study, on situations whose answer is known."""

from dataclasses import replace

import pytest

from otdispatch.api import load, local, study
from otdispatch.messages import EventName
from otdispatch.model import Call
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Failure, Scenario
from otdispatch.study.figures.directions import directions
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.watcher import OutcomeWatcher
from tests.support.lines import express, freight, project_of, railway
from tests.support.processes import SINGLE_TRACK
from tests.support.single_line import TODAY, write
from tests.support.small_line import small_line


def losses(project, rule, scenario):
    """Seconds by the train that lost them and the one in its way."""
    player, found = ScenarioPlayer(project, {}), {}
    player.detailed = True
    for loss in player.run(RuleSettings(name=rule), scenario).losses:
        found[loss.course, loss.other] = found.get((loss.course, loss.other), 0) + loss.seconds
    return found


@pytest.fixture(scope="module")
def late_freight(tmp_path_factory):
    project = small_line(tmp_path_factory.mktemp("line"), ["study.punctual=3min"])
    return study(project, scenarios=5, place=local(1))


@pytest.mark.parametrize("rule", ["none", "first-come"])
def test_a_long_stop_is_primary_delay_and_the_wait_for_that_train_is_knock_on(tmp_path, rule):
    project = load(write(tmp_path, "today", TODAY))
    found = losses(project, rule, Scenario({"RB 1": 0, "RB 2": 0}, {"RB 1": {2: 900}}))
    assert found.keys() == {("RB 1", ""), ("RB 2", "RB 1")}
    # It had half a minute of spare dwell, and came early. RB 2 had nearly seven minutes to spare.
    assert found["RB 1", ""] == pytest.approx(900 - 30 - 20, abs=15)
    assert found["RB 2", "RB 1"] == pytest.approx(450, abs=60)


def test_a_failure_stays_primary_though_the_train_is_then_hindered():
    project = project_of(railway(freight(departs="08:00"), express(departs="08:04", minutes_per_leg=5)))
    scenario = Scenario({"G": 0, "IC": 0}, incidents=(Failure("IC", 8 * 3600 + 300, 300),))
    found = losses(project, "none", scenario)
    assert found["IC", ""] == pytest.approx(300, abs=90) and found["IC", "G"] > 60


def test_late_entries_alone_leave_no_primary_delay_on_the_way():
    causes = study(load(SINGLE_TRACK), scenarios=3, place=local(1)).tables.causes
    assert {row["primary_s"] for row in causes} == {0} and all(
        row["knock_on_s"] > 0 for row in causes.where(group="all")
    )


def test_knock_on_is_found_where_reservations_are_not_reported():
    project, delays = project_of(railway()), {"G": 1080, "IC": 0}
    watcher = OutcomeWatcher(project.dispatcher().territory, delays, reports_stands=False, detailed=True)

    def observe(event, output):
        if event.name != EventName.ROUTE_RESERVED:
            watcher.observe(event, output)

    ScenarioPlayer(project, {}).run(RuleSettings(name="none"), delays, observe)
    assert {(loss.course, loss.other) for loss in watcher.outcome().losses if loss.seconds > 15} == {("IC", "G")}


def test_the_late_freight_trains_cause_the_knock_on_and_the_tables_agree(late_freight):
    tables = late_freight.tables
    trains, places = tables.knock_on_trains.where(rule="none"), tables.knock_on_places.where(rule="none")
    assert {row["course"] for row in trains if row["caused_s"]} == {"G 1", "G 3"}
    assert places[0]["place"] == "C - D"
    [causes] = tables.causes.where(rule="none", group="all")
    along = tables.along_line.where(rule="none")
    assert [row["station"] for row in along] == ["A", "B", "C", "D"]
    assert sum(row["knock_on_s"] for row in places) == pytest.approx(4 * causes["knock_on_s"])
    assert sum(row["knock_on_s"] for row in along) == pytest.approx(causes["knock_on_s"])
    assert (along[0]["mean_s"], along[-1]["mean_s"]) == pytest.approx((causes["entry_s"], causes["exit_s"]), abs=1)


def test_punctuality_at_the_last_station_is_that_of_the_trains_delays_at_exit(late_freight):
    exits = sorted(max(0, row["exit_delay_s"]) for row in late_freight.tables.trains.where(rule="none"))
    table = late_freight.tables.punctuality.where(rule="none")
    for [row] in (table.where(by="destination"), table.where(by="station", group="D")):
        assert row["punctuality"] == row["within_3min"] == sum(delay <= 180 for delay in exits) / 20
        assert row["within_10min"] == sum(delay <= 600 for delay in exits) / 20
        assert row["p50_s"] == (exits[9] + exits[10]) / 2
    for by in ("category", "direction", "station", "hour"):
        assert sum(row["trains"] for row in table.where(by=by)) == 4 * 4


def test_a_table_becomes_a_pandas_frame(late_freight):
    pytest.importorskip("pandas")
    frame = late_freight.tables.along_line.to_pandas()
    assert frame.pivot_table(index="station", columns="rule", values="mean_s").shape == (4, 2)
    assert list(late_freight.tables.causes.where(rule="plan").to_pandas()) == list(late_freight.tables.causes.columns)
    assert len(repr(late_freight)) < 500


def test_courses_share_a_direction_unless_they_branch_off_or_turn_back():
    model = railway(freight())
    ways = {"whole": "ABCD", "on": "CDE", "fast": "AD", "back": "DCB", "branch": "ABX", "return": "BCDCB"}
    courses = {
        id: replace(model.courses["G"], id=id, calls=tuple(Call(code, True) for code in way))
        for id, way in ways.items()
    }
    found = {id: [own.name for own in calls] for id, calls in directions(replace(model, courses=courses)).items()}
    assert {*found["whole"], *found["on"], *found["fast"]} == {"A to E"}
    assert (found["back"][0], found["branch"][0]) == ("D to B", "A to X")
    assert found["return"] == ["A to E"] * 3 + ["D to B"] * 2
