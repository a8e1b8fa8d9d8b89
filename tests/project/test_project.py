import shutil
from dataclasses import replace

import pytest

from otdispatch.errors import InputError
from otdispatch.formats.station_names import one_code_for
from otdispatch.project import export, load
from otdispatch.study.compare import rule_variant
from tests.support.lines import express, freight, project_of, railway
from tests.support.processes import ROOT, VALLEY
from tests.support.timetables import edit, exported


@pytest.fixture
def config(tmp_path):
    return exported(railway(stations="ABC"), tmp_path / "Pečky")


def add(config, text):
    """Append to the config, and return its new last line."""
    whole = config.read_text("utf-8") + text
    config.write_text(whole, "utf-8")
    return whole.count("\n") + 1


def test_overrides_come_before_the_config_and_that_before_the_defaults(config):
    add(config, '[rule]\nthreshold = "4min 30s"\nmax_wait = 100')
    rule = load(config, ["rule.max_wait=7,5 min", "rule.exclude=B"]).settings.rule
    assert (rule.threshold, rule.max_wait, rule.exclude, rule.cancel_margin) == (270, 450, ("B",), 30)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[rule]\ntreshold = 1", "Did you mean 'threshold'?"),
        ("threshold = 1", "It belongs under [rule]."),
        ("[rule]\nthreshold = -1", "greater than or equal to 0"),
        ('[rule]\nthreshold = "soon"', "4min"),
        ('[rule]\nexclude = ["b"]', "Did you mean 'B'?"),
        ("[rule.weights]\nfrieght = 2", "Did you mean 'freight'?"),
        ("[rule.priority]\nfrieght = -60", "Did you mean 'freight'?"),
        ("[rule.stations.B.platforms]\n7 = 200", "Choose from: 1, 2, "),
        ("[rule]\nname = none", "double quotes"),
    ],
)
def test_a_mistake_in_a_config_gets_its_line_and_advice(config, text, advice):
    line = add(config, text)
    with pytest.raises(InputError) as error:
        load(config)
    (fault,) = error.value.faults
    assert (fault.file, fault.line) == (str(config), line)
    assert advice in fault.remedy


@pytest.mark.parametrize("override", ["threshold", "rule.treshold=1", "rule.threshold=nan", "rule.threshold.x=1"])
def test_a_bad_override_is_blamed_on_the_option(config, override):
    with pytest.raises(InputError, match=r"^--set: "):
        load(config, [override])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_a_config_from_windows_loads_anywhere(config, tmp_path, encoding):
    text = config.read_text("utf-8").replace(' = "', ' = "pečky\\').replace("[model]", '[model]\nencoding = "cp1250"')
    (tmp_path / "windows.toml").write_text(text, encoding, newline="\r\n")
    project = load(tmp_path / "windows.toml")
    assert (project.model, project.warnings) == (load(config).model, ())


@pytest.mark.parametrize("name", ["timetable.railml", "runfile.txt", "."])
def test_an_export_or_folder_in_place_of_a_config_points_to_init(config, name):
    with pytest.raises(InputError, match="otdispatch init"):
        load(config.parent / name)


def test_a_line_file_and_exports_exclude_each_other(config):
    edit(config, "[model]", '[model]\nline = "line.toml"')
    with pytest.raises(InputError, match="both a line file and exports"):
        load(config)


def test_other_settings_share_the_model_and_are_checked_against_it(config):
    project = load(config)
    changed = project.changed({"rule.threshold": 60})
    assert (changed.model is project.model, changed.settings.rule.threshold) == (True, 60)
    with pytest.raises(InputError, match="no station code"):
        project.changed({"rule.exclude": ["Z"]})


def test_a_project_that_carries_its_rule_needs_the_file_no_more(config):
    rule = config.parent / "own.py"
    rule.write_text("from otdispatch.rules.expected_arrival import ExpectedArrival as Own\n", "utf-8")
    project = load(config, ["rule.name=own.py:Own"]).with_rule_code(["own.py:Own"])
    rule.unlink()
    assert project.with_rule_code(["own.py:Own"]).rule_code == project.rule_code
    assert callable(project.method().make_rule)


def test_path_on_the_command_line_may_be_from_the_current_folder(monkeypatch):
    monkeypatch.chdir(ROOT)
    for name in ("freight_gives_way.py:FreightGivesWay", "config/freight_gives_way.py:FreightGivesWay"):
        assert set(load(VALLEY, {"rule.name": name}).declared_options()) == {"lead", "per_minute_late"}


def test_one_port_for_both_sides_is_refused():
    with pytest.raises(InputError, match="both 9004"):
        load(VALLEY, ["opentrack.port=9004"])


