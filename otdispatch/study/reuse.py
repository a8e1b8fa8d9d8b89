"""Spare a run whose thresholds would decide everything as those of an earlier run did."""

from collections.abc import Callable, Mapping
from functools import lru_cache

from otdispatch.dispatch.judging.leeway import Leeway
from otdispatch.settings import RuleSettings
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import ScenarioPlayer

# Scenarios are remembered up to so many trains in all.
_KEPT_TRAINS = 50_000


class ReusingPlayer:
    """It gives the outcomes that its player would."""

    def __init__(self, player: ScenarioPlayer) -> None:
        self._player = player
        kept = max(1, _KEPT_TRAINS // (len(player.project.model.courses) + 1))
        self._runs_of: Callable[..., list[tuple[Leeway, Outcome]]] = lru_cache(kept)(lambda *_: [])

    def run(self, rule: RuleSettings, delays: Mapping[str, float]) -> Outcome:
        if rule.name == "none":
            return self._player.run(rule, delays)
        earlier = self._runs_of(_without_thresholds(rule), *delays, *delays.values())
        for leeway, outcome in earlier:
            if leeway.covers(rule):
                return outcome
        core = self._player.core(rule)
        outcome = self._player.drive(core, delays)
        if core.leeway:
            earlier.append((core.leeway, outcome))
        return outcome


def _without_thresholds(rule: RuleSettings) -> str:
    stations = {
        name: own.model_dump(exclude={"threshold"}, exclude_defaults=True) for name, own in rule.stations.items()
    }
    return rule.model_dump_json(exclude={"threshold", "stations"}) + repr([s for s in stations.items() if s[1]])
