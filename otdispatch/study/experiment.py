"""Get outcomes for rules and scenarios: from the saved runs where they exist, and else by running them."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from otdispatch.errors import RunError, refuse
from otdispatch.model import Model
from otdispatch.project import AnyPath, Project
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.settings import CORE_OPENTRACK_KEYS, RuleSettings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.executors import Executor, local
from otdispatch.study.logged.runs import LoggedRuns, project_of, scenario_source
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job
from otdispatch.study.statistics import course_weights, stuck_runs
from otdispatch.study.store import RunStore

MOST_SCENARIOS = 100_000
NONE = "none"
NO_DISPATCHING = RuleSettings(name=NONE)

# Called with the runs finished and the runs asked for so far.
Progress = Callable[[int, int], None]


@cache
def _program_digest() -> str:
    """Runs saved by a program that dispatches or simulates differently must not be mixed with ours."""
    package = Path(__file__).parents[1]
    parts = ("dispatch", "model", "planning", "record", "rules", "simulation", "study", "sumo")
    files = sorted([package / "offline.py", *(f for part in parts for f in (package / part).rglob("*.py"))])
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class Experiment:
    """Runs a project's scenarios under given rules, and reuses the runs that are saved in `folder`.

    `failed` gives the reason for each scenario that could not be run; no other rule then runs it. Of logged runs, some
    are held out to be the scenarios from number `fresh_from` on. `detailed` runs also have delays on the way.
    """

    def __init__(
        self,
        source: Project | LoggedRuns,
        seed: int,
        executor: Executor | None = None,
        folder: AnyPath | None = None,
        progress: Progress | None = None,
        fresh_from: int | None = None,
        *,
        detailed: bool = False,
    ) -> None:
        if seed < 0:
            raise refuse("bad-value", "The seed cannot be negative.", "Choose 0 or more.")
        project = project_of(source)
        self.logged = source if isinstance(source, LoggedRuns) else None
        self.project, self.executor, self._progress = project, executor or local(), progress
        if self.logged and not self.executor.in_process:
            raise refuse(
                "bad-value", "OpenTrack draws its own delays, so it cannot play logged runs.", "Name a config."
            )
        self.scenarios = scenario_source(source, seed, fresh_from)
        self.fits, self.calibration = calibrate(project) if self.executor.in_process else ({}, None)
        self.calibration = (self.logged and self.logged.calibration) or self.calibration
        model, settings = project.model, project.settings
        self.weights = course_weights(project)
        if not any(
            self.weights[c.id] for c in model.courses.values() if any(call.last_time is not None for call in c.calls)
        ):
            raise refuse("no-trains", "No course has both a timetable and a weight above 0.", "See otdispatch check.")
        self._detailed = detailed
        self._store = RunStore(None if folder is None else Path(folder))
        self._saved_earlier = set(self._store.outcomes)
        stepping = settings.opentrack.model_dump(include={"sync", "step", *CORE_OPENTRACK_KEYS})
        stepping["may_close_track"] = settings.may_close_track
        self._conditions = repr((_program_digest(), self.executor.name, stepping, settings.simulation, self.fits))
        self._digest = self._digest_of(model)
        self.failed: dict[int, str] = {}
        self.finished = self.asked = self.reused = self._expected = 0

    @property
    def simulator(self) -> str:
        """The name of the simulator in use: "simulator", "sumo" or "opentrack"."""
        return self.executor.name.partition(" ")[0]

    def expect(self, runs: int) -> None:
        """Let progress count towards this many runs from the start."""
        self._expected = runs

    def guard_alone(self) -> RuleSettings:
        return self.project.settings.with_rule(name=FIRST_COME, options={}, guard=True).rule

    def unstuck(self, rule: RuleSettings, scenarios: Sequence[int]) -> tuple[RuleSettings, list[Outcome]]:
        """The rule and its runs. If `none` gets stuck more often than `first-come`, that one and its runs instead."""
        runs = self.run({rule.name: rule}, scenarios)[rule.name]
        if rule.name == NONE and stuck_runs(runs):
            guard = self.guard_alone()
            guarded = self.run({FIRST_COME: guard}, scenarios)[FIRST_COME]
            if stuck_runs(guarded) < stuck_runs(runs):
                return guard, guarded
        return rule, runs

    def run(
        self, rules: Mapping[str, RuleSettings], scenarios: Sequence[int], model: Model | None = None
    ) -> dict[str, list[Outcome]]:
        """For each labelled rule, its outcome in each scenario. Another `model` keeps the delays and calibration."""
        check_scenarios(len(scenarios))
        jobs = [
            Job(label, rule, n, self.scenarios.scenario(n), self._detailed)
            for label, rule in rules.items()
            for n in scenarios
        ]
        outcomes = iter(self.run_jobs(jobs, model))
        return {label: [next(outcomes) for _ in scenarios] for label in rules}

    def run_jobs(self, jobs: Sequence[Job], model: Model | None = None) -> list[Outcome]:
        project = replace(self.project.with_rule_code(job.rule.name for job in jobs), warnings=())
        project, digest = (replace(project, model=model), self._digest_of(model)) if model else (project, self._digest)
        keys, known = [self._key(digest, project, job) for job in jobs], self._store.outcomes
        todo = {k: job for k, job in zip(keys, jobs, strict=True) if k not in known and job.scenario not in self.failed}
        self.asked += len(jobs)
        self.reused += len(self._saved_earlier.intersection(keys))
        self._saved_earlier.difference_update(keys)
        self._advance(len(jobs) - len(todo))
        if todo:
            pending = list(todo.items())
            for number, outcome in self.executor.run(project, self.fits, list(todo.values())):
                key, job = pending[number]
                self._store.add(key, job, outcome)
                if outcome.failure:
                    self.failed.setdefault(job.scenario, outcome.failure)
                self._advance(1)
        return [self._failure(job.scenario) or known[key] for key, job in zip(keys, jobs, strict=True)]

    def without_failed(self, runs: Sequence[Outcome], scenarios: Sequence[int]) -> list[Outcome]:
        """Mark the scenarios that failed under any rule as failed, so that all figures rest on the same ones."""
        if all(number in self.failed for number in scenarios):
            advice = "No scenario is left for figures. Finished runs are saved: run again to make up the rest."
            raise RunError("\n".join([*dict.fromkeys(self.failed.values()), advice]))
        return [self._failure(number) or run for number, run in zip(scenarios, runs, strict=True)]

    def _failure(self, scenario: int) -> Outcome | None:
        return Outcome({}, failure=self.failed[scenario]) if scenario in self.failed else None

    def _digest_of(self, model: Model) -> bytes:
        return hashlib.sha256(TypeAdapter(Model).dump_json(model) + self._conditions.encode()).digest()

    def _key(self, digest: bytes, project: Project, job: Job) -> str:
        # Outside this process the scenario's number matters too: OpenTrack draws its own delays from it.
        scenario = None if self.executor.in_process else job.scenario
        code = project.rule_code.get(job.rule.name)
        own = job.rule.model_dump_json(), code, scenario, job.disturbances, job.detailed
        return hashlib.sha256(digest + repr(own).encode()).hexdigest()[:32]

    def _advance(self, runs: int) -> None:
        self.finished += runs
        if self._progress:
            self._progress(self.finished, max(self.asked, self._expected))


def check_scenarios(count: int) -> None:
    if not 1 <= count <= MOST_SCENARIOS:
        raise refuse("bad-value", f"There must be 1 to {MOST_SCENARIOS:,} scenarios.", "Change --scenarios.")
