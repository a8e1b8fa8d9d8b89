"""The bundled lines, run against the mock with and without dispatching."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.errors import RunError, refuse, suggest
from otdispatch.formats.output import check_free, unused, write_bytes
from otdispatch.live.agent import Desk
from otdispatch.live.mock_run import run_against_mock
from otdispatch.messages import Event
from otdispatch.project import AnyPath, Project, load
from otdispatch.record.journeys import Journeys
from otdispatch.report.run.files import report
from otdispatch.study.scenarios import entry_delays

LINE = Path(__file__).with_name("pardubice.toml")

# In lock-step from the first second, a run comes out the same on any machine, however busy.
_LOCK_STEP = {"opentrack.sync": "lock-step", "opentrack.timeout": 30}
# In times real time: a run then takes about five minutes.
_SPEED_AT_DESK = 30.0
_CONFIG = """\
# The demo's settings. Every key is described in docs/config.md.
[model]
line = "{file}"

[rule]
{rule}
"""


@dataclass(frozen=True, slots=True)
class _BundledLine:
    """`rule` is the config's [rule] table, and `origin` says what is real and what is invented."""

    rule: str
    scenario: int
    origin: str


_LINES = {
    # Of the first 30 scenarios, this one's gain from dispatching is at their median.
    "pardubice": _BundledLine(
        'name = "expected-arrival"\nthreshold = "1min"', 30, "The line is real; its sidings and timetable are invented."
    ),
    # Of the first 20 scenarios, four lock up without dispatching. This one has the smallest entry delays.
    "single-track": _BundledLine('name = "first-come"', 16, "The line and its timetable are invented."),
}


@dataclass(frozen=True, slots=True)
class DemoResult:
    """The demo's results. `changes` maps each category to its mean change in delay, without and with dispatching.

    If trains are `stuck` without dispatching, that run has no figures, and `deadlocks` tells who waits for whom.
    """

    folder: Path
    config: Path
    record: Path
    report: Path
    stations: dict[str, str]
    decisions: list[Decision]
    changes: dict[str, tuple[float | None, float]]
    undispatched: Path
    stuck: list[str]
    deadlocks: list[Decision]
    origin: str


@dataclass(frozen=True, slots=True)
class _Run:
    changes: dict[str, float]
    decisions: list[Decision]
    stuck: list[str]


def demo(
    folder: AnyPath | None = None,
    *,
    line: str = "pardubice",
    scenario: int | None = None,
    say: Callable[[str], None] | None = None,
    desk: bool = False,
    speed: float | None = None,
) -> DemoResult:
    """Write the line, its config, the records of both runs and a page that compares them into a new folder.

    With `desk`, the dispatched run is shown at a desk, whose address goes to `say`. `speed` is that run's, in times
    real time.
    """
    if line not in _LINES:
        raise refuse("bad-value", f"There is no bundled line '{line}'.", suggest(line, _LINES), "--line")
    chosen, source = _LINES[line], LINE.with_stem(line)
    target = unused(Path("otdispatch-demo")) if folder is None else Path(folder)
    files = [target / name for name in ("otdispatch.toml", "run.jsonl", "none.jsonl", "report.html")]
    for path in files:
        check_free(path, overwrite=False)
    config, record, undispatched, page = files
    write_bytes(target / source.name, source.read_bytes())
    project = load(write_bytes(config, _CONFIG.format(file=source.name, rule=chosen.rule).encode()))
    delays = entry_delays(project, 0, scenario or chosen.scenario)
    tell = say or (print if desk else lambda _: None)
    tell(f"Running {len(delays)} trains against the mock, without dispatching...")
    without = _run(project.changed({"rule.name": "none"}), config, delays, undispatched)
    tell(f"Running {len(delays)} trains against the mock, with dispatching...")
    with ExitStack() as stack:
        opened = None
        if desk:
            from otdispatch.desk.link import open_desk

            opened, speed = stack.enter_context(open_desk(project)), _SPEED_AT_DESK if speed is None else speed
            tell(f"Open the desk in a browser: {opened.address}")
        ours = _run(project, config, delays, record, speed or 0.0, opened)
    if ours.stuck:
        hint = f" A train that is held at the desk must be released. The run is in {record}." if desk else ""
        raise RunError(f"Trains did not arrive: {', '.join(ours.stuck)}.{hint}")
    report(record, page, against=undispatched)
    return DemoResult(
        folder=target,
        config=config,
        record=record,
        report=page,
        stations=dict(project.model.stations),
        decisions=ours.decisions,
        changes=_by_category(project, without, ours),
        undispatched=undispatched,
        stuck=without.stuck,
        deadlocks=[decision for decision in without.decisions if decision.reason == "deadlock"],
        origin=chosen.origin,
    )


def _by_category(project: Project, without: _Run, ours: _Run) -> dict[str, tuple[float | None, float]]:
    def mean(changes: Mapping[str, float], courses: Sequence[str]) -> float:
        return fmean(changes[course] for course in courses)

    groups: dict[str, list[str]] = {}
    for course in ours.changes:
        groups.setdefault(project.model.formation_of(course).category, []).append(course)
    return {
        name: (None if without.stuck else mean(without.changes, courses), mean(ours.changes, courses))
        for name, courses in (*sorted(groups.items()), ("All trains", list(ours.changes)))
    }


def _run(
    project: Project, config: Path, delays: dict[str, float], record: Path, speed: float = 0.0, desk: Desk | None = None
) -> _Run:
    journeys = Journeys(project.model, delays)
    decisions: list[Decision] = []

    def observe(event: Event, output: Output | None) -> None:
        journeys.observe(event, output)
        decisions.extend(d for d in (output.decisions if output else ()) if d.action != "no")

    flags = (f"--speed={speed}", "--start-paused")
    stuck = run_against_mock(project.changed(_LOCK_STEP), config, delays, flags, observe, record, desk)["stuck"]
    changes = {course: journey.change for course, journey in journeys.trains.items() if journey.change is not None}
    if len(changes) < len(delays) and not stuck:
        raise RunError("Trains did not arrive: their messages were lost.")
    return _Run(changes, decisions, list(stuck))
