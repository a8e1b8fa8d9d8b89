"""Run a study's scenarios in OpenTrack itself, one launch each."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from otdispatch.errors import RunError, refuse
from otdispatch.formats.opentrack.results import MOST_DELAY_SCENARIOS, ResultRow
from otdispatch.live.batch import BatchRun, Launcher, run_scenario
from otdispatch.model import Model
from otdispatch.project import AnyPath, Project
from otdispatch.simulation.fleet import Fit
from otdispatch.study.outcome import Outcome, OutcomeWatcher
from otdispatch.study.player import Job
from otdispatch.study.workers import Place

# So many failed runs in a row mean that OpenTrack is out of order, and not that one scenario is.
_FAILURES_IN_A_ROW = 3
_LONGEST_FOLDER_NAME = 40


def opentrack(project: Project, folder: AnyPath) -> Place:
    """OpenTrack as the config's `executable` and `runfile` start it. Each launch leaves its files under `folder`.

    If a run fails every attempt, the others are still made and saved, and then RunError names it.
    """
    launcher = Launcher.of(project)

    def run(project: Project, _fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        if any(not 1 <= job.scenario <= MOST_DELAY_SCENARIOS for job in todo):
            raise refuse("bad-value", f"OpenTrack has {MOST_DELAY_SCENARIOS} delay scenarios.", "Lower --scenarios.")
        failures, in_a_row, left = [], 0, len(todo)
        for number, job in enumerate(todo):
            under_rule = replace(project, settings=project.settings.model_copy(update={"rule": job.rule}))
            rule_folder = Path(folder) / re.sub(r"[^\w=-]+", "_", job.label)[-_LONGEST_FOLDER_NAME:]
            left -= 1
            try:
                done = run_scenario(under_rule, launcher, job.scenario, rule_folder / f"scenario-{job.scenario}")
            except RunError as error:
                failures.append(f"Scenario {job.scenario} under {job.label} failed every attempt. {error}")
                in_a_row += 1
                if in_a_row == _FAILURES_IN_A_ROW:
                    break
            else:
                in_a_row = 0
                yield number, outcome_of(project.model, done)
        if failures:
            untried = [f"After {in_a_row} such runs in a row, the other {left} were not tried."] if left else []
            advice = "No figures are given without these runs. The others are saved: run again to make up the rest."
            raise RunError("\n".join([*failures, *untried, advice]))

    return Place(f"opentrack {_digest(project, launcher)}", run, in_process=False)


def outcome_of(model: Model, run: BatchRun) -> Outcome:
    """Delays are those in OpenTrack's results. Holds and waits are what the agent saw."""
    by_course: dict[str, list[ResultRow]] = {}
    for row in run.rows:
        if row.course in model.courses:
            by_course.setdefault(row.course, []).append(row)
    reported = {course: _delays(rows) for course, rows in by_course.items()}
    entry_delays = {course: max(0.0, delays[0]) if delays else 0.0 for course, delays in reported.items()}
    watcher = OutcomeWatcher(model, entry_delays)
    for event, output in run.heard:
        watcher.observe(event, output)
    seen = watcher.outcome()
    stuck = run.still_present | {course for course, rows in by_course.items() if not all(row.reached for row in rows)}
    delays = {}
    for course, entry_delay in entry_delays.items():
        if course in stuck and course in seen.delays:
            delays[course] = (entry_delay, max([seen.delays[course][1], *reported[course][-1:]]))
        elif reported[course]:
            delays[course] = (entry_delay, reported[course][-1])
    return replace(seen, delays=delays, stuck=tuple(sorted(stuck)))


def _delays(rows: Sequence[ResultRow]) -> list[float]:
    """One for each station that has any: of the arrival at the last, and of the departure elsewhere."""
    found = []
    for row in rows:
        preferred = (row.departure_delay, row.arrival_delay)[:: -1 if row is rows[-1] else 1]
        found += [delay for delay in preferred if delay is not None][:1]
    return found


def _digest(project: Project, launcher: Launcher) -> str:
    digest = hashlib.sha256(repr((launcher.command, launcher.runfile.lines)).encode())
    for word in launcher.command:
        try:
            with project.path(word).open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
        except (OSError, ValueError):
            # Not every word names a file.
            continue
    return digest.hexdigest()
