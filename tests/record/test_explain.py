import re
from dataclasses import replace

import pytest

from otdispatch.dispatch.decisions import Decision
from otdispatch.incidents import Place, SpeedRestriction
from otdispatch.model import CourseConnection
from otdispatch.record.decision_figures import figure_lines
from otdispatch.record.explain import explain
from otdispatch.simulation.scenario import Failure, Removal, Scenario
from tests.support.lines import express, freight, project_of, railway, twice_round
from tests.support.logged_runs import write_scenario
from tests.support.recordings import (
    AWKWARD_EXPRESS,
    AWKWARD_STATION,
    AWKWARD_TRAIN,
    LATE,
    ON_TIME,
    awkward,
    command,
    overtaking,
    read_lines,
    write_lines,
    write_record,
)


def squeezed(text):
    return re.sub(" +", " ", text)


def test_a_hold_comes_with_every_figure_behind_it(tmp_path, capsys):
    out = squeezed(command(capsys, "explain", overtaking(tmp_path), "G", "--at", "B").out)
    assert "hold G at B, track 2, for IC" in out
    assert "second point C planned arrival delay reserve expected arrival" in out
    assert "G (ahead) 08:24:00 +15:00 0:00 08:39:00" in out
    assert "IC (behind) 08:32:00 +0:00 0:00 08:32:00" in out
    assert "lead 7:00, threshold 4:00, siding track 2 of 700 m for a train of 600 m" in out
    assert "release G at B: IC has" in out
    assert "\nC:" not in out


def test_a_no_is_explained_too(tmp_path, capsys):
    record = write_record(tmp_path / "run.jsonl", project_of(railway(B=(500,))), LATE)
    decision = command(capsys, "explain", record, "G", "--json").json["visits"][0]["decisions"][0]
    assert (decision["action"], decision["other"], decision["numbers"]["longest_siding"]) == ("no", "IC", 500)
    assert "too short: 500 m for a train of 600 m" in decision["sentence"]


def test_the_overtaker_hears_who_waited_for_it(tmp_path):
    assert [d.train for d in explain(overtaking(tmp_path), "IC", at="B").visits[0].decisions] == ["G", "G"]


def test_a_train_that_ran_alone_says_so_at_each_opportunity(tmp_path):
    story = explain(write_record(tmp_path / "run.jsonl", project_of(railway(freight())), ON_TIME), "G")
    assert [(v.station, v.note) for v in story.visits] == [(s, "No other train was in the area.") for s in "BCD"]


def test_a_station_where_nothing_happened_takes_one_line(tmp_path, capsys):
    record = write_record(tmp_path / "run.jsonl", project_of(railway(freight())), ON_TIME)
    lines = command(capsys, "explain", record, "G").out.splitlines()[3:]
    assert [(line[:9], line.endswith("). No other train was in the area.")) for line in lines] == [
        (f"{station}: passed", True) for station in "BCD"
    ]


def test_the_place_of_a_refusal_is_not_repeated_as_a_figure():
    refusal = Decision(0, "wait", "would-lock-up", "G", "IC", "B", numbers={"before": True, "trains": "G and IC"})
    assert list(figure_lines(refusal, {})) == []


@pytest.mark.parametrize(
    ("setting", "at", "note"),
    [
        ("rule.name=none", "B", "Also in the area: IC. The rule 'none' holds no train."),
        ("rule.exclude=B", "B", "The config excludes this station."),
        ("rule.threshold=240", "E", "This is no opportunity"),
    ],
)
def test_a_station_without_a_verdict_gives_the_true_cause(tmp_path, setting, at, note):
    assert note in explain(overtaking(tmp_path, setting), "G", at=at).visits[0].note


def test_a_cut_record_does_not_claim_that_the_train_got_further(tmp_path, capsys):
    lines = read_lines(record := overtaking(tmp_path))
    hold = next(index for index, line in enumerate(lines) if line.get("action") == "hold")
    result = command(capsys, "explain", write_lines(record, lines[: hold + 1]), "G", "--at", "D")
    assert "had not arrived" in result.out
    assert "does not show G in this area" in result.out
    assert "cut short" in result.err


def test_each_lap_of_a_ring_has_its_own_decisions(tmp_path):
    model = twice_round(railway(freight(), express(), stations="ABCDA"))
    first, second = explain(write_record(tmp_path / "run.jsonl", project_of(model), LATE), "G", at="B").visits
    assert "hold" in [decision.action for decision in first.decisions]
    assert all(decision.time > first.timings[-1].time for decision in second.decisions)
    assert second.timings[0].time > first.timings[0].time


