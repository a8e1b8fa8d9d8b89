"""Search for the best holds of a scenario, knowing all its entry delays. The best found, not a proven optimum."""

from collections.abc import Mapping
from dataclasses import dataclass

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Output
from otdispatch.messages import Event
from otdispatch.rules.look_ahead.scripted import HoldKey, Scripted
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job, ScenarioPlayer

# Trains that pass a route within this many seconds of each other can affect each other.
_NEIGHBOURS_WITHIN = 420.0
_SAMPLED_EVERY = 4


@dataclass(frozen=True, slots=True)
class _Trial:
    script: frozenset[HoldKey]
    outcome: Outcome
    cost: float
    asked: Mapping[HoldKey, float]
    # For some routes of each train: when it entered them.
    entries: Mapping[str, Mapping[str, float]]


def search(player: ScenarioPlayer, job: Job) -> Outcome:
    """Start from the best of the given sets of holds, then add or remove single holds until none helps."""
    return _Search(player, job).run()


class _Search:
    def __init__(self, player: ScenarioPlayer, job: Job) -> None:
        self._player, self._job = player, job
        self._territory, _ = player.prepare(job.rule.model_copy(update={"name": "none", "options": {}}))
        itineraries = {course: self._territory.schedule(course) for course in job.delays}
        self._weights = {course: schedule.weight for course, schedule in itineraries.items() if schedule}
        self._costs: dict[tuple[frozenset[str], frozenset[HoldKey]], float] = {}

    def run(self) -> Outcome:
        starts = dict.fromkeys(map(frozenset, ((), *self._job.starts)))
        best = min(map(self._trial, starts), key=lambda trial: trial.cost)
        has_improved = True
        while has_improved:
            has_improved = False
            # Only pairs that meet in an area can be held. The likeliest come first.
            for key in sorted(best.asked, key=lambda key: (-best.asked[key], key)):
                if (
                    self._looks_better(best, key)
                    and (trial := self._trial(best.script ^ {key})).cost < best.cost - 1e-6
                ):
                    best, has_improved = trial, True
        return best.outcome

    def _trial(self, script: frozenset[HoldKey]) -> _Trial:
        rule, entries = Scripted(dict.fromkeys(script, True)), dict[str, dict[str, float]]()

        def observe(event: Event, _: Output | None) -> None:
            if event.name == "routeEntry" and event.time is not None:
                entries.setdefault(event.train, {})[event.route] = event.time

        outcome = self._player.drive(
            Dispatcher(self._territory, Method(lambda _: rule), explains=False), self._job.delays, observe
        )
        # A hold that was never asked about does nothing now, and must not spring to life later.
        return _Trial(script.intersection(rule.asked), outcome, outcome.cost(self._weights), rule.asked, entries)

    def _looks_better(self, best: _Trial, key: HoldKey) -> bool:
        """Try a change on the trains near the pair alone, which is far quicker than on all."""
        near = set(key[:2])
        for course in key[:2]:
            sampled = list(best.entries.get(course, {}).items())[::_SAMPLED_EVERY]
            near.update(
                other
                for other, times in best.entries.items()
                if any(abs(times[route] - time) < _NEIGHBOURS_WITHIN for route, time in sampled if route in times)
            )
        near.update([behind for ahead, behind, _ in best.script if ahead in near])
        trains, script = frozenset(near), frozenset(hold for hold in best.script if near.issuperset(hold[:2]))
        return self._local_cost(trains, script ^ {key}) < self._local_cost(trains, script) - 1e-6

    def _local_cost(self, trains: frozenset[str], script: frozenset[HoldKey]) -> float:
        if (trains, script) not in self._costs:
            core = Dispatcher(self._territory, Method(lambda _: Scripted(dict.fromkeys(script, True))), explains=False)
            delays = {course: delay for course, delay in self._job.delays.items() if course in trains}
            self._costs[trains, script] = self._player.drive(core, delays).cost(self._weights)
        return self._costs[trains, script]
