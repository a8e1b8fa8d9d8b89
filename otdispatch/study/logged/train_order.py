"""Where two trains asked for the same track within seconds, have the one go first that did in the log.

No fit of running times is exact enough to decide that, and the wrong order can cost minutes. So it is part of the
scenario: at that signal, the train that went first asks a little earlier, or the other is a little later to leave its
stop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from otdispatch.dispatch.decisions import Output
from otdispatch.messages import Event
from otdispatch.model.sections import route_sections
from otdispatch.record.history import History
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.logged.trial_runs import TrialRunner
from otdispatch.wire_names import ROUTE_ENTRY

# Seconds, tried in turn. An order that needs more was no close call, and is left as a disagreement.
_EARLIER, _LATER = (10.0, 30.0, 60.0), 10.0
_MOST_CONFLICTS = 6

# A train, and a route that it enters.
_Entry = tuple[str, str]
# Two entries into the same track, in the order of the log.
_Swap = tuple[_Entry, _Entry]


def with_logged_order(runner: TrialRunner, scenario: Scenario) -> Scenario:
    """Conflicts are taken in order of time. A change is kept only if the trains then end nearer to the log."""

    def play(trial: Scenario) -> tuple[float, list[_Swap]]:
        entries: list[_Entry] = []

        def observe(event: Event, _: Output | None) -> None:
            if event.name == ROUTE_ENTRY:
                entries.append((event.train, event.route))

        return runner.error(trial, observe), list(_swaps(runner.history, entries))

    if not runner.possible:
        return scenario
    (least, swaps), tried = play(scenario), set[_Swap]()
    while len(tried) < _MOST_CONFLICTS and (swap := next((each for each in swaps if each not in tried), None)):
        tried.add(swap)
        first, second = swap
        for (train, route), seconds in (*((first, seconds) for seconds in _EARLIER), (second, -_LATER)):
            earlier = scenario.earlier_requests
            trial = replace(scenario, earlier_requests={**earlier, train: {**earlier.get(train, {}), route: seconds}})
            error, swaps_left = play(trial)
            if swap not in swaps_left:
                if error < least:
                    scenario, least, swaps = trial, error, swaps_left
                break
    return scenario


def _swaps(history: History, played: Sequence[_Entry]) -> Iterator[_Swap]:
    """For each two trains that were played in the other order than they were logged in, where that begins."""
    sections = route_sections(history.model)
    blocks = ((block.entered, trail.id, block.route) for trail in history.trails.values() for block in trail.blocks)
    to_come: dict[int, list[_Entry]] = {}
    for _, train, route in sorted(block for block in blocks if block[0] is not None):
        for section, _ in sections.get(route, ()):
            to_come.setdefault(section, []).append((train, route))
    taken, pairs = set(played), set[tuple[str, str]]()
    for train, route in played:
        for queue in (to_come.get(section, []) for section, _ in sections[route]):
            if (place := next((n for n, entry in enumerate(queue) if entry[0] == train), None)) is None:
                continue
            for entry in queue[:place]:
                if entry in taken and (entry[0], train) not in pairs:
                    pairs.add((entry[0], train))
                    yield entry, (train, route)
            del queue[place]
