"""The best run found for a scenario whose entry delays are all known. It is no proven optimum."""

from collections.abc import Iterable, Mapping

from otdispatch.dispatch.core import Dispatcher
from otdispatch.rules.catalogue import FIRST_COME, PLAN
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import ScenarioPlayer

# The planner's model of the trains is inexact, so it runs at several efforts and the best simulated run is kept.
_EFFORTS = (4, 12)
_RIVALS = (PLAN, "look-ahead", "expected-arrival", FIRST_COME, "none")


def rivals(rule: RuleSettings) -> dict[str, RuleSettings]:
    """The rules that hindsight must not lose to. A study runs them as it runs its own, so that none runs twice."""
    return {name: rule.model_copy(update={"name": name, "options": {}}) for name in _RIVALS}


def best_run(
    player: ScenarioPlayer,
    rule: RuleSettings,
    scenario: Scenario | Mapping[str, float],
    others: Iterable[RuleSettings] = (),
) -> tuple[RuleSettings, Outcome]:
    """The best run by a planner that knows the delays, or under `others`: its settings and its outcome."""
    project, planner = player.project, rivals(rule)[PLAN]
    delays = Scenario.of(scenario).late_entries
    territory, _ = player.prepare(planner)
    weights = {course: schedule.weight for course in delays if (schedule := territory.schedule(course))}
    informed = (planner.model_copy(update={"known_delays": delays, "effort": n * rule.effort}) for n in _EFFORTS)
    cores = ((own, Dispatcher(territory, project.under(own).method(), explains=False)) for own in (*informed, *others))
    runs = ((settings, player.drive(core, scenario)) for settings, core in cores)
    return min(runs, key=lambda run: run[1].cost(weights))
