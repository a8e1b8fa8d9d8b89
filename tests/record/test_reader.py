import gzip
import random
from pathlib import Path

import pytest

from otdispatch.errors import InputError
from otdispatch.record.explain import explain
from otdispatch.record.lines import LONGEST_LINE
from otdispatch.record.narration import story_lines
from otdispatch.record.reader import Record
from tests.support.recordings import awkward, command, read_lines, write_lines
from tests.support.replays import replay

SAMPLE = Path(__file__).parents[1] / "data" / "record-v1" / "run.jsonl"
DATA = SAMPLE.read_bytes()
LINES = DATA.splitlines(keepends=True)


def entries(path):
    return [entry for _, entry in Record(path)]


def saved(folder, data):
    (folder / "run.jsonl").write_bytes(data)
    return folder / "run.jsonl"


def refusal(path):
    with pytest.raises(InputError) as caught:
        entries(path)
    return caught.value.faults[0]


def test_the_frozen_sample_of_version_1_still_reads_and_replays():
    result, story = replay(SAMPLE), explain(SAMPLE, "G")
    assert (result.first_difference, result.warnings) == (None, [])
    assert [decision.action for decision in story.visits[0].decisions] == ["hold", "release"]


def test_the_frozen_sample_of_version_2_still_reads_and_replays():
    sample = SAMPLE.parents[1] / "record-v2" / "run.jsonl"
    result, model = replay(sample), Record(sample).header.model
    assert (result.first_difference, result.warnings) == (None, [])
    railcar = model.courses["RB 2"]
    assert (model.kilometres["B"], railcar.calls[1].track, railcar.connections[0].feeder) == (106, "2", "RB 1")
    assert [(order.action, order.others) for order in explain(sample, "G 3").journey.orders] == [("wait", ["RB 2"])]


def test_the_frozen_sample_of_version_3_still_reads():
    sample = SAMPLE.parents[1] / "record-v3" / "run.jsonl"
    courses = Record(sample).header.model.courses
    assert (courses["RB 1"].mean_delay, courses["RB 2"].connections[0].is_turn_round) == (90, True)
    assert [explain(sample, train).journey.arrived for train in courses] == [True, True]
    assert replay(sample).warnings == []


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(DATA),
        b"\xef\xbb\xbf" + DATA.replace(b"\n", b"\r\n\r\n"),
        DATA.decode().encode("utf-16"),
        DATA.decode().encode("utf-16-le"),
    ],
    ids=["gzipped without the suffix", "saved by Notepad", "piped through PowerShell", "with no byte order mark"],
)
def test_a_record_reads_the_same_however_it_was_saved(tmp_path, data):
    assert entries(saved(tmp_path, data)) == entries(SAMPLE)


@pytest.mark.parametrize("tail", [LINES[40][:25], b"\0" * 500, b'{"kind": "event", "name": "\xc5'])
def test_a_record_cut_in_mid_line_replays_up_to_the_cut(tmp_path, capsys, tail):
    result = command(capsys, "replay", saved(tmp_path, b"".join(LINES[:40]) + tail), "--json")
    assert (result.code, result.json["first_difference"]) == (0, None)
    assert result.json["events"] == sum(b'"kind": "event"' in line for line in LINES[:40])
    assert "line 41: The file is cut short" in result.err


def test_a_gzipped_record_cut_short_reads_up_to_the_cut(tmp_path):
    record = Record(saved(tmp_path, gzip.compress(DATA)[:-100]))
    read = [entry for _, entry in record]
    assert read and read == entries(SAMPLE)[: len(read)]
    assert [warning.code for warning in record.warnings] == ["cut"]


@pytest.mark.parametrize(
    "line",
    [
        LINES[9][:30],
        b"[1]",
        b"[" * 100_000,
        b'{"kind": "other"}',
        b'{"kind": "event", "name": "trainPass"}',
        b'{"kind": "event", "name": 3, "attributes": {}}',
        b'{"kind": "event", "name": "\xff", "attributes": {}}',
        b'{"kind": "event", "name": "ping", "attributes": {"time": NaN}}',
        b'{"kind": "decision", "time": "noon", "action": "hold"}',
        b'{"kind": "decision", "time": 1, "action": "hold", "numbers": {"lead": 1e999}}',
        b'{"kind": "decision", "time": 1, "action": "release", "numbers": {"stood": "long"}}',
        LINES[0].rstrip(),
    ],
    ids=range(12),
)
def test_damage_names_its_line(tmp_path, line):
    fault = refusal(saved(tmp_path, b"".join([*LINES[:9], line, b"\n", *LINES[10:]])))
    assert (fault.code, fault.line) == ("damaged", 10)


def test_a_record_saved_in_a_code_page_is_refused_and_its_names_are_not_garbled(tmp_path):
    fault = refusal(saved(tmp_path, awkward(tmp_path).read_text(encoding="utf-8").encode("cp1250")))
    assert (fault.code, fault.line, "UTF-8" in fault.problem) == ("damaged", 1, True)


def test_an_endless_line_is_refused(tmp_path):
    fault = refusal(saved(tmp_path, gzip.compress(LINES[0] + b"x" * (LONGEST_LINE + 1), 1)))
    assert (fault.code, fault.line) == ("too-large", 2)


@pytest.mark.parametrize("arguments", [["replay"], ["explain", "G"], ["report"]])
def test_a_newer_version_is_refused_clearly(tmp_path, capsys, arguments):
    record = write_lines(tmp_path / "run.jsonl", [{"format": "otdispatch-record", "version": 4}])
    result = command(capsys, arguments[0], record, *arguments[1:])
    assert (result.code, "version 4" in result.err, "Upgrade" in result.err) == (2, True, True)


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"", "empty"), (b"[model]\n", "not a record"), (b"<simStarted/>\n", "--config"), (DATA[:900], "cut short")],
    ids=range(4),
)
def test_other_files_are_named_for_what_they_are(tmp_path, data, words):
    assert words in str(refusal(saved(tmp_path, data)))


def test_a_folder_or_a_missing_file_is_refused(tmp_path):
    assert "folder" in refusal(tmp_path).problem
    assert refusal(tmp_path / "nothing").code == "no-file"


@pytest.mark.parametrize("part", ["vertices", "routes", "itineraries", "formations"])
def test_a_header_whose_model_lacks_a_part_is_damaged(tmp_path, part):
    header, *rest = read_lines(SAMPLE)
    header["model"][part].popitem()
    fault = refusal(write_lines(tmp_path / "run.jsonl", [header, *rest]))
    assert (fault.code, fault.line) == ("damaged", 1)


def test_lost_and_misplaced_lines_never_raise_anything_but_a_refusal(tmp_path):
    chance, told = random.Random(4), 0
    for _ in range(25):
        body = [line for line in LINES[1:] if chance.random() < 0.8]
        for _ in range(8):
            body.insert(chance.randrange(len(body)), chance.choice(body))
        record = saved(tmp_path, b"".join([LINES[0], *body]))
        assert replay(record).first_difference
        try:
            told += bool(list(story_lines(explain(record, "G"))))
        except InputError as error:
            assert error.faults[0].code == "unknown-train"
    assert told > 20
