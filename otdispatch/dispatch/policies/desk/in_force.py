"""An order that has been accepted and has not ended, and the form in which it outlives a restart."""

from dataclasses import dataclass
from math import inf
from typing import Any

from otdispatch.dispatch.constraints.table import Constraint
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind
from otdispatch.dispatch.policies.desk.sites import Site, Sites
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.incidents import Closure


@dataclass(slots=True, eq=False)
class OrderInForce:
    """An accepted order, with the station and track that were found for it. It gets a `constraint` with its train."""

    number: int
    order: DeskOrder
    given_at: float
    site: Site | None = None
    constraint: Constraint | None = None
    has_reported_hold: bool = False
    # After a restart: the train to go first was running, and has not been seen since. It may have ended meanwhile.
    is_first_unseen: bool = False

    @property
    def keeps_waiting(self) -> bool:
        return self.order.kind in (OrderKind.HOLD, OrderKind.PRECEDE)

    @property
    def closure(self) -> Closure | None:
        until = inf if self.order.until is None else self.order.until
        return Closure(self.order.place, self.given_at, until, True) if self.order.kind is OrderKind.CLOSE else None

    def closed_routes(self, train: Train | None) -> tuple[str, ...]:
        """The routes onto other tracks and, if the train is to wait, out of its own; but none that it needs first."""
        assert self.site is not None
        visit, tracks = self.site.here, self.site.tracks
        if self.keeps_waiting:
            closed = [route for route in tracks[0].closed if all(route in track.closed for track in tracks)]
            # The way out may be a choice of tracks into the next station.
            closed += [step.route for track in tracks for step in track.entry[-1].following]
        else:
            own = {step.route for track in tracks for step in (*track.entry, *track.exit)}
            closed = [step.route for track in visit.tracks for step in track.entry if step.route not in own]
        passed, uses = train.front.index if train and train.front else -1, visit.route_graph.steps
        return tuple(r for r in dict.fromkeys(closed) if not any(passed < s.index < visit.first_index for s in uses[r]))

    def saved(self, sites: Sites, traffic: Traffic) -> dict[str, Any]:
        """The order as JSON data. A train can visit a station twice, so visits are stored by their indexes."""
        order, site = self.order, self.site
        return {
            "number": self.number,
            "order": order.attributes(),
            "given_at": self.given_at,
            "here": sites.visits(order.train).index(site.here) if site else None,
            "there": sites.visits(order.first).index(site.there) if site and site.there else None,
            "first_is_running": order.first in traffic.trains or self.is_first_unseen,
        }

    @staticmethod
    def restored(saved: dict[str, Any], sites: Sites) -> "OrderInForce":
        """The inverse of `saved`. Raises OrderRefused or LookupError if the order no longer fits the model."""
        order, site = DeskOrder.read(saved["order"]), None
        if saved["here"] is not None:
            there = None if saved["there"] is None else sites.visits(order.first)[saved["there"]]
            site = Site(sites.visits(order.train)[saved["here"]], order.track, there)
            if site.here.point.station != order.station or not site.tracks:
                raise LookupError(order.station)
        return OrderInForce(saved["number"], order, saved["given_at"], site)
