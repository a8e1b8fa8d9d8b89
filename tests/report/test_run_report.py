import csv
import shlex
from pathlib import Path

import pytest
from lxml import etree, html

from otdispatch.errors import InputError
from otdispatch.report.kit.spreadsheet import cell
from otdispatch.report.run.files import report
from tests.support.lines import project_of, railway
from tests.support.recordings import (
    AWKWARD_EXPRESS,
    AWKWARD_LINE,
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


def svg_texts(path):
    return [text.text for text in etree.parse(path).iter("{*}text")]


def paragraphs(page):
    return " ".join(html.fromstring(page.read_text(encoding="utf-8")).xpath("//p/text()"))


def test_the_page_goes_beside_the_record_and_never_over_another(tmp_path, capsys):
    record = overtaking(tmp_path, name="run.jsonl.gz")
    (tmp_path / "run.html").write_text("mine", encoding="utf-8")
    assert command(capsys, "report", record, "--json").json["page"] == str(tmp_path / "run-2.html")
    assert command(capsys, "report", record, "-o", tmp_path / "run.html").code == 2
    assert (tmp_path / "run.html").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(
    "flags",
    [["--figure=d.doc"], ["--csv=run.jsonl", "--overwrite"], ["--csv=a", "-o", "a"], ["--from=noon"], ["--from=15:00"]],
)
def test_a_bad_request_is_refused_before_anything_is_written(tmp_path, capsys, monkeypatch, flags):
    monkeypatch.chdir(tmp_path)
    before = overtaking(tmp_path).read_bytes()
    assert command(capsys, "report", "run.jsonl", *flags).code == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_names_stay_text_in_the_figure_and_the_spreadsheet(tmp_path):
    result = report(awkward(tmp_path), figure=tmp_path / "d.svg", csv=tmp_path / "trains.csv")
    assert {AWKWARD_STATION, AWKWARD_TRAIN, AWKWARD_EXPRESS, "_Freight", "Ordered to wait"} <= set(
        svg_texts(result.figure)
    )
    assert result.csv.read_bytes().startswith(b"\xef\xbb\xbf")
    rows = {row["train"]: row for row in csv.DictReader(result.csv.read_text(encoding="utf-8-sig").splitlines())}
    held = rows["'=1+1"]
    assert (held["origin"], held["destination"], held["entry_delay_s"], held["holds"]) == (
        "Řečany",
        "'@End",
        "960",
        "1",
    )
    assert float(held["change_s"]) == float(held["exit_delay_s"]) - 960
    assert float(rows["Up 2"]["exit_delay_s"]) < 0 == float(rows["Up 2"]["change_s"])


@pytest.mark.parametrize(
    ("value", "text"),
    [("-5", "'-5"), (" =A1", "' =A1"), ("\tx", "'\tx"), (-5.0, "-5"), (-1e-9, "0"), (100.0, "100"), (None, "")],
)
def test_a_cell_is_a_number_or_else_text(value, text):
    assert cell(value) == text


def test_a_pdf_embeds_fonts_that_publishers_accept(tmp_path):
    data = report(overtaking(tmp_path), figure=tmp_path / "d.PDF").figure.read_bytes()
    assert (data[:5], b"/FontFile2" in data, b"/Type3" in data) == (b"%PDF-", True, False)


def test_a_window_after_midnight_means_the_next_day(tmp_path, capsys):
    command(capsys, "report", awkward(tmp_path), "--figure", tmp_path / "d.svg", "--from=00:20", "--until=00:30")
    texts = svg_texts(tmp_path / "d.svg")
    assert ("00:22" in texts, AWKWARD_TRAIN in texts, "Up 2" in texts) == (True, True, False)


def test_one_of_many_runs_is_reported(tmp_path):
    record = overtaking(tmp_path, runs=(ON_TIME, LATE))
    second = report(record, run=2)
    assert (second.trains[0].holds, "Run 2 of 2" in paragraphs(second.page)) == (1, True)
    with pytest.raises(InputError, match="no run 3"):
        report(record, run=3)


def test_a_record_without_trains_still_gives_every_file(tmp_path):
    header = read_lines(record := overtaking(tmp_path))[0]
    result = report(write_lines(record, [header, {"kind": "end"}]), figure=tmp_path / "d.svg", csv=tmp_path / "t.csv")
    assert "No train ran." in paragraphs(result.page)
    assert (len(result.csv.read_bytes().splitlines()), "Time" in svg_texts(result.figure)) == (1, True)


def test_a_record_cut_during_a_hold_says_what_is_missing(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    hold = next(index for index, line in enumerate(lines) if line.get("action") == "hold")
    text = paragraphs(report(write_lines(record, lines[: hold + 1])).page)
    assert all(words in text for words in ("cut short", "2 trains had not arrived", "1 hold"))


def test_the_demo_leaves_a_report_and_commands_that_work(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = command(capsys, "demo").out
    assert "32 trains" in paragraphs(Path("otdispatch-demo/report.html"))
    printed = [shlex.split(line.replace("\\", "/")) for line in out.partition("Try next:\n")[2].splitlines()]
    explain, replay, figure, study = (words[3 if words[1] == "-m" else 1 :] for words in printed)
    assert " hold " in command(capsys, *explain).out
    assert "rule.threshold: 120" in command(capsys, *replay).out
    assert command(capsys, "replay", replay[1]).code == 0
    assert (figure[1], study[0], Path(study[1]).is_file()) == (replay[1], "study", True)


def test_the_page_and_the_figure_credit_the_data_that_the_model_was_made_from(tmp_path):
    project = project_of(railway()).changed({"model.provenance": "Track by Invented Maps."})
    result = report(write_record(tmp_path / "run.jsonl", project, {}), figure=tmp_path / "d.svg")
    assert "Track by Invented Maps." in svg_texts(result.figure)
    assert paragraphs(result.page).count("Track by Invented Maps.") == 1


def test_a_log_is_drawn_on_the_model_of_the_record_that_it_is_compared_with(tmp_path):
    record, log = overtaking(tmp_path), tmp_path / "other.txt"
    messages = '<simStarted time="0"/>', '<trainDeparture trainID="G" stationID="A" time="28800" delay="0"/>'
    log.write_text("\n".join(messages), encoding="utf-8")
    text = paragraphs(report(log, against=record).page)
    assert "Another program's log" in text
    assert "arrived with run.jsonl but not with other.txt" in text
    assert "invented" not in text


def test_the_function_never_replaces_the_config_that_it_reads(tmp_path):
    config, log = tmp_path / "line.toml", tmp_path / "log.txt"
    config.write_text(AWKWARD_LINE, encoding="utf-8")
    log.write_text('<trainDeparture trainID="Up 2" stationID="D" time="85800" delay="0"/>', encoding="utf-8")
    with pytest.raises(InputError, match="output-is-input"):
        report(log, config=config, csv=config, overwrite=True)
    assert config.read_text(encoding="utf-8") == AWKWARD_LINE
