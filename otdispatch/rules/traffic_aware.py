"""The base of our own rules that need more than the pair."""

from collections.abc import Mapping

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.tracking.trains import Train


class TrafficAwareRule(Rule):
    """A rule that may also read the dispatcher's state. It never changes that."""

    def __init__(self, options: Mapping[str, float], core: Dispatcher) -> None:
        super().__init__(options)
        self.core = core

    def locate(self, course: str) -> tuple[Train, StationVisit]:
        """One of the pair's trains, with its visit to the pair's station. A train may visit a station twice."""
        assert self.core.overtaking is not None
        encounter = self.core.overtaking.asked_about
        return (
            (encounter.ahead, encounter.here) if encounter.ahead.id == course else (encounter.behind, encounter.there)
        )
