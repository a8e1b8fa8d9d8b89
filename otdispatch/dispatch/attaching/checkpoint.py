"""A snapshot of the core's state, which an agent leaves for the next in case it is killed.

A train takes only what it was allowed. So however long no dispatcher runs, no train is beyond the end of its grants.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field

from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step

# A step's index and route, which together tell it from another visit to that route.
_StepKey = tuple[int, str]


@dataclass(frozen=True)
class Checkpoint:
    """The saved state of a run. `running` has, by train: the step of its head, those held, and those granted."""

    began_at: float
    sees_reservations: bool
    ended: list[str]
    running: dict[str, tuple[list[_StepKey], list[_StepKey], list[_StepKey]]]
    saw_start: bool = True
    # For each course whose stock stands at a platform: the route on which it starts from there.
    stock: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def write(traffic: Traffic, authorities: MovementAuthorities, occupation: Occupation) -> str:
        running = {
            authority.train.id: (
                _keys([authority.train.step]),
                _keys(authority.train.held.values()),
                _keys(step for move in authority.untaken for step in move.steps),
            )
            for authority in authorities
            if not authority.is_presumed
        }
        ended, stock = sorted(traffic.seen.difference(traffic.trains) | occupation.turned), occupation.stock_places()
        return json.dumps(
            vars(Checkpoint(traffic.began_at, traffic.sees_reservations, ended, running, traffic.saw_start, stock))
        )

    @staticmethod
    def read(text: str) -> "Checkpoint | None":
        return Checkpoint(**json.loads(text)) if text else None

    def restore(self, territory: Territory, traffic: Traffic, occupation: Occupation, now: float) -> list[Train]:
        """Put the saved trains back, and return them. One that has reported since, or no longer fits, is left out."""
        traffic.resume(self.began_at, self.ended, saw_start=self.saw_start, sees_reservations=self.sees_reservations)
        grants: dict[Train, list[Step]] = {}
        for course, keys in self.running.items():
            schedule = territory.schedule(course)
            if schedule is None or course in traffic.seen:
                continue
            steps = {(step.index, route): step for route, uses in schedule.route_graph.steps.items() for step in uses}
            if all((index, route) in steps for own in keys for index, route in own):
                head, held, granted = ([steps[index, route] for index, route in own] for own in keys)
                # It needs a grant to enter and has none, so it is still outside.
                is_outside = not held and not granted and occupation.needs_grant_to_start(schedule)
                grants[traffic.restore(schedule, next(iter(head), None), held, now, is_outside=is_outside)] = granted
        occupation.restore(grants, self.stock, now)
        return list(grants)


def _keys(steps: Iterable[Step | None]) -> list[_StepKey]:
    return [(step.index, step.route) for step in steps if step]
