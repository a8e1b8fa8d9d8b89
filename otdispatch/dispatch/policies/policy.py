"""The interface that every source of constraints implements."""

from math import inf

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.tracking.trains import TrainUpdate


class Policy:
    """A policy reads the tracked trains and their grants, and holds trains back only through the table of constraints.

    It overrides the methods that it needs. The core calls them in this order for each event.
    """

    source: ConstraintSource

    @property
    def deadline(self) -> float:
        """When `follow` must next be called, even if no train moves."""
        return inf

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        """React to a train that has moved, come or gone. With None, only time has passed."""

    def consider(self, request: RouteRequest, now: float) -> None:
        """Propose constraints on a train's request for a route. The guard answers once every policy has done so."""

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        """React to the guard's ending one of this policy's constraints, which would have deadlocked with `blocked`.

        With no `blocked`, a person at the desk has ended it.
        """

    def explain(self, constraint: Constraint) -> Constraint:
        """Any source's constraint as it should be reported, where this policy knows the underlying reason."""
        return constraint

    def stop(self, now: float, reason: str) -> None:
        """Withdraw all constraints. The policy is not called again in this run."""

    @property
    def wants_to_compute(self) -> bool:
        """Whether it has slow work to do, for which the driver should pause the simulation."""
        return False

    @property
    def computes_at(self) -> float:
        """When it will next want to compute. A replay need not know that, so nothing else may depend on it."""
        return inf

    def compute(self, now: float, recorded: str) -> str:
        """Do the slow work, and return the result for the record. A replay passes that as `recorded`."""
        return ""
