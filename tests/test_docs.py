"""The manual must keep up with the product."""

import re
import shutil

import pytest
from pydantic import BaseModel

import otdispatch.api
import otdispatch.capacity
from otdispatch import settings
from otdispatch.dispatch.decisions import REASONS
from tests.support.lines import typed_line
from tests.support.processes import ROOT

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
