"""Name the trains that have locked up: who waits for whom, and where. This needs no guard to be running."""

from math import inf

from otdispatch.dispatch.constraints.reporting import place_of
from otdispatch.dispatch.constraints.wait_for import cycles, deadlocked
from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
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
        graphs = self._territory.cached(MovementGraphs)
        points = {t: graphs.of(t.schedule).point_on(t.front) for t in still if t.schedule and t.front}
        waits_for = deadlocked(_blockers(points))
        for courses in cycles(waits_for):
            cycle = [trains[course] for course in courses]
            if self._reported.isdisjoint(cycle):
                self._reported.update(cycle)
                self._warn([(train, trains[waits_for[train.id]], points[train]) for train in cycle], now)

    def _warn(self, cycle: list[tuple[Train, Train, StoppingPoint]], now: float) -> None:
        model, links, phrases = self._territory.model, [], []
        for train, other, point in cycle:
            station, is_in_station = place_of(model, train, point)
            links.append({"train": train.id, "waits_for": other.id, "station": station})
            phrases.append(
                f"{train.id} waits {'at' if is_in_station else 'before'} {model.station_name(station)} for {other.id}"
            )
        text = f"Trains have locked up: {'; '.join(phrases)}."
        first, other, _ = cycle[0]
        self._journal.add(Decision(now, "warning", "deadlock", first.id, other.id, numbers={"ring": links}, text=text))


def _blockers(points: dict[Train, StoppingPoint]) -> dict[str, list[list[str]]]:
    """For each of a train's ways on, those of the other standing trains that keep it from going that way."""
    holders = {resource: train.id for train, point in points.items() for resource in point.holds}
    by_id = {train.id: train for train in points}
    found = {}
    for train, point in points.items():
        needs = (sorted(move.needs & holders.keys(), reverse=True) for move in point.moves)
        ways = [[holders[resource] for resource in own if holders[resource] != train.id] for own in needs]
        feeders = _feeders_awaited(train, by_id)
        found[train.id] = [feeders] if feeders else ways
    return found


def _feeders_awaited(train: Train, others: dict[str, Train]) -> list[str]:
    assert train.schedule is not None
    call = (
        train.next_call - 1
        if train.arrived_at is not None
        else train.schedule.first_call
        if not train.next_call
        else None
    )
    here = [c for c in train.schedule.course.connections if c.call == call and c.max_wait is None]
    return [c.feeder for c in here if c.feeder in others and others[c.feeder].next_call <= c.feeder_call]
