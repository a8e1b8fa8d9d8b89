"""What the planner computed in one pause, and its text in a record. A replay adopts that, and needs no solver."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.errors import RunError
from otdispatch.rules.plan.paths import PlannedMove, PlannedPaths


@dataclass(frozen=True, slots=True)
class PlanUpdate:
    """One pause's result. Replanning may bring no new `paths`. `costs` are of the other order, for waiting trains."""

    has_replanned: bool = False
    paths: PlannedPaths | None = None
    failure: str = ""
    costs: dict[str, float | None] = field(default_factory=dict)

    def write(self) -> str:
        fields: dict[str, object] = {"failure": self.failure} if self.failure else {}
        if self.has_replanned:
            fields["plan"] = self.paths and _rows(self.paths)
        if self.costs:
            fields["costs"] = self.costs
        return json.dumps(fields, separators=(",", ":"))

    @staticmethod
    def read(text: str, point_of: Callable[[str], StoppingPoint]) -> "PlanUpdate":
        """The inverse of `write`. `point_of` says where each train is now, which is where its path begins."""
        try:
            fields = json.loads(text)
            paths = _paths(fields["plan"], point_of) if fields.get("plan") else None
            costs = {course: None if cost is None else round(cost) for course, cost in fields.get("costs", {}).items()}
            return PlanUpdate("plan" in fields, paths, str(fields.get("failure", "")), costs)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise RunError("The stored plan is damaged, or does not fit the events before it.") from None


def _rows(paths: PlannedPaths) -> dict[str, list[list[int]]]:
    """For each node: the number of the move, and then pairs of a train's number and the node that it must have."""
    numbers = {course: number for number, course in enumerate(paths)}
    return {
        course: [
            [
                point.moves.index(planned.move),
                *(n for other, (node, _) in planned.after.items() for n in (numbers[other], node)),
            ]
            for point, planned in path.items()
            if planned.move
        ]
        for course, path in paths.items()
    }


def _paths(rows: Any, point_of: Callable[[str], StoppingPoint]) -> PlannedPaths:
    courses, paths = list(rows), PlannedPaths()
    for course in courses:
        point, path = point_of(course), paths.setdefault(course, {})
        for move, *pairs in rows[course]:
            after = {courses[other]: (int(node), "") for other, node in zip(pairs[::2], pairs[1::2], strict=True)}
            path[point] = PlannedMove(len(path), move=point.moves[move], after=after)
            point = point.moves[move].to
        path[point] = PlannedMove(len(path))
    return paths
