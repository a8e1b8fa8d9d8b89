"""What a plan asks of the trains: a path for each, and whom it lets go first. Its times only show drift."""

from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.planning.problem import Plan
from otdispatch.rules.plan.formulation import Formulation
from otdispatch.rules.plan.graphs import Hop, Stand


@dataclass(slots=True, eq=False)
class Order:
    """What a plan asks at one stand. `ready` is when the train should need its next route, `goes` when it gets it.

    `after` holds each train that goes first: the number on its path of the stand that it must have, and the resource.
    """

    number: int
    ready: float = -inf
    goes: float = inf
    move: Move | None = None
    after: dict[str, tuple[int, str]] = field(default_factory=dict)


# For each course. Stock at a platform goes under the point outside, since it may not have arrived yet.
Orders = dict[str, dict[StoppingPoint, Order]]


def orders_of(formulation: Formulation, plan: Plan) -> Orders:
    orders: Orders = {start.schedule.course.id: {} for start in formulation.starts}
    latest: dict[str, tuple[Stand, Order]] = {}
    users: dict[str, tuple[str, int]] = {}
    stock: dict[int, set[str]] = {}
    for time, train, operation in plan.events:
        start, meaning = formulation.owners[train][operation], formulation.meanings[train][operation]
        course, at = start.schedule.course.id, formulation.now + time
        stand, before = latest.get(course, (None, None))
        number = before.number + 1 if before else 0
        if stand and before and meaning and before.move is None:
            through = (meaning if isinstance(meaning, Hop) else _direct_hop(stand, meaning)).move.through
            before.goes, before.move = at, next(move for move in stand.point.moves if move.through == through)
        own_stock = stock.setdefault(train, set())
        own_stock.add(course)
        for use in formulation.problem.trains[train][operation].resources:
            user, its_number = users.get(use.resource, (course, 0))
            if before and user not in own_stock and its_number > before.after.get(user, (0,))[0]:
                before.after[user] = its_number, use.resource
            # Stock that only changes its course has taken nothing new.
            if (user != course and (before or user not in own_stock)) or use.resource not in users:
                users[use.resource] = course, number
        if isinstance(meaning, Stand):
            ready = start.done_with(meaning.timing, at) if before else max(at, start.ready)
            orders.setdefault(course, {})[meaning.point.replaces or meaning.point] = order = Order(number, ready, ready)
            latest[course] = meaning, order
    return orders


def _direct_hop(stand: Stand, to: Stand) -> Hop:
    return min((hop for hop in stand.hops if hop.to is to), key=lambda hop: (len(hop.uses), hop.duration))
