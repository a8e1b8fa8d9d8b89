import gzip
import json

import pytest
from typer.testing import CliRunner

from otdispatch.cli import app
from otdispatch.errors import InputError
from otdispatch.formats.opentrack.results import ResultRow, results_text
from otdispatch.model import Call
from otdispatch.record.header import header_line
from otdispatch.settings import Settings
from otdispatch.setup.inspection import inspect
from otdispatch.setup.sketching import sketch
from tests.support.lines import railway
from tests.support.osm import double_line
from tests.support.processes import DEMO_LINE, SAMPLES, VALLEY, otdispatch
from tests.support.timetables import as_text

EXPORTS = VALLEY.parent / "valley"
ODD = {"7": (Call("Pečky", True, None, 600), Call("B", False), Call("Pečky", True, None, 300), Call("C", True, 900))}


def inspected(*arguments):
    result = CliRunner().invoke(app, ["inspect", *map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == 0
    return json.loads(result.stdout)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the real samples are not part of the project")
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("zurich.railml", [50, 738, 32]),
        ("toronto-weekend.txt", [846, 16681, 209]),
        ("metro-timetable.xml", [4, 51, 27]),
    ],
)
def test_real_timetables_are_counted(name, counts):
    found = inspected(SAMPLES / name)
    assert [found["courses"], found["entries"], found["stations"]] == counts


@pytest.mark.parametrize(
    ("path", "kind", "key", "value"),
    [
        (EXPORTS / "timetable.railml", "railML 2.2 timetable", "stations", 9),
        (EXPORTS / "rolling-stock.railml", "railML 2.2 rolling stock", "longest_train_m", 560),
        (EXPORTS / "infrastructure.trafit.xml", "trafIT infrastructure", "routes", 55),
        (EXPORTS / "infrastructure.otml.xml", "OTML signals", "signals", 55),
        (EXPORTS / "courses.trafit.xml", "trafIT courses", "courses", 12),
        (EXPORTS / "runfile.txt", "OpenTrack runfile", "start", "06:59:30"),
        (VALLEY, "otdispatch config", "oddities", []),
        (DEMO_LINE, "otdispatch line file", "stations", 18),
    ],
)
def test_each_file_of_a_model_is_recognised(path, kind, key, value):
    found = inspected(path)
    assert (found["kind"], found[key]) == (kind, value)


STEP = '<distribution name="Late"><step from="0" to="60" percentage="100"/></distribution>'
EVENT = '<trainCreated trainID="G" time="60"/>'
RESULTS = results_text([ResultRow(1, "G", "A", departure=5), ResultRow(1, "G", "B", reached=False)])
RECORD = header_line(railway(stations="AB"), Settings()) + '\n{"kind":"event","name":"simStarted","attributes":{}}\n'
OTHERS = {
    "distributions": (f"<opentrack><distributions>{STEP}</distributions></opentrack>", "mean_delay_s", {"Late": 30}),
    "OT_Timetable.txt": (RESULTS, "stuck_courses", 1),
    "capture": (f"# invented\n{EVENT}\n{EVENT}\n", "events", 2),
    "log": (f"Network communication log\n\nRES 1\ntoday\n<Envelope><Body>{EVENT}</Body></Envelope>\n", "trains", 1),
    "record": (RECORD, "messages", {"simStarted": 1}),
    "record.gz": (RECORD, "courses", 2),
}


@pytest.mark.parametrize("name", OTHERS)
def test_the_files_of_a_run_are_recognised(tmp_path, name):
    text, key, value = OTHERS[name]
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    assert inspected(tmp_path / name)[key] == value


def test_oddities_are_listed_with_their_lines_and_are_no_failure(tmp_path):
    (tmp_path / "odd").write_bytes(as_text(ODD).encode("cp1250"))
    found = inspected(tmp_path / "odd", "--encoding", "cp1250")
    assert (found["entries"], found["stations"], found["encoding"]) == (4, 3, "cp1250")
    assert {oddity["code"]: oddity["line"] for oddity in found["oddities"]} == {
        "backwards": 7,
        "entries-without-time": 6,
        "stops-with-one-time": 7,
        "courses-visiting-a-station-twice": 5,
    }
    shown = CliRunner().invoke(app, ["inspect", str(tmp_path / "odd")]).stdout
    assert "line 7: Course '7' runs backwards" in shown


def test_a_config_whose_files_are_elsewhere_can_be_inspected(tmp_path):
    (tmp_path / "config").write_text('[model]\nline = "gone.toml"', encoding="utf-8")
    assert [(oddity.code, oddity.line) for oddity in inspect(tmp_path / "config").oddities] == [("no-file", 2)]


@pytest.mark.parametrize("change", ["single = true", "[rule]\nthreshold = 60"])
def test_a_variant_is_a_config_with_a_base(tmp_path, change):
    (tmp_path / "variant").write_text(f'base = "today.toml"\n{change}', encoding="utf-8")
    found = inspected(tmp_path / "variant")
    assert (found["kind"], found["base"]) == ("otdispatch config", "today.toml")


def test_a_workbook_is_bad_input(tmp_path):
    (tmp_path / "timetable.txt").write_bytes(b"PK\x03\x04")
    result = otdispatch("inspect", tmp_path / "timetable.txt")
    assert (result.returncode, result.stdout) == (2, "")
    assert "workbook" in result.stderr


def test_track_is_described_with_the_names_that_a_timetable_can_use(tmp_path):
    path = double_line().write(tmp_path / "extract.osm")
    found = inspected(path)
    assert (found["kind"], found["station_names"]) == ("OpenStreetMap data", ["A", "B", "C"])
    assert (found["track_km_with_speed"], found["borders"]) == (48.0, ["Border east of C", "Border west of A"])
    with pytest.raises(InputError, match="sketch TIMETABLE FOLDER --track FILE"):
        sketch(path, tmp_path / "out")
