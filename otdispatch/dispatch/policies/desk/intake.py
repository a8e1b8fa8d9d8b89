"""Check a person's order, and either put it into force or refuse it with the reason."""

from dataclasses import replace
from math import inf

from otdispatch.dispatch.constraints.table import ConstraintTable
from otdispatch.dispatch.decisions import Decision, Journal, Output
from otdispatch.dispatch.policies.desk.in_force import OrderInForce
from otdispatch.dispatch.policies.desk.orders import LOCK_UP, DeskOrder, OrderKind, OrderRefused
from otdispatch.dispatch.policies.desk.policy import DeskPolicy, rule_constraints
from otdispatch.dispatch.policies.desk.sites import Site
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.incidents import Place
from otdispatch.messages import Event

RULES_WITHOUT_THRESHOLD = ("none", "first-come", "plan", "look-ahead", "max-speed", "headway-table")


def answer_in(output: Output | None) -> Decision | None:
    """Of the decisions that follow from an order, the one that accepts or refuses it."""
    return next((d for d in (output.decisions if output else ()) if d.action in ("order", "refuse")), None)


def covers(place: Place, closed: Place) -> bool:
    """Whether `place` includes `closed`. With no track named, it includes all tracks of its station or line."""
    return place == closed or (not place.track and {place.station, place.to} == {closed.station, closed.to})


