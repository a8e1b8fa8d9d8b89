"""Incidents in a config: how they are checked, and drawn."""

import re
from statistics import fmean

import pytest

from otdispatch.api import check
from otdispatch.errors import InputError
from otdispatch.incidents import Closure, Place
from otdispatch.project import load
from otdispatch.study.scenarios import Scenarios
from otdispatch.units import parse_clock
from tests.support.incidents import four_stations, incident, stopping
from tests.support.lines import typed_line
from tests.support.processes import ROOT

SCENARIOS = range(1, 201)


def drawn(project, entry=0):
    scenarios = Scenarios(project, 0)
    return [scenarios.incidents(number)[entry] for number in SCENARIOS]


@pytest.mark.parametrize(
    ("entry", "told"),
    [
        (incident("flood", station="B"), "'closure', 'speed', 'failure' or 'dwell'"),
        (incident("closure", until="08:00"), "Add its place"),
        (incident("closure", station="Q", until="08:00"), "'Q', which is no station code"),
        (incident("closure", between=["B"]), "Give two stations"),
        (incident("closure", station="B", track=7), "Choose from 1, 2"),
        (incident("closure", between=["B", "C"], track=3), "Choose from 1, 2"),
        (incident("closure", between=["B", "C"]), "'R 1' could never finish"),
        (incident("closure", station="B", track=1) + incident("closure", station="B", track=2), "never finish"),
        (incident("closure", station="B", start="08:00", until="07:00"), "later than 'from'"),
        (incident("closure", station="B", speed=40), "Remove 'speed'"),
        (incident("speed", station="B"), "speed = 40"),
        (incident("failure", station="B"), "how long the train stands"),
        (incident("failure", train="R 9", duration=60), "'R 9', which is no course"),
        (incident("dwell"), "how much longer"),
        (incident("dwell", mean=30, chance=30), "less than or equal to 1"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_a_remedy(tmp_path, entry, told):
    with pytest.raises(InputError) as error:
        four_stations(tmp_path, entry)
    [fault] = error.value.faults
    assert told in f"{fault.problem} {fault.remedy}"
    assert fault.file.endswith("line.toml") and fault.line >= 4


def test_a_chance_and_a_period_give_each_scenario_its_own_closure(tmp_path):
    entry = incident("closure", station="B", start="07:00", until="08:00", duration="10min", chance=0.3)
    closures = [closure for own in drawn(four_stations(tmp_path, entry)) for closure in own]
    assert len(closures) == pytest.approx(0.3 * len(SCENARIOS), abs=15)
    assert {(closure.until - closure.start, closure.is_planned) for closure in closures} == {(600, False)}
    starts = [closure.start - parse_clock("07:00") for closure in closures]
    assert 0 <= min(starts) < 300 < 3300 < max(starts) <= 3600


def test_another_entry_or_another_train_changes_no_draw(tmp_path):
    entry, other = incident("dwell", mean=40), incident("failure", duration=600, chance=0.5)
    alone = drawn(four_stations(tmp_path, entry, courses=[stopping("R 1", "AD", "07:00")]))
    among_others = drawn(four_stations(tmp_path, other, entry), entry=1)
    assert alone == [tuple(stop for stop in own if stop.course == "R 1") for own in among_others]
    assert {stop.station for own in alone for stop in own} == {"B", "C"}
    assert fmean(stop.dwell - 30 for own in alone for stop in own) == pytest.approx(40, rel=0.15)


def test_the_train_that_fails_is_the_next_to_come_with_its_entry_delay(tmp_path):
    courses = stopping("R 1", "AD", "07:00"), stopping("R 3", "AD", "07:30")
    project = four_stations(tmp_path, incident("failure", station="B", start="07:10", duration=600), courses=courses)
    scenarios = Scenarios(project, 0)
    failed = {n: scenarios.incidents(n)[0][0].course for n in SCENARIOS}
    assert {failed[n] for n in SCENARIOS if scenarios.delays(n)["R 1"] < 120} == {"R 3"}
    assert {failed[n] for n in SCENARIOS if 360 < scenarios.delays(n)["R 1"] < 1500} == {"R 1"}


def test_running_times_vary_by_train_and_section(tmp_path):
    project = four_stations(tmp_path, top='[study.running_times]\n"R 1" = { mean = 10, max = 25 }\n')
    extras = [Scenarios(project, 0).scenario(number).extra_running for number in range(1, 41)]
    shares = [share for own in extras for share in set(own["R 1"].values())]
    assert {course for own in extras for course in own} == {"R 1"}
    assert len(shares) > 2.5 * len(extras) and max(shares) == 0.25
    assert fmean(shares) == pytest.approx(0.092, rel=0.2)


def test_a_config_and_a_variant_can_close_a_track_of_a_line_file(tmp_path):
    plain, closure = four_stations(tmp_path), incident("closure", between=["C", "B"], track=1)
    for name, head in (("config.toml", '[model]\nline = "line.toml"\n'), ("variant.toml", 'base = "line.toml"\n')):
        (tmp_path / name).write_text(head + closure, encoding="utf-8")
        added = load(tmp_path / name).model.itineraries.keys() - plain.model.itineraries.keys()
        assert {name[0] for name in added if "--wrong-line" in name} == {"B", "C"}


def test_frozen_line_file_of_version_3_still_reads():
    project = load(ROOT / "tests" / "data" / "line-v3" / "line.toml")
    closure, restriction, failure, stops = Scenarios(project, 0).incidents(1)
    assert closure == (Closure(Place("B", "C", "1"), parse_clock("07:20"), parse_clock("08:15"), is_planned=True),)
    assert (restriction[0].speed, failure[0].course, failure[0].duration) == (20, "R 1", 900)
    assert {(stop.station, stop.dwell) for stop in stops} == {("C", 90)}
    assert "A track 1 > B track 1 --wrong-line" in project.model.itineraries


def test_the_line_in_the_manual_passes_its_check(tmp_path):
    example = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "incidents.md").read_text(encoding="utf-8"), re.S)[0]
    assert check(typed_line(tmp_path, example)).passed
