"""Where two trains wanted the same track, have the one go first that did in the log.

No fit of running times can decide a conflict of a few seconds, and the wrong order can cost minutes. So the order is
part of the scenario: the first train asks for that route a little earlier and is served first, or the second is later
to leave its stop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from otdispatch.dispatch.decisions import Output
from otdispatch.messages import Event
from otdispatch.model.sections import route_sections
from otdispatch.record.history import History
from otdispatch.record.trajectory import Block, Trajectory
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.logged.trial_runs import TrialRunner
from otdispatch.wire_names import ROUTE_ENTRY, TRAIN_ARRIVAL

# The changes that are tried. An order that needs more was no close conflict, and is left as a disagreement.
_EARLIER = (10.0, 30.0, 60.0)  # s by which the leading train asks for its route earlier
_LATER = 10.0  # s that the other stands on past the time of the conflict
_MOST_CONFLICTS = 6

_Pair = tuple[str, str]


@dataclass(frozen=True, slots=True)
class _WrongOrder:
    """In the log, `first` entered its block before `second` did. The simulated `second` went ahead, at `time`."""

    first: Trajectory
    first_block: Block
    second: Trajectory
    second_block: Block
    time: float

    def remedies(self, scenario: Scenario) -> Iterator[Scenario]:
        """Changed scenarios that may restore the logged order, the smallest change first."""
        yield self._asking_earlier(scenario, _EARLIER[0])
        yield from self._stopping_until(scenario, self.time + _LATER)
        yield from (self._asking_earlier(scenario, seconds) for seconds in _EARLIER[1:])
        if (self.second_block.allowed or 0.0) <= self.time:
            # No order kept it, so its stop was too long, and the wait for the other train then hid that.
            yield from self._stopping_until(scenario, self.first_block.entered or 0.0)

    def _asking_earlier(self, scenario: Scenario, seconds: float) -> Scenario:
        own = {**scenario.earlier_requests.get(self.first.id, {}), self.first_block.route: seconds}
        return replace(scenario, earlier_requests={**scenario.earlier_requests, self.first.id: own})

    def _stopping_until(self, scenario: Scenario, time: float) -> Iterator[Scenario]:
        """The scenario with the second train's stop lengthened to `time`, if the log has it at a stop then."""
        train, schedule = self.second.id, self.second.schedule
        for arrival, departure in pairwise(self.second.timings):
            is_there = arrival.name == TRAIN_ARRIVAL and arrival.time < time <= departure.time
            if is_there and schedule and arrival.call is not None:
                extra = time - arrival.time - schedule.calls[arrival.call].min_dwell
                own = {**scenario.extra_dwell.get(train, {}), arrival.call: extra}
                yield replace(scenario, extra_dwell={**scenario.extra_dwell, train: own})


def with_logged_order(runner: TrialRunner, scenario: Scenario) -> Scenario:
    """Adjust a scenario so that trains go in the logged order.

    Conflicts are taken in order of time. A change is kept only if the trains then end nearer to the log.
    """

    def play(trial: Scenario) -> tuple[float, dict[_Pair, _WrongOrder]]:
        entries: list[Event] = []

        def observe(event: Event, _: Output | None) -> None:
            if event.name == ROUTE_ENTRY:
                entries.append(event)

        return runner.error(trial, observe), _conflicts(runner.history, entries)

    if not runner.possible:
        return scenario
    (least, conflicts), tried = play(scenario), set[_Pair]()
    while len(tried) < _MOST_CONFLICTS and (pair := next((each for each in conflicts if each not in tried), None)):
        tried.add(pair)
        for trial in conflicts[pair].remedies(scenario):
            error, remaining = play(trial)
            if error < least and pair not in remaining:
                scenario, least, conflicts = trial, error, remaining
                break
    return scenario


def _conflicts(history: History, entries: Sequence[Event]) -> dict[_Pair, _WrongOrder]:
    """For each two trains whose simulated route entries come in the wrong order, the place where that begins."""
    sections = route_sections(history.model)
    used = {(entry.train, section) for entry in entries for section, _ in sections[entry.route]}
    blocks = [(each, block) for each in history.trajectories.values() for block in each.blocks if block.entered]
    # For each section, the logged trains that the simulation has yet to bring there.
    queues: dict[int, list[tuple[Trajectory, Block]]] = {}
    for trajectory, block in sorted(blocks, key=lambda pair: pair[1].entered or 0.0):
        for section, _ in sections.get(block.route, ()):
            if (trajectory.id, section) in used:
                queues.setdefault(section, []).append((trajectory, block))
    found: dict[_Pair, _WrongOrder] = {}
    for entry in entries:
        for queue in (queues.get(section, []) for section, _ in sections[entry.route]):
            place = next((number for number, (each, _) in enumerate(queue) if each.id == entry.train), None)
            if place is not None:
                second = queue.pop(place)
                for first in queue[:place]:
                    found.setdefault((first[0].id, entry.train), _WrongOrder(*first, *second, entry.time or 0.0))
    return found
