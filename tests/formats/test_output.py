import os
import shutil
from contextlib import suppress

import pytest

from otdispatch.errors import InputError
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.inputs import job
from otdispatch.formats.output import write_bytes
from otdispatch.project import export, load
from otdispatch.report.headways import headways
from tests.support.processes import ROOT, otdispatch


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shutil.copy(ROOT / "config" / "short-line.toml", tmp_path / "line.toml")


def linked(link):
    def make(path):
        with suppress(OSError):
            link(path, path.with_name("link"))
        # Wine makes no symbolic link, and says nothing.
        if not path.with_name("link").exists():
            pytest.skip("this system lets the user make no such link")
        return path.with_name("link")

    return make


SPELLINGS = {
    "the same": lambda path: path,
    "relative": lambda path: path.relative_to(path.parent),
    "through a folder that is not there": lambda path: path.parent / "new" / ".." / path.name,
    "hard link": linked(os.link),
    "symbolic link": linked(os.symlink),
}


@pytest.mark.parametrize("spelled", SPELLINGS.values(), ids=SPELLINGS)
def test_no_output_replaces_an_input_under_any_name(mine, spelled):
    before = mine.read_bytes()
    with job(), pytest.raises(InputError, match="output-is-input"):
        write_bytes(spelled(Source(mine).path), b"", overwrite=True)
    with pytest.raises(InputError, match="exists already"):
        write_bytes(mine.parent / "new" / ".." / mine.name, b"")
    assert mine.read_bytes() == before


def test_a_later_job_may_replace_what_an_earlier_one_read(mine):
    with job():
        Source(mine)
    with job():
        assert write_bytes(mine, b"new", overwrite=True).read_bytes() == b"new"


@pytest.mark.parametrize(
    "setting",
    [
        "opentrack.runfile=kept.py",
        "opentrack.executable=kept.py",
        "rule.name=kept.py:Rule",
        "study.rules=kept.py:Rule",
        "study.distributions=kept.py",
        "simulation.calibration_record=kept.py",
    ],
)
def test_a_function_spares_every_file_that_its_project_names(mine, setting):
    kept = write_bytes(mine.with_name("kept.py"), b"kept")
    with pytest.raises(InputError, match="output-is-input"):
        headways(load(mine, [setting]), kept, overwrite=True)
    assert kept.read_bytes() == b"kept"


def test_export_over_its_own_files_writes_nothing(mine, tmp_path):
    files = export(load(mine), "out")
    before = [file.stat().st_mtime_ns for file in files]
    with pytest.raises(InputError, match="output-is-input"):
        export(load("out/otdispatch.toml"), tmp_path / "out", overwrite=True)
    assert [file.stat().st_mtime_ns for file in files] == before


def test_a_command_refuses_to_record_over_its_line_file(mine):
    before = mine.read_bytes()
    result = otdispatch("study", mine, "--scenario", "1", "--record", mine, "--overwrite")
    assert (result.returncode, "output-is-input" in result.stderr, mine.read_bytes()) == (2, True, before)
