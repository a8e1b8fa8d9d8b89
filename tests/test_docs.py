"""The manual must keep up with the product."""

import re
import shlex
import shutil

import pytest
from pydantic import BaseModel
from typer.testing import CliRunner

import otdispatch.api
import otdispatch.capacity
from otdispatch import settings
from otdispatch.cli import app
from otdispatch.dispatch.decisions import REASONS
from tests.support.lines import typed_line
from tests.support.osm import double_line
from tests.support.processes import ROOT
from tests.support.sketches import timetable

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


def missing_from(page, names):
    code = " ".join(re.findall(r"`([^`\n]+)`", text_of(page)))
    return [name for name in names if not re.search(rf"(?<![\w-]){name}(?![\w-])", code)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", text_of(page)):
        file = page.parent / target if target else page
        assert file.exists(), target
        assert not anchor or anchor in anchors(file), f"{target}#{anchor}"


def test_every_config_key_reason_and_public_name_is_listed():
    tables = [value for value in vars(settings).values() if isinstance(value, type) and issubclass(value, BaseModel)]
    fields = (table.model_fields for table in tables if table not in (BaseModel, settings.Spacing))
    keys = {field.alias or key for own in fields for key, field in own.items()}
    assert not missing_from("config.md", keys)
    assert not missing_from("rule.md", REASONS)
    assert not missing_from("python.md", [*otdispatch.__all__, *otdispatch.api.__all__, *otdispatch.capacity.__all__])


def test_the_line_files_that_the_manual_shows_have_no_fault_and_no_conflict(tmp_path):
    double, single = re.findall(r"```toml\n(.*?)```", text_of("line-file.md"), re.S)
    for example in (double, single):
        findings = otdispatch.api.check(typed_line(tmp_path, example))
        assert findings.passed and {warning.code for warning in findings.warnings} <= {"no-overtaking"}


def test_the_added_trains_that_the_manual_shows_can_be_laid(tmp_path):
    drawn = double_line()
    for x, name in ((500, "Erfurt Hbf"), (7000, "Weimar"), (17_000, "Naumburg (Saale) Hbf"), (23_500, "Halle Hbf")):
        drawn.stop(x, 0, name)
        drawn.stop(x, 5, name)
    added = re.findall(r"```toml\n(.*?)```", text_of("public-data.md"), re.S)[0]
    (tmp_path / "added.toml").write_text(added, encoding="utf-8")
    path, track = timetable(tmp_path, T="A 4:00, C 4:20"), drawn.write(tmp_path / "track.osm")
    assert otdispatch.api.sketch(path, tmp_path / "out", track=track, add=tmp_path / "added.toml").courses == 97


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("python.md", "Estimate(mean=-"),
        ("capacity.md", "(4,) 453.1"),
        ("robustness.md", "Alder 0."),
        ("variants.md", "Estimate(mean="),
    ],
)
def test_python_example_runs(page, printed, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    [example] = re.findall(r"```python\n(.*?)```", text_of(page), re.S)
    exec(example, {})
    assert printed in capsys.readouterr().out


def test_the_commission_runs_as_written_and_answers_each_question(tmp_path, monkeypatch):
    shutil.copytree(
        ROOT / "config" / "commission", tmp_path / "commission", ignore=shutil.ignore_patterns("otdispatch-*")
    )
    monkeypatch.chdir(tmp_path / "commission")
    # In the first scenario of this seed, all four incidents happen.
    quickly = ["--scenarios=1", "--seed=114", "--jobs=1", "--no-diagrams"]
    commands, printed = re.findall(r"```sh\notdispatch (.*)\n```", text_of("commission.md")), []
    for command, flags in zip(commands, ([], quickly, [*quickly, "--rule=first-come"]), strict=True):
        result = CliRunner().invoke(app, shlex.split(command) + flags, catch_exceptions=False)
        assert result.exit_code == 0 and "[planned-" not in result.stderr
        printed.append(result.stdout)
    timetable, track, incidents = printed
    assert re.search(r"```text\n(.*)", text_of("commission.md"))[1] in timetable
    assert re.search(r"^loop .* against today", track, re.M) and re.search(r"for each unit of cost: .*double", track)
    assert re.search(r"In the variant today, the timetable .*\n\d+% of trains reach their destination", track)
    assert len(re.findall(r"^Incident \d, .* touches \d.* The timetable recovers", incidents, re.M)) == 4
