"""Help for testing your own rule, with no OpenTrack."""

from collections.abc import Mapping

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.judging.rule import Forecast, Pair, Rule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import RunError, refuse, suggest
from otdispatch.messages import Event
from otdispatch.project import Project
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.units import KMH

_DUE = 8 * 3600.0
_FREIGHT = Forecast("G 1", "Freight", "Freight 600m", 600.0, 90 * KMH, 4000.0, _DUE, 0.0, 0.0, _DUE)
_EXPRESS = Forecast("IC 2", "Express", "Express 200m", 200.0, 160 * KMH, 9000.0, _DUE, 0.0, 0.0, _DUE)


def make_pair(
    lead: float = 0.0,
    *,
    ahead: Mapping[str, object] | None = None,
    behind: Mapping[str, object] | None = None,
    threshold: float = 240.0,
    held: bool = False,
) -> Pair:
    """A freight train with an express behind it. `ahead` and `behind` change fields of either one's Forecast."""
    first = _FREIGHT._replace(planned=_DUE + lead, expected=_DUE + lead)
    trains = [Forecast(**{**train._asdict(), **(own or {})}) for train, own in ((first, ahead), (_EXPRESS, behind))]
    return Pair(_DUE - 600, "A", "B", trains[0], trains[1], threshold, 30.0, held)


def try_rule(rule: Rule, project: Project, delays: Mapping[str, float] | None = None) -> list[Decision]:
    """The decisions of one simulated run with these entry delays. Raises RunError if the rule raises."""
    courses = project.model.courses
    for course in delays or {}:
        if course not in courses:
            raise refuse("unknown-name", f"There is no course '{course}'.", suggest(course, courses))
    decisions: list[Decision] = []

    def observe(_: Event, output: Output | None) -> None:
        decisions.extend(output.decisions if output else ())

    core = Dispatcher(Territory(project.model, project.settings), Method(lambda _: rule))
    outcome = ScenarioPlayer(project, calibrate(project)[0]).drive(
        core, dict.fromkeys(courses, 0.0) | dict(delays or {}), observe
    )
    if outcome.error:
        raise RunError(outcome.error)
    return decisions
