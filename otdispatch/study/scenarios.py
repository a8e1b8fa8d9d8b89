"""Delays and incidents, drawn so that a scenario depends on its seed and number alone."""

import math
import zlib
from random import Random
from typing import Protocol

import numpy as np

from otdispatch.errors import Fault
from otdispatch.formats.opentrack.distributions import Distribution
from otdispatch.model.trains import Call, TrainClass
from otdispatch.project import Project
from otdispatch.project.distributions import check_distribution, read_project_distributions
from otdispatch.project.incident_draws import Drawn, IncidentDraws
from otdispatch.settings import EntryDelay, look_up
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.extra_running import ExtraRunningDraws

# The share of late trains and their mean delay, after German planning values known second-hand.
DEFAULT_DELAYS: dict[TrainClass, tuple[float, float]] = {
    "long-distance": (0.5, 300.0),
    "regional": (0.6, 270.0),
    "freight": (0.6, 1800.0),
}


class ScenarioSource(Protocol):
    """Scenarios by number, from 1."""

    seed: int

    def scenario(self, number: int) -> Scenario: ...


class Scenarios:
    """Draws a project's scenarios from a seed.

    A train's entry delay follows the config's entry for it, or its timetable's distribution or mean, or else the
    default of its class.
    """

    def __init__(self, project: Project, seed: int) -> None:
        self.seed = seed
        model, study = project.model, project.settings.study
        distributions = read_project_distributions(project)
        for name, chosen in study.delays.items():
            check_distribution(chosen.distribution, distributions, f"study.delays.{name}")
        self._draws: dict[str, tuple[float, float, float, Distribution | None]] = {}
        self._stops: list[tuple[str, int, Call, Distribution | None]] = []
        for course in model.courses.values():
            own = look_up(study.delays, model.names_for(course.id))
            chosen = own or EntryDelay()
            distribution = distributions.get((own.distribution or "") if own else course.delay_distribution)
            share, mean = DEFAULT_DELAYS[model.formation_of(course.id).train_class]
            if own is None and distribution is None and course.mean_delay is not None:
                share, mean = 1.0, course.mean_delay
            share = chosen.share if chosen.share is not None else 1.0 if distribution else share
            self._draws[course.id] = (share, mean if chosen.mean is None else chosen.mean, chosen.max, distribution)
            for number, call in enumerate(course.calls[:-1] if own is None else ()):
                if (found := distributions.get(call.delay_distribution)) or call.mean_delay:
                    self._stops.append((course.id, number, call, found))
        self._drawn: dict[int, dict[str, float]] = {}
        self._incidents = IncidentDraws(project, seed)
        self._extra_running = ExtraRunningDraws(project, distributions)

    def scenario(self, number: int) -> Scenario:
        delays, running = self.delays(number), self._extra_running.draw(self.seed, number)
        return Scenario(delays, self._extra_dwell(number), running, self._incidents.incidents(number, delays))

    def incidents(self, scenario: int) -> list[tuple[Drawn, ...]]:
        """What each of the config's `[[incidents]]` comes to: nothing, one incident, or one for each longer stop."""
        return self._incidents.by_entry(scenario, self.delays(scenario))

    def delays(self, scenario: int) -> dict[str, float]:
        """Each course's entry delay, in whole seconds. Adding a course does not change those of the others."""
        if scenario not in self._drawn:
            delays = self._drawn[scenario] = {}
            for course, (share, mean, longest, distribution) in self._draws.items():
                is_late, size = np.random.default_rng([self.seed, scenario, zlib.crc32(course.encode())]).random(2)
                delay = distribution.quantile(size) if distribution else -mean * math.log1p(-size)
                delays[course] = float(round(min(longest, delay))) if is_late < share else 0.0
        return self._drawn[scenario]

    def _extra_dwell(self, scenario: int) -> dict[str, dict[int, float]]:
        """The delays that the timetable itself gives to stops on the way."""
        drawn: dict[str, dict[int, float]] = {}
        for course, number, call, distribution in self._stops:
            size = Random(f"{self.seed} {scenario} stop {course} {call.station}").random()
            extra = distribution.quantile(size) if distribution else -call.mean_delay * math.log1p(-size)
            drawn.setdefault(course, {})[number] = float(round(max(0.0, extra)))
        return drawn


def entry_delays(project: Project, seed: int, scenario: int) -> dict[str, float]:
    return Scenarios(project, seed).delays(scenario)


def distribution_warnings(project: Project) -> list[Fault]:
    """Warn of distributions that the timetable names and that no file gives."""
    model, own = project.model, project.settings.study.delays
    courses = [course for course in model.courses.values() if look_up(own, model.names_for(course.id)) is None]
    named = {c.delay_distribution for c in courses} | {call.delay_distribution for c in courses for call in c.calls}
    if not (lacking := sorted(named - {""} - read_project_distributions(project).keys())):
        return []
    problem = f"The timetable names {len(lacking)} delay distributions that no file gives, such as '{lacking[0]}'."
    remedy = "Name its file in study.distributions. Until then, the mean delay or the class's default is used."
    return [Fault("no-distribution", problem, remedy)]
