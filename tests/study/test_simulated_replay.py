"""Runs are logged in a world whose trains differ from the model's, and then replayed from the record alone."""

from dataclasses import replace

import pytest

from otdispatch.api import explain, load, load_runs, replay
from otdispatch.incidents import TrackIncident
from otdispatch.record.history import histories
from otdispatch.record.reader import Record
from otdispatch.simulation.scenario import Failure, Removal, Scenario
from otdispatch.study.logged.reconstruction import reconstruct
from otdispatch.study.logged.runs import LoggedScenarios
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios
from tests.record.test_foreign_logs import capture
from tests.support.lines import express, freight, project_of, railway, route_key
from tests.support.logged_runs import write_scenario
from tests.support.recordings import awkward, command, read_lines, write_lines

LATE = Scenario({"G": 900, "IC": 0})
MODEL = railway(freight(stops={"D": (60, 60)}), express())
NEVER_SENT = ("trainStopped", "routeReserved")
EIGHT = 8 * 3600
LINE_WITH_INCIDENTS = """
stations = [{ code = "A", km = 0 }, { code = "B", km = 9, sidings = [600] }, { code = "C", km = 17 }]
courses = [
    { id = "R 1", type = "R", from = "A", to = "C", departure = "07:00", stops = ["B"], every = "1h", count = 2 },
]
types = { R = { length = 110, speed = 120 } }
incidents = [
    { kind = "closure", between = ["A", "B"], track = 1, from = "07:50", until = "08:30" },
    { kind = "speed", between = ["B", "C"], speed = 40, until = "08:00" },
    { kind = "dwell", duration = "10min" },
]
"""


def world(*settings):
    """Weaker and slower trains than the model says."""
    formations = {name: replace(f, top_speed=f.top_speed * 0.9) for name, f in MODEL.formations.items()}
    weak = "simulation.trains={ G = { acceleration = 0.12 }, IC = { acceleration = 0.3, braking = 0.5 } }"
    return project_of(replace(MODEL, formations=formations), weak, *settings)


def logged(folder, rule, scenario=LATE, **options):
    return write_scenario(
        folder / f"{rule}.jsonl", project_of(MODEL, f"rule.name={rule}"), scenario, world=world(), **options
    )


def recovered(record):
    return reconstruct(ScenarioPlayer(project_of(MODEL), {}), list(histories(Record(record)))).scenarios[0]


def lateness(record):
    return sum(max(0, explain(record, train).journey.last_delay) for train in ("G", "IC")) / 2


@pytest.mark.parametrize("unheard", [(), NEVER_SENT])
def test_the_gain_is_that_of_the_logged_world_and_not_of_the_model(tmp_path, unheard):
    without, under_rule = (logged(tmp_path, rule, unheard=unheard) for rule in ("none", "expected-arrival"))
    true_gain = lateness(without) - lateness(under_rule)
    what_if = replay(under_rule, {"rule.name": "none"}).what_if
    model = [
        write_scenario(tmp_path / r, project_of(MODEL, f"rule.name={r}"), LATE) for r in ("none", "expected-arrival")
    ]
    assert abs(lateness(model[0]) - lateness(model[1]) - true_gain) > 2 * abs(what_if.gain + true_gain)
    assert (what_if.agreement, what_if.gain) == (1, pytest.approx(-true_gain, rel=0.15))


@pytest.mark.parametrize("rule", ["none", "expected-arrival"])
def test_time_lost_behind_a_train_or_to_a_hold_is_no_part_of_the_scenario(tmp_path, rule):
    scenario = recovered(logged(tmp_path, rule, unheard=NEVER_SENT))
    assert (scenario.entry_delays, scenario.incidents, scenario.extra_dwell) == (LATE.entry_delays, (), {})
    assert all(abs(share) < 0.05 for extra in scenario.extra_running.values() for share in extra.values())


