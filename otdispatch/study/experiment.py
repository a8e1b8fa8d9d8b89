"""Get outcomes for rules and scenarios: from the saved runs where they exist, and else by running them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from otdispatch.errors import refuse
from otdispatch.model import Model
from otdispatch.project import AnyPath, Project
from otdispatch.settings import RuleSettings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job
from otdispatch.study.scenarios import Scenarios
from otdispatch.study.store import RunStore
from otdispatch.study.workers import Place, local

MOST_SCENARIOS = 100_000

# Called with the runs finished and the runs asked for so far.
Progress = Callable[[int, int], None]


@cache
def _program_digest() -> str:
    """Runs saved by a program that dispatches or simulates differently must not be mixed with ours."""
    package = Path(__file__).parents[1]
    files = sorted(
        f for part in ("dispatch", "model", "rules", "simulation", "study") for f in (package / part).rglob("*.py")
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class Experiment:
    def __init__(
        self,
        project: Project,
        seed: int,
        place: Place | None = None,
        folder: AnyPath | None = None,
        progress: Progress | None = None,
    ) -> None:
        if seed < 0:
            raise refuse("bad-value", "The seed cannot be negative.", "Choose 0 or more.")
        self.project, self.place, self._progress = project, place or local(), progress
        self.scenarios = Scenarios(project, seed)
        self.fits, self.calibration = calibrate(project) if self.place.in_process else ({}, None)
        model, settings = project.model, project.settings
        self.weights = {course: settings.rule.weight_of(model.names_for(course)) for course in model.courses}
        if not any(
            self.weights[c.id] for c in model.courses.values() if any(call.last_time is not None for call in c.calls)
        ):
            raise refuse("no-trains", "No course has both a timetable and a weight above 0.", "See otdispatch check.")
        self._store = RunStore(None if folder is None else Path(folder))
        self._saved_earlier = set(self._store.outcomes)
        stepping = settings.opentrack.model_dump(include={"sync", "step", "allow_again_on_reserve"})
        self._digest = hashlib.sha256(TypeAdapter(Model).dump_json(model))
        self._digest.update(
            repr((_program_digest(), self.place.name, stepping, settings.simulation, self.fits)).encode()
        )
        self.finished = self.asked = self.reused = 0

    def baseline(self) -> RuleSettings:
        return RuleSettings(name="none")

    def run(self, rules: Mapping[str, RuleSettings], scenarios: Sequence[int]) -> dict[str, list[Outcome]]:
        """For each labelled rule, its outcome in each scenario."""
        if not 1 <= len(scenarios) <= MOST_SCENARIOS:
            raise refuse("bad-value", f"There must be 1 to {MOST_SCENARIOS:,} scenarios.", "Change --scenarios.")
        delays = {number: self.scenarios.delays(number) for number in scenarios}
        jobs = [Job(label, rule, number, delays[number]) for label, rule in rules.items() for number in scenarios]
        outcomes = iter(self.run_jobs(jobs))
        return {label: [next(outcomes) for _ in scenarios] for label in rules}

    def run_jobs(self, jobs: Sequence[Job]) -> list[Outcome]:
        project = self.project.with_rule_code(job.rule.name for job in jobs)
        keys = [self._key(project, job) for job in jobs]
        todo = {key: job for key, job in zip(keys, jobs, strict=True) if key not in self._store.outcomes}
        self.asked += len(jobs)
        self.reused += len(self._saved_earlier.intersection(keys))
        self._saved_earlier.difference_update(keys)
        self._advance(len(jobs) - len(todo))
        if todo:
            pending = list(todo.items())
            for number, outcome in self.place.run(replace(project, warnings=()), self.fits, list(todo.values())):
                self._store.add(*pending[number], outcome)
                self._advance(1)
        return [self._store.outcomes[key] for key in keys]

    def _key(self, project: Project, job: Job) -> str:
        digest = self._digest.copy()
        # Outside this process the scenario's number matters too: OpenTrack draws its own delays from it.
        scenario = None if self.place.in_process else job.scenario
        code = project.rule_code.get(job.rule.name)
        digest.update(repr((job.rule.model_dump_json(), code, scenario, job.delays, job.starts)).encode())
        return digest.hexdigest()[:32]

    def _advance(self, runs: int) -> None:
        self.finished += runs
        if self._progress:
            self._progress(self.finished, self.asked)
