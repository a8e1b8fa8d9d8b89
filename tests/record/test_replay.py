import gc
import gzip
import json
import tracemalloc
from pathlib import Path

import pytest

from otdispatch.errors import InputError
from otdispatch.incidents import Place, SpeedRestriction
from otdispatch.messages import CALL_EVENTS, EventName
from otdispatch.simulation.scenario import Scenario
from tests.support.lines import project_of, railway
from tests.support.logged_runs import write_scenario
from tests.support.recordings import LATE, ON_TIME, awkward, command, overtaking, read_lines, write_lines
from tests.support.replays import replay

OWN_RULE = """
from pathlib import Path
from otdispatch.rules.expected_arrival import ExpectedArrival

Path("loaded").touch()

class Own(ExpectedArrival):
    pass

class Broken(ExpectedArrival):
    def decide(self, pair):
        return 1 / 0
"""


def first_index(lines, name):
    return next(index for index, line in enumerate(lines) if line.get("name") == name)


@pytest.mark.parametrize("lock_step", [False, True])
def test_the_same_settings_give_the_same_commands(tmp_path, capsys, lock_step):
    record = overtaking(tmp_path, lock_step=lock_step)
    commands = [line["name"] for line in read_lines(record) if line["kind"] == "command"]
    result = command(capsys, "replay", record, "--json")
    assert "setRouteDisallowed" in commands
    assert (result.code, result.err, result.json["first_difference"], result.json["changes"]) == (0, "", None, [])
    assert result.json["recorded_commands"] == result.json["replayed_commands"] == len(commands)


def test_an_altered_command_is_the_first_difference_and_exits_1(tmp_path, capsys):
    lines = read_lines(record := overtaking(tmp_path))
    index = first_index(lines, "setRouteDisallowed")
    original = dict(lines[index]["attributes"])
    lines[index]["attributes"]["routeID"] = "elsewhere"
    result = command(capsys, "replay", write_lines(record, lines), "--json")
    difference = result.json["first_difference"]
    hold = next(line for line in lines if line.get("action") == "hold")
    assert (result.code, difference["time"], difference["train"]) == (1, hold["time"], "G")
    assert difference["recorded"]["attributes"]["routeID"] == "elsewhere"
    assert difference["replayed"] == {"name": "setRouteDisallowed", "attributes": original}


@pytest.mark.parametrize("setting", ["rule.threshold=4min", "opentrack.port=1"])
def test_a_setting_that_changes_nothing_does_not_excuse_a_difference(tmp_path, setting):
    lines = read_lines(record := overtaking(tmp_path))
    del lines[first_index(lines, "setRouteDisallowed")]
    assert replay(write_lines(record, lines), [setting]).failed


def test_a_record_of_another_version_may_differ_and_says_so(tmp_path, capsys):
    lines = read_lines(record := overtaking(tmp_path))
    del lines[first_index(lines, "setRouteDisallowed")]
    assert command(capsys, "replay", write_lines(record, lines)).code == 1
    lines[0]["program"] = "otdispatch 0.0.1"
    result = command(capsys, "replay", write_lines(record, lines))
    assert (result.code, "First difference" in result.out) == (0, True)
    assert "from an earlier version, otdispatch 0.0.1" in result.out


def test_another_version_is_named_where_only_a_decision_differs(tmp_path, capsys):
    record = overtaking(tmp_path)
    lines = [line for line in read_lines(record) if line.get("action") != "hold"]
    lines[0]["program"] = "otdispatch 0.0.1"
    result = command(capsys, "replay", write_lines(record, lines))
    assert (result.code, "No difference" in result.out, "Decisions that change" in result.out) == (0, True, True)
    assert "earlier version, otdispatch 0.0.1, which recorded other decisions" in result.out
    assert ("--no-simulate" in result.out, "first difference" in result.out) == (False, False)
    assert "earlier version" in command(capsys, "replay", record, "--json").json["note"]


@pytest.mark.parametrize("flags", [(), ("--no-simulate",)])
def test_only_a_user_who_gave_no_simulate_is_told_to_leave_it_out(tmp_path, capsys, flags):
    lines = read_lines(record := overtaking(tmp_path))
    write_lines(record, [line for line in lines if line.get("name") not in CALL_EVENTS])
    result = command(capsys, "replay", record, "--set=rule.threshold=1h", *flags)
    assert "only indicative" in result.out
    assert ("leave out --no-simulate" in result.out) == bool(flags)


