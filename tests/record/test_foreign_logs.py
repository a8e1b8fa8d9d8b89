import json

import pytest

from otdispatch.errors import InputError
from otdispatch.otd import soap
from otdispatch.record.explain import explain
from otdispatch.record.logs import is_record_or_log, timetable_of
from tests.support.processes import SAMPLES, VALLEY
from tests.support.recordings import AWKWARD_TRAIN, awkward, command, read_lines
from tests.support.replays import replay

DATE = "Tue Mar 02 2021 14:05:09 GMT+0100 (Střední Evropa)"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return folder / "line.toml", [line for line in read_lines(awkward(folder)) if "attributes" in line]


def capture(messages, write=soap.element):
    events = (write(m["name"], m["attributes"]) for m in messages if m["kind"] == "event")
    return "# A capture\n" + "\n".join(events) + "\n"


def envelope(name, attributes):
    return soap.encode(name, attributes).decode()


def communication_log(messages):
    text, counts = f"Network communication log (OTAPI <-> OpenTrack)\n{DATE}\n\n", {"REQ": 0, "RES": 0}
    for message in messages:
        kind = "RES" if message["kind"] == "event" else "REQ"
        counts[kind] += 1
        text += f"{kind} {counts[kind]}\n{DATE}\n{envelope(message['name'], message['attributes'])}\n"
    return text


def replayed(folder, config, text, encoding="utf-8"):
    (folder / "log.txt").write_bytes(text.encode(encoding))
    return replay(folder / "log.txt", config=config)


@pytest.mark.parametrize("write", [soap.element, envelope])
def test_a_raw_capture_shows_what_would_have_been_decided(tmp_path, run, write):
    result = replayed(tmp_path, run[0], capture(run[1], write))
    assert [(d.action, d.train) for d in result.decisions] == [("hold", AWKWARD_TRAIN), ("release", AWKWARD_TRAIN)]
    assert (result.compared, result.first_difference, result.warnings) == (False, None, [])


def test_a_communication_log_matches_although_its_commands_come_late(tmp_path, run):
    late = sorted(enumerate(run[1]), key=lambda pair: pair[0] + 5.5 * (pair[1]["kind"] == "command"))
    result = replayed(tmp_path, run[0], communication_log(message for _, message in late))
    assert (result.compared, result.first_difference) == (True, None)
    assert result.events == sum(message["kind"] == "event" for message in run[1])


def test_another_program_that_held_nothing_differs_without_failing(tmp_path, run):
    result = replayed(tmp_path, run[0], communication_log(m for m in run[1] if m["name"] != "setRouteDisallowed"))
    difference = result.first_difference
    assert (difference.recorded, difference.replayed.name, result.failed) == (None, "setRouteDisallowed", False)


@pytest.mark.parametrize("write", [capture, communication_log])
def test_a_broken_last_message_is_a_cut(tmp_path, run, write):
    assert [warning.code for warning in replayed(tmp_path, run[0], write(run[1])[:-15]).warnings] == ["cut"]


@pytest.mark.parametrize(
    "message", ["<ping", "words", '<ping time="soon"/>', '<!DOCTYPE a [<!ENTITY b "c">]><ping/>', "<a><b/></a>"]
)
def test_a_broken_message_elsewhere_names_its_line(tmp_path, run, message):
    with pytest.raises(InputError, match="line 2: The log is damaged"):
        replayed(tmp_path, run[0], f"<simStarted/>\n{message}\n<simStopped/>\n")


def test_a_log_in_a_windows_code_page_keeps_its_names(tmp_path, run):
    with pytest.raises(InputError, match="such as 'Güterzug'"):
        replayed(tmp_path, run[0], '<trainCreated trainID="Güterzug" time="1"/>\n', "cp1252")


def test_a_log_that_is_not_utf_8_is_read_in_the_code_page_of_the_config(tmp_path, run):
    (log := tmp_path / "log.txt").write_bytes('<trainCreated trainID="Řip" time="1"/>\n'.encode("cp1250"))
    with pytest.raises(InputError, match="such as 'Řip'"):
        replay(log, {"model.encoding": "cp1250"}, config=run[0])


def test_captures_that_were_joined_are_read_past_their_byte_order_marks(tmp_path, run):
    result = replayed(tmp_path, run[0], ("\ufeff" + capture(run[1])) * 2)
    assert (result.runs, result.warnings) == (2, [])


def test_a_file_of_comments_is_no_log(tmp_path, run):
    with pytest.raises(InputError, match="no OTD message"):
        replayed(tmp_path, run[0], "# nothing\n")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the real samples are not part of the project")
def test_a_real_capture_is_explained_without_a_model_and_refused_with_the_wrong_one(capsys):
    sample = SAMPLES / "otd-capture.txt"
    journey = explain(sample, "priority_history_trip012").journey
    assert (journey.arrived, journey.entry_delay, journey.last_delay) == (True, 0, 16)
    result = command(capsys, "replay", sample, "--config", VALLEY)
    assert (result.code, "lacks 1 of its 1 trains" in result.err) == (2, True)


@pytest.mark.parametrize("has_config", [False, True])
def test_a_log_tells_the_same_delays_as_the_record(tmp_path, run, has_config):
    (log := tmp_path / "log.txt").write_text(capture(run[1]), encoding="utf-8")
    told = explain(log, AWKWARD_TRAIN, config=run[0] if has_config else None).journey
    true = explain(run[0].with_name("run.jsonl"), AWKWARD_TRAIN).journey
    assert (told.arrived, told.entry_delay, told.last_delay) == (True, 960, true.last_delay)
    assert (told.measured, told.waited) == (has_config, true.waited if has_config else 0)


def test_a_log_shows_the_planned_times(tmp_path, run):
    (log := tmp_path / "log.txt").write_text(capture(run[1]), encoding="utf-8")
    shown, planned = (timetable_of(path).calls["Branch 4"] for path in (log, run[0].with_name("run.jsonl")))
    assert [(c.station, c.stops, c.last_time) for c in shown] == [(c.station, c.stops, c.last_time) for c in planned]
    assert (is_record_or_log(log), is_record_or_log(run[0])) == (True, False)


def test_a_log_fits_the_config_that_was_sketched_from_it_although_the_routes_differ(tmp_path, run, capsys):
    (log := tmp_path / "log.txt").write_text(capture(run[1]), encoding="utf-8")
    assert command(capsys, "sketch", log, tmp_path / "sketch").code == 0
    result = command(capsys, "replay", log, "--config", tmp_path / "sketch" / "otdispatch.toml", "--json")
    assert (result.code, "[other-routes]" in result.err) == (0, True)
    assert AWKWARD_TRAIN in [train["train"] for train in json.loads(result.out)["what_if"]["trains"]]
