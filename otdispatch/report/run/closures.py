"""The closures of a recorded run: the config's incidents, and those that were ordered at the desk."""

from dataclasses import replace
from math import inf

from otdispatch.dispatch.policies.desk.intake import covers
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind
from otdispatch.incidents import Closure
from otdispatch.messages import EventName
from otdispatch.record.history import History


def closures_of(history: History) -> list[Closure]:
    """Each closure, for as long as it was in force."""
    ordered: dict[int, Closure] = {}
    for number, event in history.orders.items():
        order, time = DeskOrder.read(event.other or {}), event.time or 0.0
        ordered |= {n: _ended(closure, time) for n, closure in ordered.items() if _ends(order, n, closure)}
        if order.kind is OrderKind.CLOSE:
            ordered[number] = Closure(order.place, time, inf if order.until is None else order.until)
    closures = [*(own for own in history.track_incidents if isinstance(own, Closure)), *ordered.values()]
    # An agent that stands down opens all track, but one whose rule fails does not.
    if history.undispatched_from and EventName.STAND_DOWN in history.message_names and not history.count("error"):
        closures = [_ended(closure, history.undispatched_from) for closure in closures]
    return [closure for closure in closures if closure.start < closure.until]


def _ends(order: DeskOrder, number: int, closure: Closure) -> bool:
    """Whether an order opens, replaces or cancels the closure that the order with this `number` made."""
    if order.kind is OrderKind.OPEN:
        return covers(order.place, closure.place)
    if order.kind is OrderKind.CLOSE:
        return order.place == closure.place
    return order.kind is OrderKind.CANCEL and order.number == number


def _ended(closure: Closure, time: float) -> Closure:
    return replace(closure, until=min(closure.until, time))
