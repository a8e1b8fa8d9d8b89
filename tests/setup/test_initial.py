import shutil

import pytest
from typer.testing import CliRunner

from otdispatch.cli import app
from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.opentrack.exports import FILE_NAMES
from otdispatch.project import load
from otdispatch.setup.checking import check
from otdispatch.setup.initial import init
from tests.support.lines import express, freight, railway
from tests.support.processes import VALLEY
from tests.support.timetables import as_text, as_xml, calls_of, edit, exported

MODEL = railway(stations="ABC")


@pytest.fixture
def folder(tmp_path):
    exported(MODEL, tmp_path).unlink()
    return tmp_path


def test_a_new_user_gets_from_exports_to_a_passing_check(tmp_path):
    folder = shutil.copytree(VALLEY.parent / "valley", tmp_path / "my model")
    made = CliRunner().invoke(app, ["init", str(folder)])
    checked = CliRunner().invoke(app, ["check", str(folder / "otdispatch.toml")])
    assert (made.exit_code, checked.exit_code) == (0, 0)
    assert " check " in made.stdout
    assert "The check passed" in checked.stdout


def test_files_are_found_by_content_among_others(folder):
    (folder / "sub folder").mkdir()
    names = dict(zip(FILE_NAMES, ["a.txt", "sub folder/b", "Zu\u0308rich #1.dat", "it's.XML", "e.csv"], strict=True))
    for role, name in names.items():
        (folder / FILE_NAMES[role]).rename(folder / name)
    (folder / "timetable.xml").write_text("<notes/>", encoding="utf-8")
    (folder / "costs.xlsx").write_bytes(b"PK\x03\x04")
    (folder / "photo.png").write_bytes(b"\x89PNG\0\xff")
    with (folder / "video").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    made = init(folder)
    assert made.files == names | {"runfile": "runfile.txt"}
    assert [note.remedy for note in made.notes] == ["Write Break Day Offset#0# and Break Time#07:58:00#."]
    assert calls_of(load(made.config).model) == calls_of(MODEL)


def test_the_ports_come_from_the_runfile(folder):
    edit(folder / "runfile.txt", "#9002#", "#9102#")
    edit(folder / "runfile.txt", "#9004#", "#9104#")
    project = load(init(folder).config)
    assert (project.settings.opentrack.port, project.settings.opentrack.listen_port) == (9102, 9104)
    assert check(project).passed


def test_a_runfile_is_not_needed(folder):
    (folder / "runfile.txt").unlink()
    made = init(folder)
    assert [note.code for note in made.notes] == ["no-runfile"]
    assert check(load(made.config)).passed


def test_of_several_timetables_the_one_with_these_courses_and_day_offsets_is_chosen(folder):
    (folder / "timetable.railml").unlink()
    (folder / "ours.txt").write_text(as_text(calls_of(MODEL)), encoding="utf-8")
    (folder / "ours.xml").write_text(as_xml(calls_of(MODEL)), encoding="utf-8")
    (folder / "other.txt").write_text(as_text({"X": MODEL.courses["G"].calls}), encoding="utf-8")
    made = init(folder)
    assert (made.files["timetable"], made.others) == ("ours.txt", {"timetable": ["other.txt", "ours.xml"]})
    assert '# timetable = "other.txt"' in made.config.read_text("utf-8")


def test_the_files_of_two_models_are_not_mixed(folder):
    exported(railway(freight("Old"), express("Older"), stations="ABCD"), folder / "old")
    (folder / "courses.trafit.xml").rename(folder / "old" / "a.xml")
    (folder / "old" / "courses.trafit.xml").unlink()
    assert calls_of(load(init(folder).config).model) == calls_of(MODEL)


def test_rolling_stock_inside_the_timetable_serves(folder):
    stock = (folder / "rolling-stock.railml").read_text("utf-8")
    (folder / "rolling-stock.railml").unlink()
    edit(
        folder / "timetable.railml",
        "<timetable",
        stock[stock.index("<rollingstock") : stock.index("</railml")] + "<timetable",
    )
    made = init(folder)
    assert made.files["rolling_stock"] == "timetable.railml"
    assert check(load(made.config)).passed


def test_each_missing_export_is_named_with_its_menu_and_nothing_is_written(folder):
    (folder / "infrastructure.otml.xml").unlink()
    (folder / "timetable.railml").write_text('<railML version="3.2"/>', encoding="utf-8")
    with pytest.raises(InputError) as error:
        init(folder)
    timetable, signals, refusal = error.value.faults
    assert "Exchange Timetable Data" in timetable.remedy
    assert "Exchange Infrastructure Data, OTML" in signals.remedy
    assert refusal.code == "railml-3"
    assert not (folder / "otdispatch.toml").exists()


def test_a_config_is_replaced_only_on_request(folder):
    (folder / "otdispatch.toml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--overwrite"):
        init(folder)
    assert (folder / "otdispatch.toml").read_text("utf-8") == "mine"
    assert load(init(folder, overwrite=True, encoding="cp1250").config).settings.model.encoding == "cp1250"
