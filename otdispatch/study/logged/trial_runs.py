"""Play a reconstructed scenario as it was dispatched, to see how near a guess comes to the log."""

from otdispatch.dispatch.decisions import Observer
from otdispatch.record.history import History
from otdispatch.rules.catalogue import BUILT_IN, PLAN
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.player import ScenarioPlayer

# A train that ends more seconds than this from the log counts no worse, so that one far-off train does not decide.
FAR_OFF = 60.0
_SLOW_RULES = (PLAN, "look-ahead")


class TrialRunner:
    """Plays trial scenarios for one logged run. That is `possible` only under a quick built-in rule."""

    def __init__(self, player: ScenarioPlayer, history: History) -> None:
        rule = history.territory.settings.rule
        self._rule = rule if history.was_dispatched else rule.model_copy(update={"name": "none", "options": {}})
        self._player, self.history = player, history
        self.possible = self._rule.name in BUILT_IN and self._rule.name not in _SLOW_RULES

    def error(self, scenario: Scenario, observe: Observer | None = None) -> float:
        """The seconds by which the trains' delays at exit differ from the logged ones, in all."""
        played = self._player.drive(self._player.core(self._rule), scenario, observe, self.history.orders).delays
        logged = self.history.exit_delays
        return sum(min(FAR_OFF, abs(played[train][1] - logged[train])) for train in logged if train in played)
