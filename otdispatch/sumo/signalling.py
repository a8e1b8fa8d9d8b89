"""Reserve and release routes for the trains on SUMO.

SUMO's own rail signals are left out: they avoid deadlock in their own way, and can refuse a dispatcher for ever.
"""

from collections.abc import Iterable, Mapping
from math import inf

from otdispatch.simulation.fleet import Leg
from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.stock import awaits_stock, hand_over
from otdispatch.simulation.train import SimulatedTrain
from otdispatch.sumo.agenda import Agenda


class Signalling:
    """Reserves routes first come, first served. A waiting train is woken when the track that it needs comes free."""

    def __init__(self, trains: Mapping[str, SimulatedTrain], agenda: Agenda, release_time: float) -> None:
        self._trains, self._agenda, self._release_time = trains, agenda, release_time
        self._interlocking = Interlocking()

    def request(self, train: SimulatedTrain) -> tuple[Leg, ...]:
        """Lock the first of a train's next legs that is allowed and free, with those that go with it, if any is."""
        now, retry_at = self._agenda.time, inf
        for first in () if awaits_stock(train, self._trains) else train.options:
            legs = (first, *first.together)
            routes = (leg.route for leg in legs)
            if not legs[0].is_wrong_line if train.allowed is None else train.allowed.issuperset(routes):
                retry_at = min(retry_at, self._interlocking.free_at(train.id, first))
                if retry_at <= now:
                    for leg in legs:
                        self._interlocking.lock(train.id, leg)
                    train.waiting_since = inf
                    return legs
        train.waiting_since = min(train.waiting_since, now)
        self._agenda.wake(train, retry_at)
        return ()

    def release_behind(self, train: SimulatedTrain, position: float) -> None:
        """For a train that stands at a call: free what lies behind its tail, and what only its stock stood on."""
        self.release(train, [*train.give_up_sections_behind(position), *train.give_up_spare_sections()])

    def release(self, train: SimulatedTrain, sections: Iterable[int]) -> None:
        for section in sections:
            self._wake(self._interlocking.release(train.id, section, self._agenda.time + self._release_time))

    def leave(self, train: SimulatedTrain, leg: Leg) -> None:
        """Note that a train's tail has left a leg, so that opposing trains may have it."""
        self._wake(self._interlocking.leave(train.id, leg))

    def hand_over_platform(self, feeder: SimulatedTrain) -> None:
        hand_over(feeder, self._trains, self._interlocking)

    def release_all(self, train: SimulatedTrain) -> None:
        self.release(train, sorted(train.spare_sections))
        for _, leg in train.path:
            self.leave(train, leg)
            self.release(train, [section for section, _ in leg.sections])

    def _wake(self, courses: Iterable[str]) -> None:
        for course in courses:
            self._agenda.wake(self._trains.get(course), self._agenda.time + self._release_time)
