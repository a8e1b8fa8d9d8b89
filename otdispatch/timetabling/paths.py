"""A timetable as a problem for the solver, in which each train blocks the track at its planned times."""

from bisect import bisect_right
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from math import ceil

from otdispatch.planning.problem import Operation, Plan, StartEvent, Use
from otdispatch.project import Project
from otdispatch.rules.catalogue import PLAN
from otdispatch.rules.plan.builder import ProblemBuilder
from otdispatch.rules.plan.forecast import TrainStart
from otdispatch.rules.plan.formulation import Meaning, Prices, carried_over
from otdispatch.rules.plan.graphs import TimedArc, TimedNode

# The cost of moving a train by a second, at weight 1. Another track is worth a second, and an unplanned one a minute.
SECOND = 20
_TRACK_PRICES = Prices(delay=0, second_choice=SECOND, unplanned_track=60 * SECOND)


class PlannedPaths:
    """The planned train paths as the solver's `trains`, in which no operation can begin before its planned time.

    The track stays blocked for `buffer` seconds longer than it must. A train runs ahead of its timetable where that has
    a supplement, so the courses in `early` block the track from the earliest time that they could get there.
    """

    def __init__(self, project: Project, buffer: float, early: Container[str] = ()) -> None:
        core = project.changed({"rule.name": PLAN, "rule.guard": True}).dispatcher()
        builder = ProblemBuilder(core, dict.fromkeys(project.model.courses, 0.0), lambda point: point.moves)
        self._formulation = formulation = builder.formulate(0.0, _TRACK_PRICES, to_the_end=True)
        self.territory, self.meanings, self.owners = core.territory, formulation.meanings, formulation.owners
        self.track_costs = formulation.problem.objective
        numbers = range(len(formulation.problem.trains))
        self.trains = tuple(tuple(self._as_planned(train, ceil(buffer), early)) for train in numbers)

    def course(self, train: int, operation: int) -> str:
        return self.owners[train][operation].schedule.course.id

    def calls(self, train: int, operation: int) -> Sequence[tuple[int, float, float]]:
        """The calls of an operation, each with the seconds from its beginning to the arrival and the departure."""
        meaning = self.meanings[train][operation]
        return meaning.timing.calls if isinstance(meaning, TimedNode) else ()

    def position(self, train: int, operation: int) -> float:
        """Metres along the course's itinerary at which the operation's last route ends."""
        return _extent(self.meanings[train][operation])[1]

    def waits(self, plan: Plan) -> Iterator[tuple[int, int, int, int]]:
        """Where a train stays longer than it would alone: the train, its operation, the seconds, and its delay then."""
        for train, path in plan.paths.items():
            operations = self.trains[train]
            for (start, _, number), (end, _, following) in pairwise(path):
                if (wait := end - max(start + operations[number].min_duration, operations[following].start_lb)) > 0:
                    yield train, number, wait, end - operations[following].start_lb

    def carried_over(self, earlier: "PlannedPaths", plan: Plan) -> list[StartEvent]:
        """The tracks and orders of a plan for an earlier timetable, in the terms of this one."""
        return carried_over(plan, earlier._key, self._key, self.meanings)

    def _key(self, train: int, operation: int) -> object:
        meaning = self.meanings[train][operation]
        steps = meaning.move.steps if isinstance(meaning, TimedArc) else [meaning.point.step] if meaning else []
        return self.course(train, operation), type(meaning), *((step.route, step.index) for step in steps if step)

    def _as_planned(self, train: int, buffer: int, early: Container[str]) -> Iterator[Operation]:
        operations = self._formulation.problem.trains[train]
        arrivals: dict[TrainStart, dict[int, float]] = {}
        for number, operation in enumerate(operations):
            for call, arrives, _ in self.calls(train, number):
                own = arrivals.setdefault(self.owners[train][number], {})
                own[call] = min(operation.start_lb + arrives, own.get(call, operation.start_lb + arrives))
        supplements = {start: _Supplement(start, own) for start, own in arrivals.items()}
        for number, operation in enumerate(operations):
            meaning, supplement = self.meanings[train][number], supplements.get(self.owners[train][number])
            if not (meaning and supplement and number):
                yield operation
                continue
            start, end = _extent(meaning)
            is_early = self.course(train, number) in early
            # A move has ended when the train enters its last route.
            longer = round(supplement.at(start if isinstance(meaning, TimedArc) else end)) if is_early else 0
            uses = tuple(Use(resource, release + buffer + longer) for resource, release in operation.resources)
            later = 0 if is_early else round(supplement.at(start))
            yield replace(operation, start_lb=operation.start_lb + later, resources=uses)


class _Supplement:
    """By how many seconds a course is planned later than it could be, along its itinerary."""

    def __init__(self, start: TrainStart, earliest_arrivals: Mapping[int, float]) -> None:
        schedule, self._corners = start.schedule, list[tuple[float, float]]()
        for number, earliest in sorted(earliest_arrivals.items()):
            call, point = schedule.calls[number], schedule.points[number]
            if point and call.first_time is not None and not schedule.runs_backwards:
                is_first = number == schedule.first_call
                spare = 0.0 if is_first else max(0.0, call.first_time - earliest)
                # A stop with only a departure may spend its spare time standing.
                self._corners += [(point.position, 0.0 if call.stops and call.arrival is None else spare)]
                self._corners += [(point.position, 0.0)] * (call.stops and call.departure is not None)

    def at(self, position: float) -> float:
        after = bisect_right(self._corners, position, key=lambda corner: corner[0])
        if after in (0, len(self._corners)):
            return self._corners[-1][1] if after else 0.0
        (start, first), (end, last) = self._corners[after - 1 : after + 1]
        return first + (last - first) * (position - start) / (end - start)


def _extent(meaning: Meaning) -> tuple[float, float]:
    """Where an operation's last route begins and ends."""
    step = meaning and (meaning.to if isinstance(meaning, TimedArc) else meaning).point.step
    return (step.start, step.end) if step else (0.0, 0.0)
