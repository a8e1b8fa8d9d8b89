"""What a guard must pass on to the next, should its agent be killed.

A train takes only what it was allowed. So however long nobody listens, the ends of the grants are a safe picture.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.movements import StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step

# A step's index and route, which together tell it from another visit to that route.
_Place = tuple[int, str]


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Each running train has the step that its head is on, if any, the steps that it holds, and those granted."""

    began_at: float
    sees_reservations: bool
    ended: list[str]
    running: dict[str, tuple[list[_Place], list[_Place], list[_Place]]]

    @staticmethod
    def write(guard: Guard, traffic: Traffic) -> str:
        running = {
            course: (
                _places([authority.train.step]),
                _places(authority.train.held.values()),
                _places(step for move in authority.untaken for step in move.steps),
            )
            for course, authority in guard.occupation.authorities.of.items()
            if not authority.is_presumed
        }
        facts = {"began_at": traffic.began_at, "sees_reservations": traffic.sees_reservations}
        return json.dumps({**facts, "ended": sorted(traffic.seen.difference(traffic.trains)), "running": running})

    @staticmethod
    def read(text: str) -> "Checkpoint | None":
        return Checkpoint(**json.loads(text)) if text else None

    def restore(self, territory: Territory, traffic: Traffic, guard: Guard, now: float) -> list[Train]:
        """Returns the trains. One that has been heard of already, or no longer fits the model, is left out."""
        traffic.began_at = self.began_at
        traffic.sees_reservations |= self.sees_reservations
        traffic.seen.update(self.ended)
        occupation, authorities = guard.occupation, []
        for course, (head, held, granted) in self.running.items():
            schedule = territory.schedule(course)
            if schedule is None or course in traffic.seen:
                continue
            steps = {(step.index, route): step for route, uses in schedule.route_graph.steps.items() for step in uses}
            if all((index, route) in steps for index, route in (*head, *held, *granted)):
                train = Train(course, schedule, held={route: steps[index, route] for index, route in held})
                traffic.seen.add(course)
                traffic.add(train)
                train.moved_at = train.reserved_at = now
                for index, route in head:
                    train.step = steps[index, route]
                    traffic.enter(train, route, now)
                occupation.admit(train, now)
                authorities.append(authority := occupation.authorities.of[course])
                _regrant(guard, authority, [steps[index, route] for index, route in granted])
        # Those inside come last, so that each search knows of every feeder.
        for authority in sorted(authorities, key=lambda authority: authority.position.step is not None):
            if authority.position.step:
                occupation.safety.force(authority.train.id, authority.position)
        return [authority.train for authority in authorities]


def _places(steps: Iterable[Step | None]) -> list[_Place]:
    return [(step.index, step.route) for step in steps if step]


def _regrant(guard: Guard, authority: MovementAuthority, granted: list[Step]) -> None:
    train, authorities, movements = authority.train, guard.occupation.authorities, authority.controls.movements
    for step in train.held.values():
        if step in movements.on_step:
            assert step is not None
            authority.real, authority.front = _next_on(authority.real, step) or movements.on_step[step], step
    authorities.open(train, [*train.held, *authority.controls.open_beyond(authority.real)])
    while move := next((move for move in authority.position.moves if set(granted).issuperset(move.steps)), None):
        authorities.grant(authority, move)
    # With no way in, it is certain to be where it was.
    train.is_from_start = not train.held and not granted and movements.outside in authority.controls.controlled


def _next_on(position: StoppingPoint, step: Step) -> StoppingPoint | None:
    return next((onward for onward in position.onward if onward.step is step), None)
