"""The best run found for a scenario whose entry delays are all known. It is no proven optimum."""

from collections.abc import Iterator, Mapping

from otdispatch.dispatch.core import Dispatcher
from otdispatch.rules.catalogue import FIRST_COME, PLAN
from otdispatch.settings import RuleSettings
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import ScenarioPlayer

# The planner's picture of the trains is inexact, so several of its runs are played and the simulator picks among them.
_EFFORTS = (4, 12)
_RIVALS = (PLAN, "look-ahead", "expected-arrival", FIRST_COME, "none")


def best_run(player: ScenarioPlayer, rule: RuleSettings, delays: Mapping[str, float]) -> tuple[RuleSettings, Outcome]:
    """The settings that give it, and its outcome."""
    territory, _ = player.prepare(rule.model_copy(update={"name": PLAN, "options": {}}))
    weights = {course: schedule.weight for course in delays if (schedule := territory.schedule(course))}
    runs = (
        (settings, player.drive(Dispatcher(territory, player.under(settings).method(), explains=False), delays))
        for settings in _candidates(rule.model_copy(update={"options": {}}), delays)
    )
    return min(runs, key=lambda run: run[1].cost(weights))


def _candidates(rule: RuleSettings, delays: Mapping[str, float]) -> Iterator[RuleSettings]:
    for effort in _EFFORTS:
        yield rule.model_copy(update={"name": PLAN, "known_delays": dict(delays), "effort": effort * rule.effort})
    for name in _RIVALS:
        yield rule.model_copy(update={"name": name})