class OrderIntake:
    """Checks orders from the desk, passes the good ones to `DeskPolicy`, and records each answer."""

    def __init__(self, territory: Territory, policy: DeskPolicy, table: ConstraintTable, journal: Journal) -> None:
        self._territory, self._policy, self._table, self._journal = territory, policy, table, journal

    def check(self, order: DeskOrder, now: float) -> DeskOrder:
        """The order with the station and track that it would get. Raises OrderRefused, and changes nothing."""
        return self._checked(order, now)[0]

    def take(self, event: Event, now: float) -> None:
        policy, model, order = self._policy, self._territory.model, None
        try:
            order = DeskOrder.read(event.other or {})
            order, sites, ended = self._checked(order, now)
            if lock_up := (event.other or {}).get(LOCK_UP):
                raise OrderRefused("would-lock-up", str(lock_up))
        except OrderRefused as refusal:
            text = f"Refused at the desk{f' to {order.describe(model)}' if order else ''}: {refusal.text}"
            names = (order.train, order.first, order.station) if order else ("", "", "")
            self._journal.add(Decision(max(now, 0.0), "refuse", refusal.reason, *names, text=text))
            return
        policy.given += 1
        self._announce(policy.given, order, ended[0].order if order.kind is OrderKind.CANCEL else order, now)
        for own in ended:
            policy.end(own, now, "desk-release", f"by order {policy.given} from the desk")
        for site in sites:
            policy.add(replace(order, station=site.here.point.station) if site else order, site, now)
        if order.kind is OrderKind.RELEASE:
            policy.end_planned_waits(order.train)

    def take_over(self, saved: str, now: float) -> None:
        """Restore the orders in force after a restart, and announce them again so that the new record shows them."""
        self._policy.restore(saved)
        for own in self._policy.in_force:
            self._announce(own.number, own.order, own.order, now, " still stands")

    def _announce(self, number: int, order: DeskOrder, about: DeskOrder, now: float, remark: str = "") -> None:
        text = f"Order {number} from the desk{remark}: {order.describe(self._territory.model)}"
        names = about.train, about.first, about.station, about.track
        self._journal.add(Decision(now, "order", f"desk-{order.kind}", *names, {"order": number}, text))

    def _checked(self, order: DeskOrder, now: float) -> tuple[DeskOrder, list[Site | None], list[OrderInForce]]:
        """The order with its station and track filled in, where it comes into force, and the orders that it ends."""
        in_force, kind = self._policy.in_force, order.kind
        if self._policy.has_stopped or now == -inf:
            raise OrderRefused("no-run", "no run is being dispatched")
        if order.until is not None and order.until <= now:
            raise OrderRefused("too-late", "it is too late: that time has passed")
        if kind is OrderKind.RELEASE:
            return self._checked_release(order)
        if kind is OrderKind.CANCEL:
            if not (ended := [own for own in in_force if own.number == order.number]):
                raise OrderRefused("not-in-force", "that order is not in force")
            return order, [], ended
        if kind is OrderKind.THRESHOLD:
            self._check_threshold(order)
            ended = [own for own in in_force if own.order.kind is kind and order.station in ("", own.order.station)]
            return order, [None], ended
        if kind is OrderKind.CLOSE:
            self._check_place(order.place)
            return order, [None], [own for own in in_force if own.closure and own.order.place == order.place]
        if kind is OrderKind.OPEN:
            if not (ended := [own for own in in_force if own.closure and covers(order.place, own.order.place)]):
                raise OrderRefused("not-closed", "no order from the desk has closed that")
            return order, [], ended
        if (kind is OrderKind.PRECEDE) != bool(order.first) or order.first == order.train:
            raise OrderRefused("same-train", "it takes two trains for one to go first")
        site = self._policy.sites.find(order, now)
        order = replace(order, station=site.here.point.station, track=site.track)
        if site.there:
            self._check_reverse_order(order, site.there.point.position)
        same_place = [
            own for own in in_force if own.site and (own.order.train, own.site.here) == (order.train, site.here)
        ]
        replaced = [own for own in same_place if (own.order.kind, own.order.first) == (kind, order.first)]
        for own in same_place:
            if own not in replaced and order.track and own.order.track not in ("", order.track):
                text = f"order {own.number} has {order.train} take track {own.order.track} there; cancel that first"
                raise OrderRefused("contradicts", text)
        return order, [site], replaced

    def _check_place(self, place: Place) -> None:
        places = self._territory.cached(Places)
        if not (place.station and places.locate(place).stretches):
            names = places.track_names(place)
            text = f"the tracks there are {', '.join(names)}" if names else "no train runs there"
            raise OrderRefused("no-such-track", text)

    def _check_threshold(self, order: DeskOrder) -> None:
        territory = self._territory
        if territory.settings.rule.name in RULES_WITHOUT_THRESHOLD or order.threshold is None:
            raise OrderRefused("no-threshold", f"the rule {territory.settings.rule.name} has no threshold")
        if order.station and all(opportunity.set_by != order.station for opportunity in territory.opportunities):
            raise OrderRefused("no-opportunity", "no train can be overtaken at that station")

    def _check_reverse_order(self, order: DeskOrder, position: float) -> None:
        """Refuse an order if another has the first train wait for this one at or before `position`."""
        for own in self._policy.in_force:
            is_reverse = (own.order.train, own.order.first) == (order.first, order.train)
            if is_reverse and own.site and own.site.here.point.position <= position:
                text = f"they would lock up: by order {own.number}, {order.first} waits for {order.train}"
                raise OrderRefused("would-lock-up", text)

    def _checked_release(self, order: DeskOrder) -> tuple[DeskOrder, list[Site | None], list[OrderInForce]]:
        policy, train = self._policy, order.train
        visits = [visit for visit in policy.sites.visits(train) if order.station in ("", visit.point.station)]
        ended = [o for o in policy.in_force if o.keeps_waiting and o.order.train == train and o.site]
        ended = [own for own in ended if own.site and own.site.here in visits]
        held_at = {constraint.station for constraint in rule_constraints(self._table.closing(train))}
        ahead = {v.point.station: v for v in reversed(visits) if policy.sites.reachable(train, v)}
        sites: list[Site | None] = [Site(visit) for station, visit in ahead.items() if station in held_at]
        waits = [constraint for constraint in self._table.at_signal(train) if constraint.routes is None]
        if not (ended or sites or rule_constraints(waits)):
            for wait in (wait for wait in waits if wait.reason):
                other = wait.waits_for[0] if wait.waits_for else ""
                because = Decision(0.0, "wait", wait.reason, train, other, numbers=wait.numbers).because({})
                raise OrderRefused(wait.reason, f"the guard keeps it waiting, since {because}")
            raise OrderRefused("not-held", f"nothing holds {train}{' there' if order.station else ''}")
        return order, sites, ended
