"""Turn a person's orders into constraints. They overrule the rule, but not the guard.

| Order     | Ends when                                                                        |
|-----------|----------------------------------------------------------------------------------|
| hold      | its time comes, or the train is released                                         |
| precede   | the first train has its route; the train is released; trains would lock up       |
| track     | the train has its route onto the track; trains would lock up                     |
| release   | the train has left the station, at which the rule may not hold it until then     |
| threshold | another takes its place                                                          |
| close     | its time comes, or the track is opened                                           |
| any       | it is cancelled; its train goes, or takes another way; the dispatcher stands down |
"""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf

from otdispatch.dispatch.constraints.standing import standing_waits
from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.constraints.wait_for import waits_for_ever
from otdispatch.dispatch.decisions import Action, Decision, Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.policies.desk.in_force import OrderInForce
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind, OrderRefused
from otdispatch.dispatch.policies.desk.sites import Site, Sites
from otdispatch.dispatch.policies.incidents.closures import ClosurePolicy
from otdispatch.dispatch.policies.incidents.intake import IncidentIntake
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate
from otdispatch.incidents import Closure

DESK = ConstraintSource("desk", Strength.OVERRULABLE)
DESK_HOLD = ConstraintSource("desk", Strength.FIXED)

# Outside the guard's zones, trains count as deadlocked once all in the cycle have stood for this long.
_STILL_FOR = 300.0
# Within this many seconds, any running train sends an event.
_LONGEST_SILENCE = 600.0


