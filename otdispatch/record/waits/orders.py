"""Waits, and the dispatcher's orders that cause some of them."""

from dataclasses import dataclass, field

from otdispatch.dispatch.decisions import Decision

# Each action that ends an order, with the action that gives it.
_ENDS = {"release": "hold", "cancel": "hold", "proceed": "wait"}
ORDER_ACTIONS = frozenset((*_ENDS, *_ENDS.values()))


@dataclass(slots=True)
class Wait:
    """From when a train stands, or would have left its stop, until it moves on.

    It stands on `route`, in `station` or else before it. `cause` is "hold" or "wait" if it was ordered, or else
    "connection" or empty. `other` is the train that it waited for, if known. It is `estimated` if worked out from
    route times, and `unfinished` if the train still stood when the run ended.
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
class Order:
    """A hold, or a wait for a meet, from its first decision to its last. `visit` tells two calls at a station apart."""

    visit: int | None
    decisions: list[Decision] = field(default_factory=list)
    waits: list[Wait] = field(default_factory=list)
    awaited: set[str] = field(default_factory=set)

    @property
    def action(self) -> str:
        return self.decisions[0].action

    @property
    def station(self) -> str:
        return self.decisions[0].station

    @property
    def others(self) -> list[str]:
        return list(dict.fromkeys(d.other for d in self.decisions if d.other and d.action == self.action))

    @property
    def is_withdrawn(self) -> bool:
        """Whether it was cancelled before it took effect."""
        return not self.awaited and not self.waits and self.decisions[-1].action == "cancel"

    @property
    def stood(self) -> float:
        return sum(wait.length for wait in self.waits)


def file_decision(orders: list[Order], decision: Decision, visit: int | None) -> None:
    """Add a decision to the train's open order that it belongs to, or begin one."""
    action = _ENDS.get(decision.action) or str(decision.action)
    is_proceed = action == "wait" and decision.action != action
    its_own = (o for o in orders if o.awaited and o.action == action)
    order = next((o for o in its_own if o.station == decision.station or is_proceed), None)
    if order is None:
        if decision.action in _ENDS:
            return
        if action == "wait":
            # A train stands in one place at a time, so a new wait ends the one before.
            for earlier in (o for o in orders if o.action == action):
                earlier.awaited.clear()
        orders.append(order := Order(visit))
    order.decisions.append(decision)
    if decision.action == action:
        order.awaited.add(decision.other)
    elif decision.action == "cancel":
        order.awaited.discard(decision.other)
    else:
        order.awaited.clear()


def file_wait(orders: list[Order], wait: Wait, visit: int | None, approach: float) -> bool:
    """Give a wait to the order that caused it, if any. One that was lifted in the `approach`, in seconds, counts."""
    for order in sorted(orders, key=lambda order: (order.action != "hold", -order.decisions[0].time)):
        last = order.decisions[-1]
        if order.action == "hold":
            # A train that is released on its way into the siding still stands there until the line is clear.
            is_here = wait.in_station and (order.station, order.visit) == (wait.station, visit)
            applies = is_here and (bool(order.awaited) or last.action == "release" or last.time > wait.start)
        else:
            applies = bool(order.awaited) or last.time >= wait.start - approach
        if applies:
            order.waits.append(wait)
            wait.cause, wait.other = order.action, last.other or next(reversed(order.others), wait.other)
            return True
    return False
