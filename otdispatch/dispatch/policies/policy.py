"""The one interface through which everything that dispatches has its say."""

from math import inf

from otdispatch.dispatch.constraints.table import Constraint, Source
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.tracking.trains import TrainUpdate


class Policy:
    """A policy reads the tracked trains and their grants, and writes only to the table of constraints.

    It overrides the methods that it needs. The core calls them in this order for each event.
    """

    source: Source

    @property
    def deadline(self) -> float:
        """When `follow` must next be called, even if no train moves."""
        return inf

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        """A train has moved, come or gone, or with None only time has passed."""

    def consider(self, request: RouteRequest, now: float) -> None:
        """A train asks for its next route. The guard answers by the table, once every policy has had its say."""

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        """The guard has ended one of its constraints, which would have locked a train up with `blocked`.

        With no `blocked`, it was a person at the desk.
        """

    def explain(self, constraint: Constraint) -> Constraint:
        """Any source's constraint as it is to be told, where this policy knows the deeper reason."""
        return constraint

    def stop(self, now: float, reason: str) -> None:
        """Withdraw everything. It is not called again in this run."""

    @property
    def wants_to_compute(self) -> bool:
        """Whether it has slow work to do, for which the driver should pause the simulation."""
        return False

    @property
    def computes_at(self) -> float:
        """When it will want to. A replay need not know that, so nothing else may depend on it."""
        return inf

    def compute(self, now: float, recorded: str) -> str:
        """Returns what a record must keep of the work. Given that as `recorded`, it comes to the same without it."""
        return ""
