import json
from dataclasses import replace

import pytest
from pytest import approx

from otdispatch.errors import InputError
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.project import export, load
from tests.support.lines import typed_line
from tests.support.processes import DEMO_LINE, ROOT, VALLEY, otdispatch

SHORT = ROOT / "config" / "short.toml"


def assert_reads_back(project, folder):
    """Exports hold no speed limits, acceleration or braking."""
    export(project, folder)
    again, model = load(folder / "otdispatch.toml"), project.model
    assert not again.warnings
    for part in ("stations", "itineraries", "courses", "vertices"):
        assert getattr(again.model, part) == getattr(model, part)
    assert again.model.routes == {key: replace(route, speeds=()) for key, route in model.routes.items()}
    assert again.model.formations == {
        name: replace(formation, top_speed=approx(formation.top_speed), acceleration=None, braking=None)
        for name, formation in model.formations.items()
    }


@pytest.mark.parametrize("config", [DEMO_LINE, SHORT, VALLEY], ids=lambda path: path.stem)
def test_exports_read_back_to_the_same_model(config, tmp_path):
    assert_reads_back(load(config), tmp_path)


def test_markup_in_names_and_times_past_midnight_read_back(tmp_path):
    text = SHORT.with_name("short-line.toml").read_text(encoding="utf-8")
    text = text.replace('"07:00"', '"23:55"').replace("G 41", "<G> & 'Ř' 41").replace("Ashby", "]]> <!--")
    assert_reads_back(typed_line(tmp_path, text), tmp_path / "out")


def test_runfile_lets_a_dispatcher_take_part_and_covers_the_timetable(tmp_path):
    export(load(SHORT, ["opentrack.listen_port=9104"]), tmp_path)
    runfile = Runfile.read(Source(tmp_path / "runfile.txt"))
    assert (runfile.get("OTD Server Port"), runfile.get("Route Setting and Reservation Mode")) == ("9104", "2")
    assert runfile.time("Start") < 7 * 3600 < 9 * 3600 < runfile.time("Stop")


def test_nothing_is_written_if_one_file_exists_unless_asked(tmp_path):
    (tmp_path / "runfile.txt").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="--overwrite"):
        export(load(SHORT), tmp_path)
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]
    assert set(export(load(SHORT), tmp_path, overwrite=True)) == set(tmp_path.iterdir())


def test_command_lists_the_files_that_it_wrote(tmp_path):
    result = otdispatch("export", SHORT, tmp_path, "--json")
    assert sorted(json.loads(result.stdout)["files"]) == sorted(map(str, tmp_path.iterdir()))
