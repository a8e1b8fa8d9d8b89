"""Running times that vary from train to train, and from one section between two stations to the next."""

import math
from collections.abc import Mapping
from random import Random

from otdispatch.formats.opentrack.distributions import Distribution
from otdispatch.model.route_graph import RouteGraph, RouteGraphs
from otdispatch.project import Project
from otdispatch.project.distributions import check_distribution
from otdispatch.settings import RunningTime, look_up


class ExtraRunningDraws:
    """Draws extra running times. A draw depends only on the course and the section, so variants share it."""

    def __init__(self, project: Project, distributions: Mapping[str, Distribution]) -> None:
        model, chosen, self._distributions = project.model, project.settings.study.running_times, distributions
        for name, own in chosen.items():
            check_distribution(own.distribution, distributions, f"study.running_times.{name}")
        graphs = RouteGraphs(model)
        self._courses = {
            course.id: (found, _routes_by_section(graphs.of(course)))
            for course in (model.courses.values() if chosen else ())
            if (found := look_up(chosen, model.names_for(course.id)))
        }

    def draw(self, seed: int, scenario: int) -> dict[str, dict[str, float]]:
        """For each course and route, the share by which the running time is longer."""
        drawn: dict[str, dict[str, float]] = {}
        for course, (chosen, sections) in self._courses.items():
            for station, routes in sections.items():
                if percent := self._percent(chosen, Random(f"{seed} {scenario} running {course} {station}")):
                    drawn.setdefault(course, {}).update(dict.fromkeys(routes, percent / 100))
        return drawn

    def _percent(self, chosen: RunningTime, random: Random) -> float:
        is_slower, size = random.random() < chosen.share, random.random()
        if chosen.distribution:
            percent = self._distributions[chosen.distribution].quantile(size)
        else:
            percent = -(chosen.mean or 0.0) * math.log1p(-size)
        return round(min(max(0.0, percent), chosen.max), 1) if is_slower else 0.0


def _routes_by_section(graph: RouteGraph) -> dict[str, list[str]]:
    """Group the routes by section, each of which is named after the last station before it."""
    sections: dict[str, list[str]] = {}
    for route, (step, *_) in graph.steps.items():
        station = next((point.station for point in reversed(graph.points) if point.index < step.index), "")
        sections.setdefault(station, []).append(route)
    return sections