class DeskPolicy(Policy):
    """Keeps the desk's orders in force as constraints. `overrule` ends another policy's constraint."""

    source = DESK

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        table: ConstraintTable,
        authorities: MovementAuthorities,
        closures: ClosurePolicy,
        incidents: IncidentIntake,
        journal: Journal,
        overrule: Callable[[Constraint], None],
    ) -> None:
        self._territory, self._traffic, self._table, self._journal = territory, traffic, table, journal
        self._authorities, self._incidents, self._overrule = authorities, incidents, overrule
        self.sites = Sites(territory, traffic, authorities, closures, self._promised_tracks)
        self.in_force: list[OrderInForce] = []
        self.given = 0
        self.has_stopped = False
        self._next_check = self._began_at = inf

    @property
    def deadline(self) -> float:
        return min([self._next_check, *(own.order.until for own in self.in_force if own.order.until is not None)])

    @property
    def thresholds(self) -> dict[str, float]:
        """The thresholds that orders have set: by station, or "" for all other stations."""
        orders = (own.order for own in self.in_force)
        return {order.station: order.threshold for order in orders if order.threshold is not None}

    @property
    def closures(self) -> list[Closure]:
        return [closure for own in self.in_force if (closure := own.closure)]

    def number_next_order(self, number: int) -> None:
        self.given = number - 1

    def add(self, order: DeskOrder, site: Site | None, now: float) -> None:
        """Put the latest order into force. It takes effect in the next `follow`."""
        self.in_force.append(OrderInForce(self.given, order, now, site))

    def end(self, own: OrderInForce, now: float, reason: str, text: str, **numbers: str) -> None:
        self.in_force.remove(own)
        if own.constraint:
            self._table.withdraw(own.constraint)
        if own.closure and now < own.closure.until:
            self._incidents.withdraw(own.closure)
        if own.has_reported_hold:
            self._record(own, now, "release", reason, text, **numbers)
        elif reason in ("in-the-way", "too-late", "track-closed"):
            self._record(own, now, "refuse", reason, f"Order {own.number} from the desk is dropped: {text}", **numbers)

    def end_planned_waits(self, course: str) -> None:
        for constraint in rule_constraints(self._table.at_signal(course)):
            if constraint.routes is None:
                self._overrule(constraint)

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        if now > -inf:
            self._began_at = min(self._began_at, now)
        for own in list(self.in_force):
            if own.order.until is not None and now >= own.order.until:
                self.end(own, now, "desk-time", f"the time of order {own.number} has come")
            elif own.site and (ending := self._ending(own, own.site, now)):
                self.end(own, now, *ending)
            elif own.site:
                self._enforce(own, now)
        if now >= self._next_check:
            self._check_for_deadlock(now)
        if not any(own.order.first for own in self.in_force):
            self._next_check = inf
        elif self._next_check == inf and now > -inf:
            self._next_check = now + _STILL_FOR

    def consider(self, request: RouteRequest, now: float) -> None:
        """Set aside a plan's constraints where they contradict an order, since the plan knows nothing of orders."""
        own = [order.constraint for order in self.in_force if order.constraint and order.order.train == request.course]
        moves = [move for move in request.moves if not any(constraint.bars(move) for constraint in own)]
        for constraint in rule_constraints(self._table.at_signal(request.course)):
            bars_its_track = constraint.routes is not None and bool(own) and all(map(constraint.bars, moves))
            if bars_its_track or any(self._is_kept(other, request.course) for other in constraint.waits_for):
                self._table.set_aside(constraint)

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        own = next(own for own in self.in_force if own.constraint is constraint)
        text = f"under order {own.number}, {own.order.train} would lock up with {blocked}"
        self.end(own, now, "in-the-way", text, blocker=blocked)

    def stop(self, now: float, reason: str) -> None:
        self.has_stopped = True
        for own in list(self.in_force):
            self.end(own, now, reason, "")

    def save(self) -> str:
        orders = [own.saved(self.sites, self._traffic) for own in self.in_force]
        return json.dumps({"given": self.given, "orders": orders})

    def restore(self, text: str) -> None:
        """Restore what `save` returned. Constraints apply at once, as a train may exist but not have reported."""
        saved = json.loads(text)
        self.given = saved["given"]
        for entry in saved["orders"]:
            with suppress(OrderRefused, LookupError):
                self.in_force.append(own := OrderInForce.restored(entry, self.sites))
                own.is_first_unseen = entry["first_is_running"]
                if own.site and own.order.kind is not OrderKind.RELEASE:
                    self._constrain(own)

    def _promised_tracks(self) -> list[tuple[str, Track]]:
        return [(o.order.train, track) for o in self.in_force if o.site and o.site.track for track in o.site.tracks]

    def _ending(self, own: OrderInForce, site: Site, now: float) -> tuple[str, str] | None:
        """The reason and words for an order's end, if that has come."""
        order, trains = own.order, self._traffic.trains
        train = trains.get(order.train)
        if (train is None and order.train in self._traffic.seen) or (train and train.held and train.front is None):
            return "train-gone", ""
        own.is_first_unseen &= order.first not in trains
        is_overdue = own.is_first_unseen and now > self._began_at + _LONGEST_SILENCE
        if order.first and (is_overdue or self.sites.has_gone_first(order, site)):
            return "passed", f"{order.first} has gone first"
        if site.track and self.sites.is_closed_to(order.train, site, now):
            return "track-closed", f"the track that order {own.number} gave {order.train} is closed"
        if train is None or train.front is None:
            return None
        if order.kind is OrderKind.TRACK and any(track.route in train.held for track in site.tracks):
            return "done", ""
        if set(site.tracks).intersection(self.sites.reachable(order.train, site.here)):
            return None
        granted = {step.route for step in self._authorities.granted(order.train)}
        if order.kind is OrderKind.RELEASE or (
            order.kind is OrderKind.TRACK and any(track.route in granted for track in site.tracks)
        ):
            return "done", ""
        return "too-late", f"{order.train} had its route before order {own.number} reached it"

    def _enforce(self, own: OrderInForce, now: float) -> None:
        order = own.order
        for constraint in rule_constraints(self._table.closing(order.train)):
            is_other_track = bool(order.track and constraint.track) and order.track != constraint.track
            if constraint.station == order.station and (order.kind is OrderKind.RELEASE or is_other_track):
                self._overrule(constraint)
        for constraint in rule_constraints(self._table.closing(order.first)):
            if order.train in constraint.waits_for:
                self._overrule(constraint)
        if order.train in self._traffic.trains and order.kind is not OrderKind.RELEASE:
            self._constrain(own)
            if own.keeps_waiting and not own.has_reported_hold:
                own.has_reported_hold = True
                self._record(own, now, "hold", "desk-order", f"by order {own.number} from the desk")

    def _constrain(self, own: OrderInForce) -> None:
        order, before = own.order, own.constraint
        routes = own.closed_routes(self._traffic.trains.get(order.train))
        if before is None:
            source, waits_for = DESK_HOLD if order.kind is OrderKind.HOLD else DESK, (order.first,) * bool(order.first)
            own.constraint = Constraint(source, order.train, "desk-order", routes, waits_for)
            own.constraint.station, own.constraint.track = order.station, order.track
            self._table.propose(own.constraint)
            for waiting in self._table:
                if waiting.signal and order.train in waiting.waits_for:
                    self._table.reopen(waiting.train)
        elif before.routes != routes:
            own.constraint = replace(before, routes=routes)
            self._table.propose(own.constraint, instead_of=before)

    def _is_kept(self, course: str, awaiting: str) -> bool:
        """Whether an order keeps a train from going before one that would wait for it."""
        authority = self._authorities.of(course)
        return any(
            own.order.first == awaiting
            or (authority is not None and all(map(own.constraint.bars, authority.end.moves)))
            for own in self.in_force
            if own.constraint and own.keeps_waiting and own.order.train == course
        )

    def _check_for_deadlock(self, now: float) -> None:
        self._next_check = inf
        must_wait_for = standing_waits(self._territory, self._traffic, self._table, now - _STILL_FOR)
        for own in reversed(self.in_force):
            train, first = own.order.train, own.order.first
            if own.constraint and first and waits_for_ever(train, [first], must_wait_for):
                self.give_way(own.constraint, first, now)
                return

    def _record(self, own: OrderInForce, now: float, action: Action, reason: str, text: str, **more: str) -> None:
        order, numbers = own.order, {"order": own.number, **more}
        self._journal.add(
            Decision(now, action, reason, order.train, order.first, order.station, order.track, numbers, text)
        )


def rule_constraints(constraints: Iterable[Constraint]) -> Sequence[Constraint]:
    """The constraints that a person may overrule: what a rule or a plan has decided."""
    return [c for c in constraints if c.source.strength is Strength.OVERRULABLE and c.source is not DESK]