def test_a_long_stop_a_failure_and_a_removal_are_recovered(tmp_path):
    incidents = Failure("G", EIGHT + 1300, 400), Removal("IC", EIGHT + 1250)
    true = replace(LATE, extra_dwell={"G": {3: 200}}, incidents=incidents)
    scenario = recovered(logged(tmp_path, "none", true, unheard=NEVER_SENT))
    failure, removal = scenario.incidents
    assert (scenario.extra_dwell, removal) == (true.extra_dwell, incidents[1])
    assert (failure.course, failure.time + failure.duration) == ("G", pytest.approx(EIGHT + 1700, abs=60))


def test_the_incidents_of_a_config_happen_once_in_the_replay(tmp_path):
    (tmp_path / "line.toml").write_text(LINE_WITH_INCIDENTS, encoding="utf-8")
    project = load(tmp_path / "line.toml", {"rule.name": "first-come"})
    true = Scenarios(project, 0).scenario(1)
    record = write_scenario(tmp_path / "run.jsonl", project, true)
    trains = replay(record, {"rule.name": "max-speed"}).what_if.trains
    assert [train.before for train in trains] == pytest.approx([train.recorded for train in trains], abs=5)
    runs = load_runs(record)
    source = LoggedScenarios(runs, 0)
    for scenario in (source.scenario(1), source.scenario(2)):
        assert scenario.incidents == tuple(each for each in true.incidents if isinstance(each, TrackIncident))
        assert all(extra == {1: pytest.approx(600, abs=2)} for extra in scenario.extra_dwell.values())
        assert all(abs(share) < 0.05 for extra in scenario.extra_running.values() for share in extra.values())
    assert len(source.scenario(1).extra_dwell) == 2


@pytest.mark.parametrize(("dwell", "extra_dwell"), [(1000, {}), (60, {"G": {1: 1000}})])
def test_a_conflict_goes_as_it_did_in_the_log(tmp_path, dwell, extra_dwell):
    """The express runs round a stopping train, which is ready seconds too late, or has a stop that is far too long."""
    model = railway(freight(stops={"B": (12, dwell)}), express())
    true = Scenario({"G": 0, "IC": 0}, extra_dwell, earlier_requests={"IC": {route_key(model, "out of B_2"): 30.0}})
    record = write_scenario(
        tmp_path / "run.jsonl", project_of(model, "rule.name=none", "simulation.stop_position=signal"), true
    )
    what_if = replay(record, {"rule.name": "first-come"}).what_if
    assert (what_if.agreement, what_if.trains[1].recorded < 0) == (1, True)


def test_a_dispatcher_that_heard_no_routes_hears_none_in_the_replay(tmp_path):
    unheard = ("routeEntry", "routeExit", "routeReserved", "routeReleased", "routePartReleased", "trainStopped")
    lines = read_lines(record := logged(tmp_path, "none"))
    write_lines(record, [line for line in lines if line.get("name") not in unheard])
    result = replay(record, {"rule.name": "expected-arrival"})
    assert (result.what_if.gain, result.warnings[0].code) == (0, "no-route-messages")


def test_a_train_that_stays_at_its_destination_blocks_the_track_in_the_replay_too(tmp_path):
    model = railway(freight(stops={"E": (0, 0)}), express())
    staying = replace(LATE, extra_dwell={"G": {4: 600}})
    record = write_scenario(tmp_path / "run.jsonl", project_of(model, "rule.name=none"), staying)
    what_if = replay(record, {"rule.name": "first-come"}).what_if
    assert (what_if.agreement, what_if.trains[1].before > 600) == (1, True)


@pytest.mark.parametrize("distance", [0, 2500])
def test_how_far_ahead_routes_are_reserved_is_read_from_the_messages(tmp_path, distance):
    world = project_of(MODEL, f"simulation.reservation_distance={distance}")
    fit = recovered(write_scenario(tmp_path / "run.jsonl", project_of(MODEL), {"G": 3000, "IC": 0}, world=world)).fit
    assert (fit.reservation_distance, fit.unsent) == (pytest.approx(distance, rel=0.1), ())


