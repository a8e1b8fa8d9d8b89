import json
from dataclasses import replace

import pytest
from lxml import etree
from typer.testing import CliRunner

from otdispatch.cli import app
from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.report.schematic import draw_schematic
from otdispatch.setup.checking import check
from tests.support.lines import UNTIMED, express, freight, project_of, railway
from tests.support.processes import ROOT, VALLEY
from tests.support.timetables import edit, exported


def run(*arguments):
    return CliRunner().invoke(app, ["check", *map(str, arguments)], catch_exceptions=False)


def test_an_opportunity_is_listed_with_its_area_sidings_and_the_trains_that_fit():
    site = check(project_of(railway(C=(599, 600)))).survey.opportunities[1]
    assert (site.station, site.comes_from, site.towards, site.main_track.name) == ("C", ("B",), ("D",), "1")
    assert (site.area.length, site.area.stations) == (13_500, ("B",))
    assert [(s.name, s.useful_length, s.fits) for s in site.sidings] == [("2", 599, ("IC",)), ("3", 600, ("G", "IC"))]
    assert site.sidings[0].routes[0].endswith("into C_2")


def test_the_valley_shows_where_freight_is_too_long():
    shown = run(VALLEY).stdout
    assert "siding, useful length 520 m, route South-34-R:CED-DUB_2" in shown
    assert "cannot wait  G 2, G 5, G 12, G 15: no siding is long enough" in shown
    sites = json.loads(run(VALLEY, "--json").stdout)["opportunities"]
    lengths = {site["station"]: [siding["useful_length"] for siding in site["sidings"]] for site in sites}
    assert lengths == {"BIR": [750], "CED": [780, 760], "DUB": [520]}


def test_warnings_come_before_the_listing_and_the_verdict_last():
    lines = run(VALLEY, "--set=opentrack.sync=lock-step", "--set=opentrack.listen_port=9005").stdout.splitlines()
    assert lines[2].startswith("failed: ")
    assert lines[3].startswith("warning: ")
    assert any(line.startswith("  track 2") for line in lines[4:])
    assert lines[-1].startswith("The check failed.")


def test_each_idle_station_has_its_reason():
    model = railway(stations="ABCDEF", B=(), C=(100,))
    model = replace(model, stations={**model.stations, "Z": "Z"})
    assert check(project_of(model, "rule.exclude=D")).survey.idle_stations == {
        "A": "end-of-way",
        "B": "one-track",
        "C": "no-train-waits",
        "D": "excluded",
        "F": "end-of-way",
        "Z": "unused",
    }


@pytest.mark.parametrize(
    ("train", "settings", "reason"),
    [
        (freight(length=701), (), "siding-too-short"),
        (freight(alternatives=False), (), "no-siding"),
        (freight(), ("rule.electric=G", 'rule.stations.B.unelectrified="2"'), "siding-not-electrified"),
        (freight(calls={"C": UNTIMED}), (), "no-planned-time"),
        (freight(calls=dict.fromkeys("ABC", UNTIMED)), (), "no-timetable"),
        (freight(calls={"B": {"departure": 0}}), (), "times-run-backwards"),
        (freight(down=True), (), "no-other-train"),
        (freight(down=True, alternatives=False), (), "no-opportunity"),
    ],
)
def test_a_train_that_can_never_wait_has_its_reason_and_the_check_still_passes(train, settings, reason):
    model = railway(train, express(), express("IC 2"), stations="ABC")
    findings = check(project_of(model, *settings))
    assert (findings.survey.never_wait, findings.passed) == ({"G": reason}, True)


def test_a_train_for_which_nobody_can_wait_never_overtakes():
    found = check(project_of(railway(freight(), express(alternatives=False)))).survey
    assert (found.never_wait, found.never_overtake) == ({"IC": "no-siding"}, {"G": "nobody-waits"})


@pytest.mark.parametrize(("sidings", "code"), [((), "no-opportunity"), ((100,), "no-overtaking")])
def test_the_check_fails_when_no_overtaking_can_ever_work(tmp_path, sidings, code):
    result = run(exported(railway(stations="ABC", B=sidings), tmp_path), "--json")
    assert (result.exit_code, [failure["code"] for failure in json.loads(result.stdout)["failures"]]) == (1, [code])


@pytest.fixture
def config(tmp_path):
    return exported(railway(stations="ABC"), tmp_path)


def test_the_check_fails_when_the_runfile_has_another_port(config):
    line = edit(config.parent / "runfile.txt", "#9004#", "#9005#")
    result = run(config)
    assert result.exit_code == 1
    assert f"line {line}: OTD Server Port is 9005, but opentrack.listen_port is 9004" in result.stdout


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("Mode#2#", "Mode#0#", "runfile-setting"),
        ("127.0.0.1", "planning-pc", "runfile-setting"),
        ("Start Day Offset#0#", "Start Day Offset#1#", "outside-run"),
    ],
)
def test_other_doubts_about_the_runfile_are_warnings(config, old, new, code):
    edit(config.parent / "runfile.txt", old, new)
    findings = check(load(config))
    assert (findings.passed, [warning.code for warning in findings.warnings]) == (True, [code])


def test_an_unreadable_runfile_rule_and_distribution_file_are_reported_together(config):
    project = load(config, ["opentrack.runfile=timetable.railml", "rule.name=nothing", "study.distributions=gone"])
    with pytest.raises(InputError) as error:
        check(project)
    assert len(error.value.faults) == 3


def _labels(path):
    return [text.text for text in etree.parse(path).iter("{*}text")]


def test_the_schematic_shows_every_station_and_siding_and_keeps_an_existing_file(tmp_path):
    assert run(VALLEY, "--figure", tmp_path / "line.svg").exit_code == 0
    assert {"Alder", "Dubí & Lom", "Fir", "Gum", "2: 750 m", "3: 760 m"} <= set(_labels(tmp_path / "line.svg"))
    with pytest.raises(InputError, match="exists already"):
        run(VALLEY, "--figure", tmp_path / "line.svg")


def test_a_long_line_is_drawn_in_rows_with_the_sidings_of_both_directions(tmp_path):
    codes = "ABCDEFGHIJKLMN"
    model = railway(freight(), freight("back", down=True), stations=codes, B=(650,))
    model = replace(model, kilometres={code: 102.4 + 12 * number for number, code in enumerate(codes)})
    labels = _labels(draw_schematic(model, check(project_of(model)).survey, tmp_path / "line.svg"))
    assert {*codes, "114.4 km"} <= set(labels)
    assert (labels.count("2: 650 m"), labels.count("H")) == (2, 2)


def test_single_track_passes_without_any_overtaking():
    model = railway(freight(), express(departs="10:00", down=True), stations="ABC", single_track=True, B=())
    findings = check(project_of(model))
    assert (findings.passed, [warning.code for warning in findings.warnings]) == (True, ["no-opportunity"])


def test_a_terminus_with_several_tracks_is_listed_and_draws_no_warning(tmp_path):
    config = exported(load(ROOT / "otdispatch" / "demo" / "single-track.toml").model, tmp_path)
    assert load(config).warnings == ()
    assert "Termini with several tracks\n  Alderton (ALD): tracks 1, 2, 3" in run(config).stdout
