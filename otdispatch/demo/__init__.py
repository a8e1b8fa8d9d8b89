"""The bundled line, run against the mock with and without dispatching."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.errors import RunError
from otdispatch.formats.output import check_free, unused, write_bytes
from otdispatch.live.mock_run import run_against_mock
from otdispatch.messages import Event
from otdispatch.project import AnyPath, Project, load
from otdispatch.record.journeys import Journeys
from otdispatch.report.run.files import report
from otdispatch.study.scenarios import entry_delays

LINE = Path(__file__).with_name("pardubice.toml")

# Of the first 30 scenarios, this one's gain from dispatching is at their median.
_TYPICAL_SCENARIO = 30
_SPEED = 3000
_CONFIG = """\
# The demo's settings. Every key is described in docs/config.md.
[model]
line = "pardubice.toml"

[rule]
name = "expected-arrival"
threshold = "1min"
"""


@dataclass(frozen=True, slots=True)
class DemoResult:
    """`changes` maps each category to its mean change in delay, without and with dispatching."""

    folder: Path
    config: Path
    record: Path
    report: Path
    stations: dict[str, str]
    decisions: list[Decision]
    changes: dict[str, tuple[float, float]]


def demo(
    folder: AnyPath | None = None, *, scenario: int | None = None, say: Callable[[str], None] | None = None
) -> DemoResult:
    """Write the line, its config, and the dispatched run's record and report into a new folder."""
    target = unused(Path("otdispatch-demo")) if folder is None else Path(folder)
    record, page = target / "run.jsonl", target / "report.html"
    for path in (target / "otdispatch.toml", record, page):
        check_free(path, overwrite=False)
    write_bytes(target / LINE.name, LINE.read_bytes())
    config = write_bytes(target / "otdispatch.toml", _CONFIG.encode())
    project = load(config)
    delays = entry_delays(project, 0, scenario or _TYPICAL_SCENARIO)
    decisions: list[Decision] = []
    runs = []
    for rule, its_record in (("none", None), (project.settings.rule.name, record)):
        if say:
            say(f"Running {len(delays)} trains against the mock, {'with' if its_record else 'without'} dispatching...")
        runs.append(_run(project.changed({"rule.name": rule}), config, delays, its_record, decisions))
    groups: dict[str, list[str]] = {}
    for course in delays:
        groups.setdefault(project.model.formation_of(course).category, []).append(course)
    changes = {
        name: (fmean(runs[0][course] for course in courses), fmean(runs[1][course] for course in courses))
        for name, courses in (*sorted(groups.items()), ("All trains", list(delays)))
    }
    report(record, page)
    return DemoResult(target, config, record, page, dict(project.model.stations), decisions, changes)


def _run(
    project: Project, config: Path, delays: dict[str, float], record: Path | None, decisions: list[Decision]
) -> dict[str, float]:
    journeys = Journeys(project.model, delays)

    def observe(event: Event, output: Output | None) -> None:
        journeys.observe(event, output)
        decisions.extend(d for d in (output.decisions if output else ()) if d.action != "no")

    account = run_against_mock(project, config, delays, [f"--speed={_SPEED}"], observe, record)
    changes = {course: journey.change for course, journey in journeys.trains.items() if journey.change is not None}
    if len(changes) < len(delays):
        raise RunError(f"Trains did not arrive: {', '.join(account['stuck']) or 'their messages were lost'}.")
    return changes
