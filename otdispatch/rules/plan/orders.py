"""What a plan asks of the trains: a path for each, and whom it lets go first. Its times only show drift."""

from dataclasses import dataclass, field

from otdispatch.dispatch.guard.positions import Position
from otdispatch.planning.problem import Event, Plan
from otdispatch.rules.plan.formulation import Formulation, Meaning
from otdispatch.rules.plan.graphs import Hop, Stand


@dataclass(slots=True, eq=False)
class Order:
    """For one stand. `ready` is when the train is planned to need its next route, and `goes` when it gets it.

    `after` holds each train that goes first: the number on its path of the stand that it must have, and the resource.
    """

    number: int
    stand: Stand
    ready: float
    goes: float = 0.0
    hop: Hop | None = None
    after: dict[str, tuple[int, str]] = field(default_factory=dict)


class Orders:
    def __init__(self, formulation: Formulation, plan: Plan) -> None:
        self.courses = [start.schedule.course.id for start in formulation.starts]
        self.of: dict[str, dict[Position, Order]] = {course: {} for course in self.courses}
        self._events = [(self.courses[e.train], formulation.meanings[e.train][e.operation]) for e in plan.events]
        latest: dict[str, Order] = {}
        users: dict[str, tuple[str, int]] = {}
        for (time, train, operation), (course, meaning) in zip(plan.events, self._events, strict=True):
            start, before, at = formulation.starts[train], latest.get(course), formulation.now + time
            number = before.number + 1 if before else 0
            if before and meaning and before.hop is None:
                before.goes = at
                before.hop = meaning if isinstance(meaning, Hop) else _direct_hop(before.stand, meaning)
            for use in formulation.problem.trains[train][operation].resources:
                user, its_number = users.get(use.resource, (course, 0))
                if before and user != course and its_number > before.after.get(user, (0,))[0]:
                    before.after[user] = its_number, use.resource
                if user != course or use.resource not in users:
                    users[use.resource] = course, number
            if isinstance(meaning, Stand):
                ready = start.done_with(meaning.timing, at) if before else max(at, start.ready)
                latest[course] = self.of[course][meaning.position] = Order(number, meaning, ready, ready)

    def as_start(self, formulation: Formulation) -> list[Event]:
        """What is left of this plan, in the terms of a later problem."""
        numbers: dict[tuple[str, Meaning], tuple[int, int]] = {
            (start.schedule.course.id, meaning): (train, operation)
            for train, (start, meanings) in enumerate(zip(formulation.starts, formulation.meanings, strict=True))
            for operation, meaning in enumerate(meanings)
            if meaning
        }
        return [Event(rank, *numbers[key]) for rank, key in enumerate(self._events) if key in numbers]


def _direct_hop(stand: Stand, to: Stand) -> Hop:
    return min((hop for hop in stand.hops if hop.to is to), key=lambda hop: (len(hop.uses), hop.duration))
