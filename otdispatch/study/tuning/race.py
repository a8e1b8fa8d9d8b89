"""Find the best of some settings with few runs: all start on the same scenarios, and clear losers stop early."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from math import fsum
from typing import TypeVar

from otdispatch.settings import RuleSettings
from otdispatch.study.experiment import Experiment
from otdispatch.study.outcome import Outcome
from otdispatch.study.statistics import estimate, mean_changes, stuck_runs

_Key = TypeVar("_Key", bound=Hashable)

# Gains are skewed, so fewer scenarios than this would drop good settings by chance.
_FIRST_ROUND = 10
_GROWTH = 1.5
# Seconds per train. With enough scenarios any difference is significant, but one this small is no use to anybody.
_NEGLIGIBLE = 0.5


@dataclass(slots=True, eq=False)
class Candidate:
    """Settings with their runs so far. `costs` has the mean change in delay of each that finished, by index."""

    label: str
    rule: RuleSettings
    runs: list[Outcome] = field(default_factory=list)
    costs: dict[int, float] = field(default_factory=dict)
    stuck_runs: int = 0

    def loses_to(self, other: "Candidate") -> bool:
        """Whether this one is significantly worse, by enough to matter. More stuck runs always lose."""
        if self.stuck_runs != other.stuck_runs:
            return self.stuck_runs > other.stuck_runs
        loss = estimate([cost - other.costs[index] for index, cost in self.costs.items() if index in other.costs])
        return loss.is_above_zero and loss.mean >= _NEGLIGIBLE


class Race:
    """Runs candidate settings on more and more scenarios, and drops the clear losers. Runs are kept between races."""

    def __init__(self, experiment: Experiment, scenarios: range) -> None:
        self._experiment, self._scenarios = experiment, scenarios
        self._candidates: dict[str, Candidate] = {}

    @property
    def candidates(self) -> list[Candidate]:
        return list(self._candidates.values())

    def enter(self, label: str, rule: RuleSettings) -> Candidate:
        return self._candidates.setdefault(rule.model_dump_json(), Candidate(label, rule))

    def winner(self, candidates: Mapping[_Key, Candidate], distance: Callable[[_Key], float]) -> _Key:
        """The candidate with the fewest stuck runs, then the least delay, then the least `distance`.

        All are judged anew in each round, so one that was dropped comes back if the leader that beat it falls behind.
        """
        while True:
            leader = _leader(candidates, distance)
            unbeaten = [candidate for candidate in candidates.values() if not candidate.loses_to(candidates[leader])]
            done = min(len(candidate.runs) for candidate in unbeaten)
            if done == len(self._scenarios):
                return leader
            self._run(list(dict.fromkeys(candidate for candidate in unbeaten if len(candidate.runs) == done)), done)

    def _run(self, candidates: Sequence[Candidate], done: int) -> None:
        scenarios = self._scenarios[done : max(_FIRST_ROUND, round(done * _GROWTH))]
        outcomes = self._experiment.run({candidate.label: candidate.rule for candidate in candidates}, scenarios)
        for candidate in candidates:
            runs = outcomes[candidate.label]
            costs = zip(runs, mean_changes(runs, self._experiment.weights), strict=True)
            candidate.costs |= {index: cost for index, (run, cost) in enumerate(costs, done) if run.finished}
            candidate.stuck_runs += stuck_runs(runs)
            candidate.runs += runs


def _leader(candidates: Mapping[_Key, Candidate], distance: Callable[[_Key], float]) -> _Key:
    furthest = max(len(candidate.runs) for candidate in candidates.values())
    front = {key: candidate for key, candidate in candidates.items() if len(candidate.runs) == furthest}
    fewest = min(candidate.stuck_runs for candidate in front.values())
    front = {key: candidate for key, candidate in front.items() if candidate.stuck_runs == fewest}
    common = [index for index in range(furthest) if all(index in candidate.costs for candidate in front.values())]
    return min(front, key=lambda key: (fsum(front[key].costs[index] for index in common), distance(key)))
