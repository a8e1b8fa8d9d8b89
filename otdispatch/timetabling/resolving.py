"""Fit a timetable's meets and overtakings with the solver.

The solver lets a train wait at any signal, and a timetable only in a station. So each wait of its plan is moved back to
the last station, and the new timetable is solved again, until nobody has to wait.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from otdispatch import progress
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.errors import RunError
from otdispatch.model import Model
from otdispatch.planning.problem import Delay, Plan, Problem
from otdispatch.planning.solver import Solver
from otdispatch.project import Project
from otdispatch.project.planned_times import Finding
from otdispatch.project.timetable_check import timetable_findings
from otdispatch.timetabling.conflicts import planned_conflicts
from otdispatch.timetabling.paths import SECOND, PlannedPaths
from otdispatch.timetabling.retiming import Retimer

CONFLICT_CODES = ("planned-conflict", "planned-deadlock")

# The solver's counted work for each operation.
_FIRST_WORK = 3000  # in the first round, which finds the orders
_LATER_WORK = 300
_MOST_WORK = 80_000_000
# On a full railway, each move makes another train wait. Stop after this many rounds without less waiting.
_PATIENCE = 5
_MOST_ROUNDS = 60
_MOST_TRIALS = 8
# No new attempt begins once all rounds together have solved this many operations, which takes some minutes.
_MOST_OPERATIONS = 800_000
# A second of a pinned train counts as this many seconds of any other.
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
    tried = []
    for model, conflicts in _ConflictResolver(project, buffer, pinned).attempts():
        if not conflicts:
            return model
        tried.append(((any(conflict.code == "planned-deadlock" for conflict in conflicts), len(conflicts)), model))
    return min(tried, key=lambda pair: pair[0])[1]


class _ConflictResolver:
    """Solves and retimes a timetable in rounds, until no train has to wait. `pinned` courses do not move."""

    def __init__(self, project: Project, buffer: float, pinned: Collection[str]) -> None:
        self._project, self._buffer, self._pinned, self._retimer = project, buffer, pinned, Retimer(project, pinned)
        self._solved: tuple[PlannedPaths, Plan] | None = None
        self._rounds = self._operations = 0

    def attempts(self) -> Iterator[tuple[Model, list[Finding]]]:
        """Timetables, each with the conflicts of its trial run.

        Undispatched trains run early, and take other tracks than the solver's. So a train that the trial run holds up
        is given that time. If that does not help, the fitting starts again with more room between the trains.
        """
        for early, margin in (((), 0.0), *((self._project.model.courses, margin) for margin in _MARGINS)):
            model, self._solved = self._project.model, None
            for _ in range(_MOST_TRIALS):
                model, has_settled = self._fitted(model, margin, early)
                found = timetable_findings(replace(self._project, model=model))
                yield model, (conflicts := [finding for finding in found if finding.code in CONFLICT_CODES])
                if not has_settled or self._operations > _MOST_OPERATIONS:
                    return
                if not (self._solved and (waits := self._movable(_held_up(self._solved[0], conflicts)))):
                    break
                model = self._retimer.with_waits(model, waits)

    def _fitted(self, model: Model, margin: float, early: Collection[str]) -> tuple[Model, bool]:
        """The timetable, and whether no train has to wait in it any more."""
        waiting: list[float] = []
        while len(waiting) < _MOST_ROUNDS:
            paths = PlannedPaths(replace(self._project, model=model), self._buffer + margin, early)
            waits = self._movable(_waits_in_stations(paths, self._solve(paths))) if paths.trains else {}
            if not (waits := waits or self._movable(self._lacking_buffer(paths, model))):
                return model, True
            waiting.append(sum(max(own.values()) for own in waits.values()))
            if min(waiting) not in waiting[-_PATIENCE:]:
                break
            model = self._retimer.with_waits(model, waits)
        return model, False

    def _solve(self, paths: PlannedPaths) -> Plan:
        """Solve one round, starting from the train orders of the round before."""
        operations, earlier = sum(map(len, paths.trains)), self._solved
        self._rounds, self._operations = self._rounds + 1, self._operations + operations
        progress.note(f"fitting the trains, round {self._rounds}")
        solver = Solver(Problem(paths.trains, (*paths.track_costs, *self._costs(paths))))
        work = min(_MOST_WORK, (_LATER_WORK if earlier else _FIRST_WORK) * operations)
        if not (plan := solver.solve(work, self._rounds - 1, paths.carried_over(*earlier) if earlier else None)):
            raise RunError("The solver found no order in which all trains can run. See otdispatch check.")
        self._solved = paths, plan
        return plan

    def _movable(self, waits: Waits) -> Waits:
        return {course: own for course, own in waits.items() if course not in self._pinned}

    def _lacking_buffer(self, paths: PlannedPaths, model: Model) -> Waits:
        """Waits for remaining conflicts. The solver may have avoided them by a slow track that is not timetabled."""
        waits: Waits = {}
        for conflict in planned_conflicts(replace(self._project, model=model), self._buffer):
            if schedule := paths.territory.schedule(conflict.train):
                call = _last_station(schedule, conflict.position, may_stop=False)
                waits.setdefault(conflict.train, {})[call] = conflict.overlap + self._buffer
        return waits

    def _costs(self, paths: PlannedPaths) -> Iterator[Delay]:
        """The cost of each course: its weighted mean delay over its calls."""
        for train, operations in enumerate(paths.trains):
            for number, operation in enumerate(operations[:-1]):
                schedule = paths.owners[train][number].schedule
                weight = _PINNED_WEIGHT if schedule.course.id in self._pinned else schedule.weight
                if count := len(paths.calls(train, number)):
                    price = max(1, round(SECOND * weight * count / len(schedule.calls)))
                    yield Delay(train, number, operation.start_lb, price)


def _waits_in_stations(paths: PlannedPaths, plan: Plan) -> Waits:
    """Move each wait of the plan back to the last station before it."""
    waits: Waits = {}
    for train, number, seconds, late in paths.waits(plan):
        if seconds > _ROUNDING:
            schedule = paths.owners[train][number].schedule
            call = _last_station(schedule, paths.position(train, number), may_stop=seconds >= _WORTH_A_STOP)
            own = waits.setdefault(schedule.course.id, {})
            own[call] = max(late, own.get(call, 0.0))
    return waits


def _held_up(paths: PlannedPaths, conflicts: Sequence[Finding]) -> Waits:
    """The waits that put the delay of each conflict into the timetable, for those that remain after solving.

    If G 1 is held up and passes C 40 s late, it is planned to leave its last stop before C 40 s later. If it stops at
    C, it leaves there 40 s later too.
    """
    waits: Waits = {}
    for conflict in conflicts:
        schedule = paths.territory.schedule(conflict.course)
        if conflict.late and schedule and (point := schedule.points[conflict.call]):
            for position in (point.position - 1, point.position):
                call = _last_station(schedule, position, may_stop=False)
                waits.setdefault(conflict.course, {})[call] = conflict.late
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