def test_one_of_many_runs_is_chosen_and_named(tmp_path, capsys):
    record = overtaking(tmp_path, runs=(ON_TIME, LATE))
    assert "run 1 of 2" in command(capsys, "explain", record, "G").err
    assert [explain(record, "G", run=run).journey.holds for run in (1, 2)] == [0, 1]


def test_a_train_outside_the_model_is_said_to_be(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    del lines[0]["model"]["courses"]["G"]
    story = explain(write_lines(record, lines), "G")
    assert (story.visits, story.notes) == ([], ["G is not in the model, so it is never held."])


@pytest.fixture(scope="module")
def awkward_record(tmp_path_factory):
    return awkward(tmp_path_factory.mktemp("awkward"))


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["up2"], "Did you mean 'Up 2'?"),
        (["Up 2", "--at", "Junktion"], "Did you mean 'Junction'?"),
        (["Up 2", "--at", "E"], "Up 2 does not pass Branch end"),
    ],
)
def test_a_mistyped_name_gets_the_nearest(awkward_record, capsys, arguments, advice):
    result = command(capsys, "explain", awkward_record, *arguments)
    assert (result.code, advice in result.err) == (2, True)


def test_a_station_may_be_named_without_its_accents(awkward_record):
    assert explain(awkward_record, "Up 2", at="recany").visits[0].station == "A"


def test_names_stay_text_on_the_terminal(awkward_record, capsys):
    out = command(capsys, "explain", awkward_record, AWKWARD_TRAIN).out
    assert f"{AWKWARD_TRAIN} at {AWKWARD_STATION}, track 2, for {AWKWARD_EXPRESS}:" in out


def test_a_rules_options_and_own_numbers_are_shown():
    options = [{"option": "run on", "delay": 400, "chosen": False}, {"option": "wait", "delay": 90.0, "chosen": True}]
    decision = Decision(0, "hold", "own", numbers={"options": options, "saving": 310, "wet_rails": 0.25})
    assert [squeezed(line) for line in figure_lines(decision, {})] == [
        "saving 5:10, wet rails 0.25",
        "option predicted delay",
        "run on 6:40",
        "wait 1:30 chosen",
    ]
    odd = replace(decision, numbers={"options": 3, "ahead": [1], "lead": None})
    assert list(figure_lines(odd, {})) == ["options 3, ahead [1], lead null"]


def test_time_lost_without_a_hold_names_the_train_ahead(tmp_path, capsys):
    record = overtaking(tmp_path, "rule.name=none")
    story = explain(record, "IC")
    (loss,) = story.losses
    assert (loss.other, loss.stations[-1], loss.lost) == ("G", "E", pytest.approx(story.journey.change, abs=15))
    assert "to E, behind G" in command(capsys, "explain", record, "IC").out
    assert explain(record, "G").losses == []


def test_what_a_hold_costs_is_not_time_lost_without_one(tmp_path):
    model = railway(freight(minutes_per_leg=8.5), express())
    story = explain(write_record(tmp_path / "run.jsonl", project_of(model, "rule.threshold=0"), LATE), "G")
    [hold] = story.journey.orders
    delays = {visit.station: visit.timings[0].delay for visit in story.visits}
    assert (hold.station, delays["D"] - delays["C"] > 60, story.losses) == ("C", True, [])


def test_a_wait_for_a_connection_names_the_feeder(tmp_path, capsys):
    model = railway(freight(stops={"B": (60, 60)}), express(departs="08:00", down=True, stops={"B": (60, 60)}))
    waiting = replace(model.courses["G"], connections=(CourseConnection(1, "IC", 3, 120.0),))
    record = write_record(
        tmp_path / "run.jsonl", project_of(replace(model, courses=model.courses | {"G": waiting})), {}
    )
    (wait,) = explain(record, "G").journey.waits
    assert (wait.cause, wait.end) == ("connection", explain(record, "IC", at="B").visits[0].timings[0].time + 120)
    assert "at B, for the connection from IC" in command(capsys, "explain", record, "G").out


def failing(folder, failure, **options):
    project = project_of(railway(freight(stops={"B": (60, 60)}), express()), "rule.name=none")
    return write_scenario(folder / "run.jsonl", project, Scenario({"G": 0, "IC": 0}, incidents=(failure,)), **options)


