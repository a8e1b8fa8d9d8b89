import pytest

from otdispatch.errors import InputError
from otdispatch.otd import soap
from otdispatch.record.replay import replay
from tests.support.processes import SAMPLES, VALLEY
from tests.support.recordings import AWKWARD_TRAIN, awkward, command, read_lines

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
    result = replayed(tmp_path, run[0], '<trainCreated trainID="Güterzug" time="1"/>\n', "cp1252")
    assert "'Güterzug' is not in the model" in result.warnings[0].problem


def test_a_file_of_comments_is_no_log(tmp_path, run):
    with pytest.raises(InputError, match="no OTD message"):
        replayed(tmp_path, run[0], "# nothing\n")


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the real samples are not part of the project")
def test_a_real_capture_is_read_whole(capsys):
    sample = SAMPLES / "otd-capture.txt"
    result = command(capsys, "replay", sample, "--config", VALLEY, "--json")
    assert (result.code, result.json["events"]) == (0, sample.read_text(encoding="utf-8").count("\n<"))
