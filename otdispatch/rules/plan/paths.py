"""What a plan asks of the trains: a path for each, and whom it lets go first. Its times only show drift."""

from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.planning.problem import Plan
from otdispatch.rules.plan.formulation import Formulation
from otdispatch.rules.plan.graphs import TimedArc, TimedNode


@dataclass(slots=True, eq=False)
class PlannedMove:
    """What a plan asks at one node. `ready` is when the train should need its next route, `goes` when it gets it.

    `after` has, for each train that goes first: the `number` that it must have reached on its own path, and the
    resource that both need.
    """

    number: int
    ready: float = -inf
    goes: float = inf
    move: Move | None = None
    after: dict[str, tuple[int, str]] = field(default_factory=dict)


# For each course. Stock at a platform goes under the point outside, since it may not have arrived yet.
PlannedPaths = dict[str, dict[StoppingPoint, PlannedMove]]


def paths_of(formulation: Formulation, plan: Plan) -> PlannedPaths:
    paths: PlannedPaths = {start.schedule.course.id: {} for start in formulation.starts}
    latest: dict[str, tuple[TimedNode, PlannedMove]] = {}
    users: dict[str, tuple[str, int]] = {}
    stock: dict[int, set[str]] = {}
    for time, train, operation in plan.events:
        start, meaning = formulation.owners[train][operation], formulation.meanings[train][operation]
        course, at = start.schedule.course.id, formulation.now + time
        node, before = latest.get(course, (None, None))
        number = before.number + 1 if before else 0
        if node and before and meaning and before.move is None:
            through = (meaning if isinstance(meaning, TimedArc) else _direct_arc(node, meaning)).move.through
            before.goes, before.move = at, next(move for move in node.point.moves if move.through == through)
        own_stock = stock.setdefault(train, set())
        own_stock.add(course)
        for use in formulation.problem.trains[train][operation].resources:
            user, its_number = users.get(use.resource, (course, 0))
            if before and user not in own_stock and its_number > before.after.get(user, (0,))[0]:
                before.after[user] = its_number, use.resource
            # Stock that only changes its course has taken nothing new.
            if (user != course and (before or user not in own_stock)) or use.resource not in users:
                users[use.resource] = course, number
        if isinstance(meaning, TimedNode):
            ready = start.done_with(meaning.timing, at) if before else max(at, start.ready)
            paths.setdefault(course, {})[meaning.point.replaces or meaning.point] = planned = PlannedMove(
                number, ready, ready
            )
            latest[course] = meaning, planned
    return paths


def _direct_arc(node: TimedNode, to: TimedNode) -> TimedArc:
    return min((arc for arc in node.arcs if arc.to is to), key=lambda arc: (len(arc.uses), arc.duration))
