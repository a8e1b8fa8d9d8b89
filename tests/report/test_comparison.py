import pytest
from lxml import etree, html

from otdispatch.report.run.files import report
from tests.support.lines import express, freight, project_of, railway
from tests.support.recordings import LATE, ON_TIME, command, overtaking, read_lines, write_lines, write_record


def page_text(result, where="//main"):
    return " ".join(html.fromstring(result.page.read_text(encoding="utf-8")).xpath(f"{where}//text()"))


def figure_text(result):
    return " ".join(text.text for text in etree.parse(result.figure).iter("{*}text"))


@pytest.fixture
def records(tmp_path):
    return overtaking(tmp_path), overtaking(tmp_path, "rule.name=none", name="none.jsonl")


def test_a_gain_is_the_other_runs_delay_at_exit_less_this_ones(records, tmp_path):
    result = report(records[0], against=records[1], figure=tmp_path / "d.svg")
    ours, theirs = ({t.train: max(0, t.exit_delay_s) for t in report(record).trains} for record in records)
    gains = {train.train: train.gain_s for train in result.trains}
    assert gains == {train: theirs[train] - ours[train] for train in ("G", "IC")}
    assert gains["IC"] > 0
    assert "With rule expected-arrival in place of rule none, 1 train gained" in result.comparison[0]
    assert "behind G" in page_text(result, '//*[@id="gains"]')
    assert "rule none" in figure_text(result)


def test_no_gain_is_counted_for_a_train_that_arrived_in_only_one_run(records):
    lines = read_lines(records[1])
    last = max(index for index, line in enumerate(lines) if line.get("name") == "trainDeleted")
    result = report(records[0], against=write_lines(records[1], lines[:last]))
    assert result.comparison[0] == "1 train arrived with rule expected-arrival but not with rule none: IC."
    assert [train.train for train in result.trains if train.gain_s is not None] == ["G"]


def test_runs_of_one_rule_go_by_their_files_and_other_entry_delays_are_named(records, tmp_path):
    result = report(records[0], against=overtaking(tmp_path, runs=(ON_TIME,), name="calm.jsonl"))
    assert "With run.jsonl in place of calm.jsonl" in result.comparison[0]
    assert "different entry delays" in result.comparison[1]


def test_a_run_of_other_trains_is_refused_and_the_other_record_is_never_replaced(records, tmp_path, capsys):
    strangers = write_record(tmp_path / "x.jsonl", project_of(railway(freight("F"), express("E"))), {})
    assert "no train in common" in command(capsys, "report", records[0], "--against", strangers).err
    before = records[1].read_bytes()
    assert command(capsys, "report", records[0], "--against", records[1], "-o", records[1], "--overwrite").code == 2
    assert records[1].read_bytes() == before


def test_invented_track_is_said_to_be_on_the_page_in_the_figure_and_in_a_story(tmp_path, capsys):
    result = report(record := overtaking(tmp_path, "model.invented=true"), figure=tmp_path / "d.svg")
    assert all("invented" in text for text in (page_text(result), figure_text(result)))
    assert "invented" in command(capsys, "explain", record, "G").err
    assert "invented" not in page_text(report(overtaking(tmp_path, name="real.jsonl")))


def test_one_wait_has_one_length_in_the_story_the_page_and_the_spreadsheet(records, tmp_path, capsys):
    result = report(records[0], csv=tmp_path / "t.csv")
    seconds = round(result.trains[0].stood_s)
    length, story = f"{seconds // 60}:{seconds % 60:02}", command(capsys, "explain", records[0], "G", "--at", "B").out
    assert seconds > 0
    assert (f"stood {length}." in story, f"at B for {length}," in story, "B: passed" in story) == (True, True, False)
    assert length in page_text(result, '//*[@id="waits"]')
    assert f",1,{seconds},{seconds}," in result.csv.read_text(encoding="utf-8-sig")


def test_a_wait_that_the_messages_cannot_show_is_never_zero(records, tmp_path, capsys):
    unheard = ("routeEntry", "routeExit", "trainStopped", "trainPositionReport")
    record = write_lines(records[0], [line for line in read_lines(records[0]) if line.get("name") not in unheard])
    result = report(record)
    assert (result.trains[0].holds, result.trains[0].stood_s) == (1, None)
    assert "not measured" in page_text(result, '//*[@id="trains"]')
    assert "its wait was not measured" in command(capsys, "explain", record, "G").out
    assert command(capsys, "explain", record, "G", "--json").json["journey"]["stood"] is None


def test_stairways_and_minutes_are_in_the_figure_on_request(tmp_path):
    record, window = overtaking(tmp_path, runs=(LATE,)), {"start": 8.25 * 3600, "end": 8.75 * 3600}
    result = report(record, figure=tmp_path / "d.svg", stairways=True, **window)
    assert len(etree.parse(result.figure).xpath('//*[@id="stairways"]/*[local-name()="path"]')) > 20
    assert {"15", "20"} <= set(figure_text(result).split())