def test_it_leads_with_the_gain_and_keeps_the_new_run(tmp_path, capsys):
    record, kept = logged(tmp_path, "none"), tmp_path / "new.jsonl"
    arguments = "replay", record, "--set", "rule.name=expected-arrival", "--record", kept
    first, _, winner, loser, agreement, *_ = command(capsys, *arguments).out.splitlines()
    assert first.startswith("The new settings would have gained")
    assert (winner.split()[0], loser.split()[0], "100% of the trains" in agreement) == ("IC", "G", True)
    assert (explain(kept, "G").journey.holds, replay(kept).first_difference) == (1, None)
    assert (command(capsys, *arguments).code, command(capsys, *arguments[:-1], record, "--overwrite").code) == (2, 2)
    data = command(capsys, *arguments, "--overwrite", "--json").json["what_if"]
    assert data["gain"] == sum(train["gain"] for train in data["trains"]) / 2 > 0


def test_nothing_is_simulated_unless_a_setting_changes_or_when_that_is_declined(tmp_path, capsys):
    record = logged(tmp_path, "none")
    assert replay(record).what_if is None
    assert (
        command(capsys, "replay", record, "--set=rule.name=max-speed", "--no-simulate", "--json").json["what_if"]
        is None
    )


def test_a_run_that_the_recorded_settings_do_not_explain_says_where_it_parts(tmp_path):
    lines = read_lines(record := logged(tmp_path, "expected-arrival"))
    lines[0]["settings"]["rule"]["threshold"] = 3600
    result = replay(write_lines(record, lines), {"rule.name": "none"})
    assert (result.what_if.agreement, result.failed) == (0, False)
    assert "They first part at 08:" in next(w.problem for w in result.warnings if w.code == "poor-agreement")


def test_another_programs_log_is_played_under_the_rule_that_explains_it(tmp_path):
    messages = [line for line in read_lines(awkward(tmp_path)) if "attributes" in line]
    (log := tmp_path / "log.txt").write_text(capture(messages), encoding="utf-8")
    what_if = replay(log, {"rule.threshold": 3600}, config=tmp_path / "line.toml").what_if
    assert (what_if.baseline, what_if.agreement, what_if.gain < -30) == ("expected-arrival", 1, True)


def test_a_record_without_station_times_is_replayed_but_not_simulated(tmp_path):
    record = logged(tmp_path, "none", unheard=("trainArrival", "trainDeparture", "trainPass"))
    result = replay(record, {"rule.name": "max-speed"})
    assert (result.what_if, [warning.code for warning in result.warnings]) == (None, ["no-times"])


def test_a_stop_that_was_hidden_by_waiting_is_taken_to_be_as_long_as_the_others(tmp_path):
    stops = dict.fromkeys("BCD", (60, 60)) | {"D": (1800, 60)}
    project = project_of(railway(freight(stops=stops, minutes_per_leg=7)), "rule.name=none")
    runs = [Scenario({"G": late}, {"G": dict.fromkeys((1, 2, 3), 40)}) for late in (100, 200, 300)]
    scenarios = load_runs(write_scenario(tmp_path / "runs.jsonl", project, *runs)).scenarios.values()
    assert [each.extra_dwell["G"][3] for each in scenarios] == pytest.approx([40] * 3, abs=1)


def test_a_train_that_was_under_way_when_the_record_began_is_brought_there_in_time(tmp_path):
    lines = read_lines(record := logged(tmp_path, "none", Scenario({"G": 3000, "IC": 0})))
    first = next(n for n, line in enumerate(lines) if line.get("attributes", {}).get("time", 0) > EIGHT + 3000 + 1000)
    (train,) = replay(write_lines(record, [lines[0], *lines[first:]]), {"rule.name": "first-come"}).what_if.trains
    assert train.before == pytest.approx(train.recorded, abs=10)