@pytest.mark.parametrize("unheard", [(), ("trainStopped", "routeReserved")])
def test_a_failure_is_not_charged_to_the_train_that_went_by_just_before_it_ended(tmp_path, unheard):
    arrives = explain(failing(tmp_path / "a", Failure("G", 0, 0)), "G", at="B").visits[0].timings[0].time
    record = failing(tmp_path, Failure("G", arrives + 5, 1300), unheard=unheard)
    lost = {
        other: sum(loss.lost for loss in explain(record, "G").losses if loss.other == other) for other in ("", "IC")
    }
    assert lost[""] > 900
    assert lost["IC"] < 300


def restricted(folder, unheard):
    """The express runs alone, and the line from B to C is limited to 18 km/h."""
    scenario = Scenario({"IC": 0.0}, incidents=(SpeedRestriction(Place("B", "C"), 5.0),))
    return write_scenario(folder / "run.jsonl", project_of(railway()), scenario, unheard=unheard)


@pytest.mark.parametrize("unheard", [(), ("trainStopped",), ("routeReserved", "routeEntry", "routeExit")])
def test_time_lost_to_a_speed_restriction_is_named_and_is_no_stand(tmp_path, capsys, unheard):
    story = explain(record := restricted(tmp_path, unheard), "IC")
    assert {(loss.cause, loss.speed_limit) for loss in story.losses} == {("restriction", 5.0)}
    assert sum(loss.lost for loss in story.losses) >= story.journey.last_delay > 900
    assert not story.journey.waits
    out = command(capsys, "explain", record, "IC").out
    assert "under a speed restriction of 18 km/h\n" in out
    assert "no train seen" not in out


def test_a_restriction_that_is_over_or_elsewhere_is_not_blamed_for_a_failure(tmp_path):
    incidents = (
        SpeedRestriction(Place("A", "B"), 5.0, until=3600.0),
        SpeedRestriction(Place("D", "E"), 15.0),
        Failure("G", 8 * 3600 + 300, 900),
    )
    record = write_scenario(tmp_path / "run.jsonl", project_of(railway()), Scenario({"G": 0.0}, incidents=incidents))
    first, *_, last = explain(record, "G").losses
    assert (first.stations[0], first.cause, first.speed_limit, first.lost > 600) == ("A", "", None, True)
    assert (last.stations[-1], last.cause, last.speed_limit) == ("E", "restriction", 15.0)


def test_a_train_that_is_taken_out_has_not_arrived(tmp_path, capsys):
    record = failing(tmp_path, Removal("G", 8 * 3600 + 600))
    journey = explain(record, "G").journey
    assert (journey.removed, journey.arrived, journey.change) == (True, False, None)
    assert "was taken out of the run at 08:10:00" in command(capsys, "explain", record, "G").out
    assert explain(record, "IC").journey.arrived


def test_a_wait_to_enter_is_no_entry_delay(tmp_path):
    project = project_of(railway(freight(), express(departs="08:00")), "rule.name=none")
    journey = explain(write_record(tmp_path / "run.jsonl", project, {"IC": 20}, {}), "IC").journey
    assert (journey.entry_delay, journey.waits[0].other) == (20, "G")


def test_an_early_train_that_is_expected_on_time_says_why():
    on_time = {"planned": 500, "delay": 0, "reserve": 0, "expected": 500}
    decision = Decision(0, "hold", "own", "G", "IC", numbers={"ahead": on_time, "behind": on_time | {"delay": -13}})
    assert "IC is 0:13 early, but is expected on time" in "".join(figure_lines(decision, {}))


def test_a_name_that_two_stations_share_shows_both(tmp_path):
    model = railway()
    project = project_of(replace(model, stations=model.stations | {"B": "Mill", "D": "Mill"}))
    assert [v.station for v in explain(write_record(tmp_path / "r.jsonl", project, LATE), "G", at="mill").visits] == [
        "B",
        "D",
    ]


def test_the_leads_further_terms_are_shown_only_where_they_count():
    plain = {"planned": 0, "delay": 0, "reserve": 0, "expected": 0, "priority": 0, "stopping_anyway": 0}
    lines = (
        list(figure_lines(Decision(0, "hold", "own", "G", "IC", numbers={"ahead": ahead, "behind": plain}), {}))
        for ahead in (plain, plain | {"stopping_anyway": 75})
    )
    without, extra = ([squeezed(line) for line in own] for own in lines)
    assert [line.removeprefix(before) for before, line in zip(without, extra, strict=True)] == [
        " stopping anyway",
        " 1:15",
        " 0:00",
    ]
