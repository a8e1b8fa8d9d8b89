"""Find the best of some settings with few runs: all start on the same scenarios, and clear losers stop early."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum
from typing import TypeVar

from otdispatch.settings import RuleSettings
from otdispatch.study.experiment import Experiment
from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import estimate, mean_changes

_Key = TypeVar("_Key", bound=Hashable)

# Gains are skewed, so fewer scenarios than this would drop good settings by chance.
_FIRST_ROUND = 10
_GROWTH = 1.5
# Seconds per train. With enough scenarios any difference is significant, but one this small is no use to anybody.
_NEGLIGIBLE = 0.5


@dataclass(slots=True, eq=False)
class Entrant:
    """Settings with their runs so far. `costs` has the mean change in delay of each that finished, by index."""

    label: str
    rule: RuleSettings
    runs: list[Outcome] = field(default_factory=list)
    costs: dict[int, float] = field(default_factory=dict)
    stuck_runs: int = 0

    def loses_to(self, other: "Entrant") -> bool:
        """Clearly, and by enough to matter. No saving of delay makes up for a stuck run."""
        if self.stuck_runs != other.stuck_runs:
            return self.stuck_runs > other.stuck_runs
        loss = estimate([cost - other.costs[index] for index, cost in self.costs.items() if index in other.costs])
        return loss.is_above_zero and loss.mean >= _NEGLIGIBLE


class Race:
    """Entrants keep their runs from one contest to the next."""

    def __init__(self, experiment: Experiment, scenarios: range) -> None:
        self._experiment, self._scenarios = experiment, scenarios
        self._entrants: dict[str, Entrant] = {}

    @property
    def entrants(self) -> list[Entrant]:
        return list(self._entrants.values())

    def enter(self, label: str, rule: RuleSettings) -> Entrant:
        return self._entrants.setdefault(rule.model_dump_json(), Entrant(label, rule))

    def winner(self, entrants: Mapping[_Key, Entrant], distance: Callable[[_Key], float]) -> _Key:
        """Fewest stuck runs, then least delay, then least `distance`.

        All are judged anew in each round, so one that was dropped comes back if the leader that beat it falls behind.
        """
        while True:
            leader = _leader(entrants, distance)
            unbeaten = [entrant for entrant in entrants.values() if not entrant.loses_to(entrants[leader])]
            done = min(len(entrant.runs) for entrant in unbeaten)
            if done == len(self._scenarios):
                return leader
            self._run(list(dict.fromkeys(entrant for entrant in unbeaten if len(entrant.runs) == done)), done)

    def _run(self, entrants: Sequence[Entrant], done: int) -> None:
        scenarios = self._scenarios[done : max(_FIRST_ROUND, round(done * _GROWTH))]
        outcomes = self._experiment.run({entrant.label: entrant.rule for entrant in entrants}, scenarios)
        for entrant in entrants:
            runs = outcomes[entrant.label]
            costs = zip(runs, mean_changes(runs, self._experiment.weights), strict=True)
            entrant.costs |= {index: cost for index, (run, cost) in enumerate(costs, done) if run.finished}
            entrant.stuck_runs += sum(bool(run.stuck) for run in runs)
            entrant.runs += runs


def _leader(entrants: Mapping[_Key, Entrant], distance: Callable[[_Key], float]) -> _Key:
    furthest = max(len(entrant.runs) for entrant in entrants.values())
    front = {key: entrant for key, entrant in entrants.items() if len(entrant.runs) == furthest}
    fewest = min(entrant.stuck_runs for entrant in front.values())
    front = {key: entrant for key, entrant in front.items() if entrant.stuck_runs == fewest}
    common = [index for index in range(furthest) if all(index in entrant.costs for entrant in front.values())]
    return min(front, key=lambda key: (fsum(front[key].costs[index] for index in common), distance(key)))
