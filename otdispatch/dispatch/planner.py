"""What the core asks of a rule that plans for all trains at once. It acts through the guard's grants."""

from collections.abc import Sequence
from typing import Protocol

from otdispatch.dispatch.guard.guard import Steering
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate


class Planner(Steering, Protocol):
    @property
    def deadline(self) -> float:
        """When it must next hear the time, to look at the trains."""

    @property
    def computes_at(self) -> float:
        """When it will want to think. A replay need not know that, so nothing else may depend on it."""

    @property
    def wants_to_compute(self) -> bool: ...

    def compute(self, now: float, recalled: str) -> str:
        """Returns what a record must keep of it. Given that as `recalled`, it comes to the same without the work."""

    def before_grants(self, change: TrainUpdate | None, now: float) -> Sequence[Train]:
        """Returns the trains whose orders have changed."""

    def after_grants(self, change: TrainUpdate | None, now: float) -> Sequence[Train]:
        """Returns the trains that the plan no longer binds, because they would wait for ever."""
