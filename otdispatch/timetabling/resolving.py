"""Fit a timetable's meets and overtakings with the solver.

The solver lets a train wait at any signal, and a timetable only in a station. So each wait of its plan is moved back to
the last station, and the new timetable is solved again, until nobody has to wait.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

from otdispatch import progress
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.errors import RunError
from otdispatch.model import Model
from otdispatch.planning.problem import Delay, Plan, Problem
from otdispatch.planning.solver import Solver
from otdispatch.project import Project
from otdispatch.project.timetable_check import timetable_warnings
from otdispatch.timetabling.conflicts import planned_conflicts
from otdispatch.timetabling.paths import SECOND, Paths
from otdispatch.timetabling.retiming import Retimer

CONFLICT_CODES = ("planned-conflict", "planned-deadlock")

# The solver's counted work for each operation: in the first round, which finds the orders, and in the others.
_FIRST_WORK, _LATER_WORK = 3000, 300
_MOST_WORK = 80_000_000
# On a full railway, each move makes another wait. The rounds end once so many have not lessened the waiting.
_PATIENCE = 4
_MOST_ROUNDS = 60
# A second of a pinned train counts as so many of any other.
_PINNED_WEIGHT = 1000.0
# A shorter wait is the rounding of blocking times.
_ROUNDING = 3.0
# Braking and starting again would cost more than a shorter wait, so the train leaves its last stop later instead.
_WORTH_A_STOP = 60.0
# Seconds added to the buffer, one after the other, while a trial run still finds conflicts.
_MARGINS = (0.0, 30.0, 60.0, 120.0)

# By course and call: how many seconds later it must leave.
Waits = dict[str, dict[int, float]]


def resolved(project: Project, buffer: float, pinned: Collection[str]) -> Model:
    """The first timetable found in which a run with no delays has no conflict, or else the one with the fewest."""
    fitter, tried = _Fitter(project, buffer, pinned), []
    for early, margin in (((), 0.0), *((project.model.courses, margin) for margin in _MARGINS)):
        model = fitter.fitted(margin, early)
        warnings = timetable_warnings(replace(project, model=model))
        codes = [warning.code for warning in warnings if warning.code in CONFLICT_CODES]
        if not codes:
            return model
        tried.append((("planned-deadlock" in codes, len(codes)), model))
    return min(tried, key=lambda pair: pair[0])[1]


class _Fitter:
    def __init__(self, project: Project, buffer: float, pinned: Collection[str]) -> None:
        self._project, self._buffer, self._pinned, self._retimer = project, buffer, pinned, Retimer(project, pinned)

    def fitted(self, margin: float, early: Collection[str]) -> Model:
        model, solved, waiting = self._project.model, None, list[float]()
        for number in range(_MOST_ROUNDS):
            progress.note(f"fitting the trains, round {number + 1}")
            paths = Paths(replace(self._project, model=model), self._buffer + margin, early)
            if not paths.trains:
                break
            problem = Problem(paths.trains, (*paths.track_costs, *self._costs(paths)))
            work = min(_MOST_WORK, (_LATER_WORK if solved else _FIRST_WORK) * sum(map(len, paths.trains)))
            plan = Solver(problem).solve(work, number, paths.carried_over(*solved) if solved else None)
            if plan is None:
                raise RunError("The solver found no order in which all trains can run. See otdispatch check.")
            waits = self._movable(_waits_in_stations(paths, plan)) or self._movable(self._lacking_buffer(paths, model))
            waiting.append(sum(max(own.values()) for own in waits.values()))
            if not waits or waiting.index(min(waiting)) < number - _PATIENCE:
                break
            model = self._retimer.with_waits(model, waits)
            solved = paths, plan
        return model

    def _movable(self, waits: Waits) -> Waits:
        return {course: own for course, own in waits.items() if course not in self._pinned}

    def _lacking_buffer(self, paths: Paths, model: Model) -> Waits:
        """The solver's train may keep the buffer only by losing time on a slow track, which the timetable must show."""
        waits: Waits = {}
        for conflict in planned_conflicts(replace(self._project, model=model), self._buffer):
            if schedule := paths.territory.schedule(conflict.train):
                call = _last_station(schedule, conflict.position, may_stop=False)
                waits.setdefault(conflict.train, {})[call] = conflict.overlap + self._buffer
        return waits

    def _costs(self, paths: Paths) -> Iterator[Delay]:
        """A course costs the mean of how much later it gets to each of its calls."""
        for train, operations in enumerate(paths.trains):
            for number, operation in enumerate(operations[:-1]):
                schedule = paths.owners[train][number].schedule
                weight = _PINNED_WEIGHT if schedule.course.id in self._pinned else schedule.weight
                if count := len(paths.calls(train, number)):
                    price = max(1, round(SECOND * weight * count / len(schedule.calls)))
                    yield Delay(train, number, operation.start_lb, price)


def _waits_in_stations(paths: Paths, plan: Plan) -> Waits:
    """So that no train is stopped before its next station."""
    waits: Waits = {}
    for train, number, seconds, late in paths.waits(plan):
        if seconds > _ROUNDING:
            schedule = paths.owners[train][number].schedule
            call = _last_station(schedule, paths.position(train, number), may_stop=seconds >= _WORTH_A_STOP)
            own = waits.setdefault(schedule.course.id, {})
            own[call] = max(late, own.get(call, 0.0))
    return waits


def _last_station(schedule: Schedule, position: float, *, may_stop: bool) -> int:
    """The last call before a position at which the train can stand aside, or else its first."""
    calls = [
        call
        for visit in schedule.visits
        if visit.point.position <= position and len(visit.tracks) > 1
        if (call := schedule.call_at.get(visit.point)) is not None and call < len(schedule.calls) - 1
        if schedule.calls[call].departure is not None and (may_stop or schedule.calls[call].stops)
    ]
    return max([schedule.first_call or 0, *calls])
