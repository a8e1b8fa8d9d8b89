import json
import shlex
from pathlib import Path

import pytest
from lxml import etree
from typer.testing import CliRunner

from otdispatch.cli import app
from otdispatch.errors import InputError

ROOT = Path(__file__).parents[2]
SECTIONS, VALLEY = (shlex.quote(str(ROOT / "config" / name)) for name in ("sections.csv", "valley.toml"))
OVERTAKING = "overtaking --blocks 5 --slow-speed 60 --fast-speed 100"
COMPRESSION = "compression --freight-times 10min,600 --fast-times '5,0min;5min' --step 3min"
TRACK = "track --distance 24000 --slow-speed 72 --fast-speed 144 --fast-length 400 --fixed-time 40 --hours 1"
SCOTT = "scott --running-time 20min --operating-time 7.5min"


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(arguments):
    return CliRunner().invoke(app, ["capacity", *shlex.split(arguments)], catch_exceptions=False)


def as_json(arguments):
    return json.loads(invoke(f"{arguments} --json").stdout)


def test_overtaking_gives_positions_and_the_best_blocks():
    result = as_json(f"{OVERTAKING} --block-length 2000 --slow-length 400 --fast-length 200 --fixed-time 30 --hours 24")
    capacities = {position["block"]: round(position["capacity"], 1) for position in result["positions"]}
    assert (capacities, result["best"]) == ({2: 403.1, 3: 453.7, 4: 453.6, 5: 402.7}, [3, 4])


def test_compression_gives_the_family_and_the_timetable_asked_for():
    result = as_json(f"{COMPRESSION} --freight-trains 13 --draw 1")
    assert [(c["reduction_time"], c["occupation"]) for c in result["configurations"]] == [(960, 4920), (900, 4860)]
    assert (result["best"], result["worst"], result["spread"]) == ([2], [1], 60)
    assert (result["timetable"]["number"], len(result["timetable"]["trains"])) == (1, 14)


def test_track_takes_speeds_in_kilometres_an_hour():
    result = as_json(f"{TRACK} --fast-group 3 --slow-group 2")
    assert (result["double_track"], result["single_track"]["chosen_groups"]["cycle"]) == pytest.approx((58.5, 2160))


def test_scott_takes_a_double_line_unless_told():
    assert as_json(SCOTT)["trains_per_day"] == pytest.approx(1440 / 27.5 * 0.7)
    assert as_json(f"{SCOTT} --single")["trains_per_day"] == pytest.approx(1440 / 27.5 * 0.35)


def test_bottlenecks_come_from_a_table_or_a_config():
    result = as_json(f"bottlenecks {SECTIONS} --train-length 450")
    assert (result["bottlenecks"][0], round(result["speed_kmh"], 2)) == (12, 45.96)
    assert result["sections"][14]["crossing_time"] == pytest.approx(132)
    assert as_json(f"bottlenecks {VALLEY} --course 'IC 4'")["length"] == 50_000


@pytest.mark.parametrize(
    ("arguments", "said", "drawn"),
    [
        (f"{OVERTAKING} --draw 2", "Overtake at block 3 or 4: 453.7 trains", "Blocking times, overtaking at block 2"),
        (COMPRESSION, "Spread: 1:00, or 0.167 paths", "Timetable 2: reduction time 15:00 min"),
        (TRACK, "55 fast, 1 slow in 120:00", "sidings for meets: 9 (9.00)"),
        (SCOTT, "1.53", "36.7"),
        (f"bottlenecks {SECTIONS}", "save 43.6 min, or 18.5%", "Whole route, 46.0 km/h"),
        (f"line {VALLEY}", "The ruling section is Cedar Junction to Dubí & Lom", "Dubí & Lom to Elm"),
    ],
    ids=lambda value: value.split()[0],
)
def test_each_command_prints_a_table_and_draws_a_figure(arguments, said, drawn):
    assert said in invoke(f"{arguments} --figure figure.svg").stdout
    assert drawn in "".join(etree.parse("figure.svg").getroot().itertext())


def test_trying_sidings_ranks_them_on_a_page_in_which_names_stay_text():
    name = "<b>Birch</b>"
    Path("line.toml").write_text(
        f"""
        stations = [{{ code = "A", km = 0 }}, {{ code = "B", name = "{name}", km = 15 }}, {{ code = "C", km = 40 }}]
        courses = [
            {{ id = "G", type = "Freight", from = "A", to = "C", departure = "08:00" }},
            {{ id = "IC", type = "Express", from = "A", to = "C", departure = "08:10" }},
        ]
        types = {{ Freight = {{ length = 600, speed = 60 }}, Express = {{ length = 200, speed = 160 }} }}
        """,
        encoding="utf-8",
    )
    trial = "line line.toml --try-sidings --scenarios 3 --jobs 1 --set study.delays.Freight.share=0"
    assert "add 630 m towards C" in invoke(f"{trial} --figure figure.svg").stdout
    result = as_json(trial)
    assert result["sidings"]["reused_runs"] > 0
    (candidate,) = result["sidings"]["candidates"]
    assert (candidate["station"], result["page"]) == ("B", "otdispatch-capacity-2.html")
    assert candidate["saved"]["low"] <= candidate["saved"]["mean"] <= candidate["saved"]["high"]
    page = Path(result["page"]).read_text(encoding="utf-8")
    assert "<td>&lt;b&gt;Birch&lt;/b&gt;</td>" in page
    assert name not in page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (f"{OVERTAKING} --draw 9", "blocks 2 to 5"),
        (f"{OVERTAKING} --figure figure.doc", "SVG, PDF or PNG"),
        (f"{SCOTT} --figure mine.svg", "exists already"),
        (f"line {VALLEY} --output mine.svg", "exists already"),
        (f"line {VALLEY} --station BIR", "--try-sidings"),
        (f"{COMPRESSION} --draw 3", "numbered 1 to 2"),
        ("compression --freight-times 7,5min --fast-times 4,2min", "may separate two times or mark decimals"),
        ("compression --freight-times 9min,soon --fast-times 4min,4min", "'soon' is not a duration"),
        (f"{TRACK} --fast-group 3", "go together"),
        (f"bottlenecks {SECTIONS} --course G", "for a config"),
    ],
    ids=lambda value: value.split()[0],
)
def test_bad_input_is_refused_and_no_file_is_touched(arguments, words):
    Path("mine.svg").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match=words):
        invoke(arguments)
    assert {path.name: path.read_text(encoding="utf-8") for path in Path().iterdir()} == {"mine.svg": "mine"}


@pytest.mark.parametrize(
    "option", ["--block-length nan", "--block-length 2km", "--block-length 2,000", "--fixed-time x"]
)
def test_text_that_is_no_plain_figure_is_a_usage_error(option):
    result = invoke(f"{OVERTAKING} {option}")
    assert result.exit_code == 2
    assert option.split()[0] in result.stderr
