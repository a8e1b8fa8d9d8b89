"""Name the trains that have locked up: who waits for whom, and where. This needs no guard to be running."""

from math import inf

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.guard.movements import MovementGraphs, StoppingPoint
from otdispatch.dispatch.guard.refusals import place_of
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# While a run goes on, only trains that have not been seen to move for this long are looked at, and only this often.
_STILL_FOR = 600.0


class DeadlockDetector:
    def __init__(self, territory: Territory, traffic: Traffic, journal: Journal) -> None:
        self._territory, self._traffic, self._journal = territory, traffic, journal
        self._named: set[Train] = set()
        self.next_look = -inf

    def look(self, now: float, *, at_the_end: bool = False) -> None:
        self.next_look = now + _STILL_FOR
        still = [t for t in self._traffic.trains.values() if t.front and (at_the_end or t.moved_at < now - _STILL_FOR)]
        if len(still) < 2 or self._named.issuperset(still):
            return
        graphs = self._territory.kept(MovementGraphs)
        positions = {
            t: graphs.of(t.schedule).position_on(t.front, graphs.sections) for t in still if t.schedule and t.front
        }
        waits_for = _stuck(positions)
        for first in waits_for:
            chain = [first]
            while waits_for[chain[-1]] not in chain:
                chain.append(waits_for[chain[-1]])
            ring = chain[chain.index(waits_for[chain[-1]]) :]
            if self._named.isdisjoint(ring):
                self._named.update(ring)
                self._tell([(train, waits_for[train], positions[train]) for train in ring], now)

    def _tell(self, ring: list[tuple[Train, Train, StoppingPoint]], now: float) -> None:
        model, links, phrases = self._territory.model, [], []
        for train, other, position in ring:
            station, is_in_station = place_of(model, train, position)
            links.append({"train": train.id, "waits_for": other.id, "station": station})
            phrases.append(
                f"{train.id} waits {'at' if is_in_station else 'before'} {model.station_name(station)} for {other.id}"
            )
        text = f"Trains have locked up: {'; '.join(phrases)}."
        first, other, _ = ring[0]
        self._journal.say(Decision(now, "warning", "deadlock", first.id, other.id, numbers={"ring": links}, text=text))


def _stuck(positions: dict[Train, StoppingPoint]) -> dict[Train, Train]:
    """The trains whose every way on is blocked by others of the same, each with the first of those."""
    holders = {resource: train for train, position in positions.items() for resource in position.holds}
    by_id = {train.id: train for train in positions}
    blockers = {
        train: [
            [holders[r] for r in sorted(move.needs & holders.keys(), reverse=True) if holders[r] is not train]
            for move in p.moves
        ]
        for train, p in positions.items()
    }
    for train in positions:
        if feeders := [by_id[feeder] for feeder in _feeders_awaited(train, by_id) if feeder in by_id]:
            blockers[train] = [feeders]
    stuck = {train for train, options in blockers.items() if options}
    while free := {train for train in stuck if any(stuck.isdisjoint(option) for option in blockers[train])}:
        stuck -= free
    return {train: next(o for o in blockers[train][0] if o in stuck) for train in positions if train in stuck}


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
