"""Name the trains that have locked up: who waits for whom, and where. This needs no guard to be running."""

from math import inf

from otdispatch.dispatch.constraints.reporting import place_of
from otdispatch.dispatch.constraints.standing import awaited_feeders, blocked_ways, standing_point
from otdispatch.dispatch.constraints.table import ConstraintTable
from otdispatch.dispatch.constraints.wait_for import cycles, deadlocked
from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# During a run, deadlocks are checked for this often, among the trains that have not moved for this long.
_STILL_FOR = 600.0


class DeadlockDetector:
    """Finds cycles of standing trains, and warns of each once."""

    def __init__(self, territory: Territory, traffic: Traffic, journal: Journal) -> None:
        self._territory, self._traffic, self._journal = territory, traffic, journal
        self._reported: set[Train] = set()
        self.next_check = -inf

    def check(self, now: float, *, at_the_end: bool = False) -> None:
        self.next_check, trains = now + _STILL_FOR, self._traffic.trains
        still = [t for t in trains.values() if t.front and (at_the_end or t.moved_at < now - _STILL_FOR)]
        if len(still) < 2 or self._reported.issuperset(still):
            return
        # No constraint counts, since each ends in time.
        ways = blocked_ways(self._territory, still, ConstraintTable())
        for train in still:
            if feeders := awaited_feeders(self._territory, self._traffic, train.id):
                ways[train.id] = [feeders + way for way in ways.get(train.id) or [[]]]
        waits_for = deadlocked(ways)
        for courses in cycles(waits_for):
            cycle = [trains[course] for course in courses]
            if self._reported.isdisjoint(cycle):
                self._reported.update(cycle)
                self._warn([(train, trains[waits_for[train.id]]) for train in cycle], now)

    def _warn(self, cycle: list[tuple[Train, Train]], now: float) -> None:
        model, links, phrases = self._territory.model, [], []
        for train, other in cycle:
            station, is_in_station = place_of(model, train, standing_point(self._territory, train))
            links.append({"train": train.id, "waits_for": other.id, "station": station})
            phrases.append(
                f"{train.id} waits {'at' if is_in_station else 'before'} {model.station_name(station)} for {other.id}"
            )
        text = f"Trains have locked up: {'; '.join(phrases)}."
        first, other = cycle[0]
        self._journal.add(Decision(now, "warning", "deadlock", first.id, other.id, numbers={"ring": links}, text=text))
