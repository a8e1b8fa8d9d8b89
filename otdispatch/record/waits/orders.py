"""Waits, and the dispatcher's orders that cause some of them."""

from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.decisions import Decision

# Each action that ends an order, with the action that gives it.
_ENDS = {"release": "hold", "cancel": "hold", "proceed": "wait"}
ORDER_ACTIONS = frozenset((*_ENDS, *_ENDS.values()))


@dataclass(slots=True)
class Wait:
    """The time from when a train stands, or would have left its stop, until it moves on.

    It stands on `route`, in `station` or else before it. `cause` is "hold" or "wait" if it was ordered, or else
    "connection" or empty. `other` is the train that it waited for, if known. It is `estimated` if worked out from route
    times, and `unfinished` if the train still stood when the run ended.
    """

    start: float
    end: float
    station: str
    in_station: bool
    route: str = ""
    other: str = ""
    cause: str = ""
    estimated: bool = False
    unfinished: bool = False

    @property
    def length(self) -> float:
        return self.end - self.start


@dataclass(slots=True)
class WaitOrder:
    """A hold or an order to wait, from its first decision to its last. `visit` is the number of the call there."""

    visit: int | None
    decisions: list[Decision] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    # The trains that it still waits for. Empty once the order has ended.
    awaited: set[str] = field(default_factory=set)

    @property
    def action(self) -> str:
        return self.decisions[0].action

    @property
    def station(self) -> str:
        return self.decisions[0].station

    @property
    def start(self) -> float:
        return self.decisions[0].time

    @property
    def end(self) -> float:
        """When the order ended, or infinity while it is in force."""
        return inf if self.awaited else self.decisions[-1].time

    @property
    def others(self) -> list[str]:
        return list(dict.fromkeys(d.other for d in self.decisions if d.other and d.action == self.action))

    def given_for(self, other: str) -> Decision:
        """The decision that told it to wait for this train, or else the first."""
        return next((d for d in self.decisions if (d.action, d.other) == (self.action, other)), self.decisions[0])

    @property
    def is_withdrawn(self) -> bool:
        """Whether it was cancelled before it took effect."""
        return not self.awaited and not self.waits and self.decisions[-1].action == "cancel"

    @property
    def stood(self) -> float:
        return sum(wait.length for wait in self.waits)


def add_decision(orders: list[WaitOrder], decision: Decision, visit: int | None) -> None:
    """Add a decision to the train's open order that it belongs to, or begin one."""
    action = _ENDS.get(decision.action) or str(decision.action)
    is_proceed = action == "wait" and decision.action != action
    # A hold from the desk carries its order's number, and is apart from a hold by the rule at the same station.
    number = decision.numbers.get("order")
    its_own = (o for o in orders if o.awaited and o.action == action and o.decisions[0].numbers.get("order") == number)
    order = next((o for o in its_own if o.station == decision.station or is_proceed), None)
    if order is None:
        if decision.action in _ENDS:
            return
        if action == "wait":
            # A train stands in one place at a time, so a new wait ends the one before.
            for earlier in (o for o in orders if o.action == action):
                earlier.awaited.clear()
        orders.append(order := WaitOrder(visit))
    order.decisions.append(decision)
    if decision.action == action:
        order.awaited.add(decision.other)
    elif decision.action == "cancel":
        order.awaited.discard(decision.other)
    else:
        order.awaited.clear()


def attribute_wait(orders: list[WaitOrder], wait: Wait, visit: int | None, approach: float) -> None:
    """Add a wait to the order that caused it, if any. An order lifted up to `approach` seconds before still counts."""
    causes = [order for order in orders if order.action == "hold" and _holds_there(order, wait, visit)][-1:]
    causes = causes or [order for order in orders if order.action == "wait" and _is_in_force(order, wait, approach)]
    if not causes:
        return
    # Merge orders that follow each other during one stand, or all but one would seem to have cost nothing.
    order, *later = causes
    for each in later:
        order.decisions += each.decisions
        order.waits += each.waits
        order.awaited = each.awaited
        orders.remove(each)
    order.waits.append(wait)
    # A hold for no train is a person's, and not the doing of a train that happened to be ahead.
    ahead = "" if order.action == "hold" else wait.other
    wait.cause, wait.other = order.action, order.decisions[-1].other or next(reversed(order.others), ahead)


def _holds_there(order: WaitOrder, wait: Wait, visit: int | None) -> bool:
    """Whether this hold caused the wait. A train released on its way into the siding still has to wait there."""
    last, is_here = order.decisions[-1], wait.in_station and (order.station, order.visit) == (wait.station, visit)
    return is_here and (bool(order.awaited) or last.action == "release" or last.time > wait.start)


def _is_in_force(order: WaitOrder, wait: Wait, approach: float) -> bool:
    return order.start <= wait.end and order.end >= wait.start - approach