def test_variant_of_a_rule_takes_its_options_by_their_own_names():
    rule = rule_variant(load(VALLEY), "max-speed,margin=30,max_wait=5min")
    assert (rule.options, rule.max_wait) == ({"margin": 30}, 300)


def test_priorities_are_signed_and_platforms_go_by_track_or_route(config):
    route = next(key for key in load(config).model.routes if key.endswith("B_2"))
    add(config, '[rule]\npriority.freight = "-2min"\nstopping_anyway = -30\n')
    add(config, f'stations.B.platforms = {{ 1 = 320, "{route}" = 140 }}')
    rule = load(config).settings.rule
    assert (rule.priority_of(["G", "Freight"]), rule.priority_of(["IC"]), rule.stopping_anyway) == (-120, 0, -30)
    assert [rule.stations["B"].platform_length(*names) for names in (["1"], ["2", route], ["2"])] == [320, 140, None]


def test_invented_track_is_the_first_warning_and_stays_invented_in_an_export(config, tmp_path):
    export(load(config, ["model.invented=true"]), tmp_path / "out")
    assert [(warning.code, warning.line) for warning in load(tmp_path / "out/otdispatch.toml").warnings] == [
        ("invented", 7)
    ]


@pytest.mark.parametrize(
    ("override", "seconds"),
    [("threshold=1:30", 90), ("threshold=04:00", 240), ("threshold=00:04:00", 240), ("threshold=7,5", 7.5)],
)
def test_durations_read_alike_in_a_config_and_on_the_command_line(config, override, seconds):
    assert load(config, [f"rule.{override}"]).settings.rule.threshold == seconds
    add(config, f"[rule]\n{override}")
    assert load(config).settings.rule.threshold == seconds


def test_a_table_on_the_command_line_may_be_typed_like_one_in_a_file(tmp_path):
    config = exported(railway(freight("Güter"), express()), tmp_path)
    rule = load(config, ["rule.priority={ Güter = 1:30, IC = -2,5, }"]).settings.rule
    assert rule.priority == {"Güter": 90, "IC": -2.5}
    with pytest.raises(InputError, match="5000 for thousands"):
        load(config, ["rule.stations.B.extend_area=5,000"])


def test_a_name_that_two_stations_share_gets_both_codes():
    model = replace(railway(), stations={"A": "Ash", "B": "Mill", "C": "Mill", "D": "D", "E": "E"})
    with pytest.raises(InputError, match="Use its code, 'B' or 'C'"):
        project_of(model, "rule.exclude=mill")
    with pytest.raises(InputError, match=r"2 stations are named 'Mill'.*Use its code, 'B' or 'C'"):
        one_code_for("Mill", model.stations)
    assert [one_code_for(text, model.stations) for text in ("ash", "b")] == ["A", "B"]


def test_a_line_file_carries_settings_under_those_of_its_config(tmp_path):
    line = tmp_path / "lines" / "line.toml"
    line.parent.mkdir()
    (line.parent / "own.py").write_text("from otdispatch.rules.max_speed import MaxSpeed\n", "utf-8")
    shutil.copy(ROOT / "config" / "short-line.toml", line)
    last = add(line, '\n[rule]\nname = "own.py:MaxSpeed"\nthreshold = 150\nmax_wait = 300\nexclude = "BRO"')
    config = tmp_path / "config.toml"
    config.write_text('model.line = "lines/line.toml"\nrule.max_wait = 400', "utf-8")
    for file, max_wait in ((line, 300), (config, 400)):
        project = load(file, ["rule.cancel_margin=5"])
        rule = project.settings.rule
        assert (rule.threshold, rule.max_wait, rule.cancel_margin) == (150, max_wait, 5)
        assert "margin" in project.declared_options()
    edit(line, 'exclude = "BRO"', 'exclude = "BOR"')
    with pytest.raises(InputError, match=rf"line\.toml, line {last}: rule\.exclude names 'BOR'"):
        load(config)


@pytest.mark.parametrize(("key", "expected"), [("guard", (True, False)), ("count_earliness", (False, True))])
def test_edition_1_switches_off_only_what_is_not_given(config, key, expected):
    add(config, "[rule]\nedition = 1")
    project, change = load(config), f"rule.{key}=true"
    rules = [
        load(config, [change]).settings.rule,
        project.changed([change]).changed(["rule.threshold=1"]).settings.rule,
        rule_variant(project, f"expected-arrival,{key}=true"),
    ]
    assert (project.settings.rule.guard, project.settings.rule.count_earliness) == (False, False)
    assert [(rule.guard, rule.count_earliness) for rule in rules] == [expected] * 3
