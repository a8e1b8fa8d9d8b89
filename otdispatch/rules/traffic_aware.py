"""The base of our own rules that need more than the pair."""

from collections.abc import Mapping

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.tracking.trains import Train


class TrafficAwareRule(Rule):
    """It reads the core's state, and never changes it."""

    def __init__(self, options: Mapping[str, float], core: Dispatcher) -> None:
        super().__init__(options)
        self.core = core

    def locate(self, course: str, station: str) -> tuple[Train, StationVisit]:
        train = self.core.traffic.trains[course]
        return train, next(visit for visit in train.visits if visit.point.station == station)