def test_a_record_whose_keys_were_sorted_still_replays_exactly(tmp_path, capsys):
    scenario = Scenario({"IC": 0.0}, incidents=(SpeedRestriction(Place("B", "C"), 5.0),))
    lines = read_lines(record := write_scenario(tmp_path / "run.jsonl", project_of(railway()), scenario))
    write_lines(record, [json.loads(json.dumps(line, sort_keys=True)) for line in lines])
    assert replay(record).first_difference is None
    next(line for line in lines if line.get("name") == "setPositionSpeed")["attributes"]["speed"] = "99"
    assert "):\n  recorded  setPositionSpeed" in command(capsys, "replay", write_lines(record, lines)).out


def test_pacing_commands_are_left_aside(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    pause = {"kind": "command", "name": "pauseSimulation", "attributes": {}, "pacing": True}
    lines.insert(first_index(lines, "setRouteDisallowed"), pause)
    assert replay(write_lines(record, lines)).first_difference is None


def test_a_higher_threshold_lists_the_hold_that_it_drops(tmp_path, capsys):
    result = command(capsys, "replay", overtaking(tmp_path), "--set", "rule.threshold=1h")
    assert result.code == 0
    assert "G at B, for IC" in result.out
    assert "recorded  hold: IC is due at C 7:00 earlier (threshold 4:00)" in result.out
    assert "not above the threshold of 60:00" in result.out
    assert "only indicative" in result.out
    assert "otdispatch study" in result.out


def test_a_lower_threshold_lists_the_hold_that_it_adds(tmp_path):
    change = replay(overtaking(tmp_path, "rule.threshold=1h"), {"rule.threshold": 60}).changes[0]
    assert (change.train, change.other, change.station) == ("G", "IC", "B")
    assert (change.recorded.reason, change.replayed.action) == ("lead-too-small", "hold")


def test_a_threshold_that_turns_no_verdict_changes_nothing(tmp_path, capsys):
    assert "No decision changes." in command(capsys, "replay", overtaking(tmp_path), "--set=rule.threshold=230").out


def test_a_hold_that_only_comes_later_says_when(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    hold = lines.pop(index := next(i for i, line in enumerate(lines) if line.get("action") == "hold"))
    later = next(i for i in range(index, len(lines)) if lines[i]["kind"] == "event") + 1
    lines.insert(later, hold | {"time": hold["time"] + 30})
    assert replay(write_lines(record, lines)).changes[0].agreed_at == hold["time"] + 30


def test_many_runs_gzipped_replay_together_or_singly(tmp_path):
    record = overtaking(tmp_path, runs=(LATE, ON_TIME, LATE), name="run.jsonl.gz")
    assert gzip.decompress(record.read_bytes())
    assert (replay(record).runs, replay(record).first_difference) == (3, None)
    assert [change.run for change in replay(record, ["rule.name=none"]).changes] == [1, 3]
    assert replay(record, ["rule.name=none"], run=3).first_difference.run == 3
    limited = replay(record, ["rule.name=none"], limit=1)
    assert (len(limited.changes), limited.unlisted) == (1, 1)
    with pytest.raises(InputError, match="from 1 to 3"):
        replay(record, run=4)


def test_a_cut_between_an_event_and_its_commands_is_no_difference(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    index = first_index(lines, "setRouteDisallowed")
    for kept in (index - 1, index, index + 1):
        result = replay(write_lines(record, lines[:kept]))
        assert (result.first_difference, result.changes, [w.code for w in result.warnings]) == (None, [], ["cut"])
    assert replay(write_lines(record, [*lines[: index + 1], {"kind": "end"}])).failed


def test_standing_down_is_replayed_like_any_event(tmp_path):
    lines = read_lines(record := overtaking(tmp_path))
    lines.insert(2, {"kind": "event", "name": EventName.STAND_DOWN, "attributes": {}})
    assert replay(write_lines(record, lines)).first_difference.replayed is None


def test_look_ahead_thinks_when_it_did_or_else_at_once(tmp_path):
    thoughtful = overtaking(tmp_path, "rule.name=look-ahead")
    assert any(line.get("name") == EventName.COMPUTE for line in read_lines(thoughtful))
    assert replay(thoughtful).first_difference is None
    plain = overtaking(tmp_path, "rule.name=none", name="plain.jsonl")
    assert replay(plain, ["rule.name=look-ahead"]).changes[0].replayed.reason == "least-delay"


@pytest.fixture
def own_rules_record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(OWN_RULE, encoding="utf-8")
    lines = read_lines(record := overtaking(tmp_path))
    lines[0]["settings"]["rule"] |= {"name": "own.py:Own", "table": "missing.csv"}
    return write_lines(record, lines)


def test_a_record_never_runs_the_rule_that_it_names(own_rules_record, capsys):
    refused = command(capsys, "replay", own_rules_record, "--set", "rule.threshold=1")
    assert (refused.code, "--set rule.name=" in refused.err) == (2, True)
    assert command(capsys, "explain", own_rules_record, "G").code == 0
    assert not Path("loaded").exists()


def test_naming_the_recorded_rule_again_counts_as_unchanged(own_rules_record):
    result = replay(own_rules_record, ["rule.name=own.py:Own"])
    assert (result.changed_settings, result.first_difference, Path("loaded").exists()) == ({}, None, True)


def test_a_rule_that_fails_in_the_replay_exits_1(own_rules_record, capsys):
    result = command(capsys, "replay", own_rules_record, "--set=rule.name=own.py:Broken")
    assert (result.code, "ZeroDivisionError" in result.err) == (1, True)


@pytest.mark.parametrize(("setting", "advice"), [("rule.treshold=1", "threshold"), ("model.line=x", "--config")])
def test_a_setting_that_cannot_apply_is_refused(tmp_path, capsys, setting, advice):
    result = command(capsys, "replay", overtaking(tmp_path), "--set", setting)
    assert (result.code, advice in result.err) == (2, True)


def test_a_config_replaces_the_recorded_settings(tmp_path):
    record, config = awkward(tmp_path), tmp_path / "line.toml"
    assert replay(record, config=config).changed_settings == {}
    assert replay(record, ["rule.name=none"], config=config).changes[0].recorded.action == "hold"


def test_how_far_routes_are_closed_counts_as_a_changed_setting(tmp_path):
    replayed = replay(overtaking(tmp_path), {"opentrack.reserves_past": 5000})
    assert replayed.first_difference
    assert (list(replayed.changed_settings), replayed.failed) == (["opentrack.reserves_past"], False)


@pytest.fixture
def prompt_garbage_collection():
    """A finished run's objects refer to each other, and the package makes the collector wait longer for those."""
    before = gc.get_threshold()
    gc.set_threshold(100, 1, 1)
    gc.freeze()
    yield
    gc.unfreeze()
    gc.set_threshold(*before)


@pytest.mark.usefixtures("prompt_garbage_collection")
def test_nothing_is_kept_of_the_lines_already_replayed(tmp_path):
    """Streaming shows as what stays allocated, which does not depend on the machine."""
    header, *run, end = read_lines(overtaking(tmp_path))
    peaks = []
    for runs in (2, 2, 20):
        record = write_lines(tmp_path / "long.jsonl", [header, *run * runs, end])
        tracemalloc.start()
        assert replay(record).runs == runs
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


@pytest.mark.parametrize(("version", "is_guarded"), [(2, False), (3, True)])
def test_edition_1_overrules_a_stored_guard_only_in_a_record_of_version_2(tmp_path, version, is_guarded):
    lines = read_lines(record := overtaking(tmp_path, "rule.edition=1", "rule.guard=true"))
    lines[0]["version"] = version
    changed = replay(write_lines(record, lines), ["rule.guard=true"]).changed_settings
    assert changed == ({} if is_guarded else {"rule.guard": (False, True)})


def test_a_replay_under_edition_1_switches_off_what_the_record_had_by_default(tmp_path):
    changed = replay(overtaking(tmp_path), ["rule.edition=1"]).changed_settings
    assert changed == {"rule.guard": (True, False), "rule.count_earliness": (True, False), "rule.edition": (2, 1)}
