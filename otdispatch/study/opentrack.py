"""Run a study's scenarios in OpenTrack itself, one launch each."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import RunError, refuse
from otdispatch.formats.opentrack.results import MOST_DELAY_SCENARIOS, ResultRow
from otdispatch.formats.output import file_name
from otdispatch.live.batch import BatchRun, Launcher, run_scenario
from otdispatch.model import Model
from otdispatch.project import AnyPath, Project
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fit
from otdispatch.study.executors import Executor
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job
from otdispatch.study.watcher import OutcomeWatcher
from otdispatch.wire_names import TRAIN_CREATED

# So many failed scenarios in a row mean that OpenTrack is out of order, and not that one scenario is.
_FAILURES_IN_A_ROW = 3


def opentrack(project: Project, folder: AnyPath) -> Executor:
    """OpenTrack as the config's `executable` and `runfile` start it. Each launch leaves its files under `folder`.

    A scenario in which a run fails every attempt is given up, and the others are still made.
    """
    launcher = Launcher.of(project)

    def run(project: Project, _fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        if any(not 1 <= job.scenario <= MOST_DELAY_SCENARIOS for job in todo):
            raise refuse("bad-value", f"OpenTrack has {MOST_DELAY_SCENARIOS} delay scenarios.", "Lower --scenarios.")
        failures: dict[int, str] = {}
        in_a_row = 0
        # Scenario by scenario, so that whatever is finished when OpenTrack gives out can be compared.
        for number, job in sorted(enumerate(todo), key=lambda entry: entry[1].scenario):
            if in_a_row == _FAILURES_IN_A_ROW:
                failures.setdefault(job.scenario, f"Not tried, after {in_a_row} failed scenarios in a row.")
            if job.scenario not in failures:
                its_folder = Path(folder) / file_name(job.label) / f"scenario-{job.scenario}"
                try:
                    done = run_scenario(project.under(job.rule), launcher, job.scenario, its_folder)
                except RunError as error:
                    failures[job.scenario] = f"Scenario {job.scenario} under {job.label} failed every attempt. {error}"
                    in_a_row += 1
                else:
                    in_a_row = 0
                    yield number, outcome_of(project.model, done, (launcher.start, launcher.stop))
                    continue
            yield number, Outcome({}, failure=failures[job.scenario])

    return Executor(f"opentrack {_digest(project, launcher)}", run, in_process=False)


def outcome_of(model: Model, run: BatchRun, window: tuple[float, float]) -> Outcome:
    """The outcome of an OpenTrack run: exit delays from its result files, the rest from its messages."""
    by_course: dict[str, list[ResultRow]] = {}
    for row in run.rows:
        if row.course in model.courses:
            by_course.setdefault(row.course, []).append(row)
    reported = {course: _delays(rows) for course, rows in by_course.items()}
    stuck = run.still_present | _kept_out(model, run, window) if run.still_present else frozenset()
    entry_delays = dict.fromkeys(sorted(stuck & model.courses.keys()), 0.0)
    entry_delays |= {course: max(0.0, delays[0]) for course, delays in reported.items() if delays}
    territory = Territory(model, Settings())
    for event, _ in run.heard:
        # The first departure also holds any wait for the first route, which is delay gained in the run.
        schedule = territory.schedule(event.train) if event.name == TRAIN_CREATED else None
        if schedule and event.train in entry_delays and event.time is not None:
            entry_delays[event.train] = max(0.0, event.time - schedule.due_to_enter)
    watcher = OutcomeWatcher(territory, entry_delays, reports_stands=False, detailed=True)
    for event, output in run.heard:
        watcher.observe(event, output)
    seen = watcher.outcome()
    delays = {}
    for course, entry_delay in entry_delays.items():
        exits = reported.get(course, [])[-1:]
        if course in stuck and course in seen.delays:
            exits.append(seen.delays[course][1])
        if exits and (course in stuck or not watcher.was_removed(course)):
            delays[course] = (entry_delay, max(exits))
    passed_by = [
        (row.course, row.station)
        for course, rows in by_course.items()
        if course in delays and course not in stuck
        for row in rows
        if not row.reached and any(call.stops and call.station == row.station for call in model.courses[course].calls)
    ]
    missed = tuple(dict.fromkeys([*seen.missed_stops, *passed_by]))
    return replace(seen, delays=delays, stuck=tuple(sorted(stuck)), missed_stops=missed, record=str(run.record))


def _kept_out(model: Model, run: BatchRun, window: tuple[float, float]) -> set[str]:
    """The courses that were due within the run and never entered. Behind stuck trains, they are stuck too."""
    entered = {event.train for event, _ in run.heard}
    due = {
        course.id: next((call.first_time for call in course.calls if call.first_time is not None), None)
        for course in model.courses.values()
        if course.id not in entered
    }
    return {course for course, time in due.items() if time is not None and window[0] <= time < window[1]}


def _delays(rows: Sequence[ResultRow]) -> list[float]:
    """A course's delay at each station that has one: on arrival at the last, and on departure elsewhere."""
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
