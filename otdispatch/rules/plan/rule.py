"""Replan when the traffic has changed, and turn the plan's order and tracks into constraints."""

from dataclasses import replace
from math import inf

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, Strength
from otdispatch.dispatch.constraints.wait_for import awaited
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.policies.incidents.closures import is_closed_for
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.errors import RunError
from otdispatch.rules.plan.builder import ProblemBuilder
from otdispatch.rules.plan.entries import PUNCTUAL
from otdispatch.rules.plan.explainer import WaitExplainer
from otdispatch.rules.plan.paths import PlannedMove, PlannedPaths
from otdispatch.rules.plan.plan_update import PlanUpdate
from otdispatch.rules.plan.replanner import Replanner
from otdispatch.settings import RuleSettings

# The least and the most seconds for which a plan serves. Only an entering train or an incident ends one sooner.
_SHORTEST_LIFE, _LONGEST_LIFE = 30.0, 600.0
# A train that has entered waits this long at most for a plan that includes it.
_PATIENCE = 30.0
# A train that is this many seconds off its plan has drifted.
_DRIFT = 30.0
# While the plan keeps a train waiting, it is checked this often. The train ahead may have failed, and send no event.
_CHECK_INTERVAL = 120.0
# Not every cycle can be seen. So a wait also ends once none of the trains that it is for has moved for this long.
_LONGEST_STANDSTILL = 600.0
# The waits that a plan can give a deeper reason for.
_EXPLAINABLE = ("planned-only-order", "single-track", "route-granted", "no-place-to-meet", "would-lock-up", "unproven")


class Planner(Policy):
    """The policy that keeps trains to the latest plan, and asks for a pause to replan when they drift from it."""

    source = ConstraintSource("plan", Strength.OVERRULABLE)

    def __init__(self, settings: RuleSettings, core: Dispatcher) -> None:
        assert core.occupation is not None
        self._core, self._settings, self._standing_on = core, settings, core.occupation.standing_on
        self._authorities, self._table = core.authorities, core.constraints
        self._builder = ProblemBuilder(core, settings.known_delays, core.occupation.moves_offered)
        self._replanner = Replanner(
            self._builder, settings.effort, WaitExplainer(self._standing_on) if core.explains else None
        )
        self._paths: PlannedPaths = {}
        self._planned_at, self._replan_at, self._next_check = -inf, inf, inf
        # For each train that no plan includes yet: until when it waits for one.
        self._unplanned: dict[str, float] = {}
        # For each train: the last signal at which the plan constrained it, and since when.
        self._constrained: dict[str, tuple[StoppingPoint, float]] = {}
        self._costs: dict[str, dict[tuple[StoppingPoint, str], float | None]] = {}
        self._to_explain: dict[str, tuple[StoppingPoint, str]] = {}
        self._may_replan, self._incident_changes = True, 0

    def follower(self, core: Dispatcher) -> "Planner":
        """For a forecast: a planner of another core that keeps to this one's plan, and never makes a new one."""
        follower = Planner(self._settings, core)
        follower._paths, follower._may_replan = self._paths, False
        return follower

    @property
    def deadline(self) -> float:
        return self._next_check

    @property
    def computes_at(self) -> float:
        return self._replan_at if self._replan_at > self._core.now else inf

    @property
    def wants_to_compute(self) -> bool:
        return self._may_replan and (self._is_due or bool(self._to_explain))

    def pace_of(self, course: str) -> float:
        """The factor on its running times that has been learnt for a train."""
        return self._builder.paces.of(course)

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        if change and self._may_replan:
            self._follow_train(change, now)
        if self._core.incidents.changes != self._incident_changes:
            self._incident_changes, self._replan_at = self._core.incidents.changes, min(self._replan_at, now)
        if now >= self._next_check:
            self._check_waits(now)

    def consider(self, request: RouteRequest, now: float) -> None:
        course, point = request.course, request.point
        if now < (until := self._unplanned.get(course, -inf)):
            self._table.propose(Constraint(self.source, course, "not-planned-yet", None, (), until, point))
            return
        planned = self._planned_move(course, point)
        if planned is None or planned.move is None or is_closed_for(course, [planned.move.steps[0].route], self._table):
            return
        first = next((other for other, (number, _) in planned.after.items() if not self._has_got_to(other, number)), "")
        if first and not self._standing_on(planned.move, course):
            self._constrain(Constraint(self.source, course, "planned-only-order", None, (first,), inf, point), now)
        elif len(request.moves) > 1 and planned.move in request.moves:
            others = request.routes_other_than([planned.move])
            self._constrain(Constraint(self.source, course, "planned-track", others, signal=point), now)

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        self._replan_soon()

    def explain(self, constraint: Constraint) -> Constraint:
        can_explain = self._core.explains and self._may_replan
        if not (can_explain and constraint.reason in _EXPLAINABLE and constraint.signal and constraint.waits_for):
            return constraint
        wait, costs = (constraint.signal, constraint.waits_for[0]), self._costs.get(constraint.train, {})
        if wait not in costs:
            # It gets its reason in the next pause, which comes before the wait is reported.
            self._to_explain[constraint.train] = wait
            return replace(constraint, reason="")
        if (cost := costs[wait]) is None:
            return constraint
        return replace(constraint, reason="planned-order" if cost > 0 else "planned-tie", numbers={"other_order": cost})

    def stop(self, now: float, reason: str) -> None:
        self._reopen_all()

    def compute(self, now: float, recorded: str) -> str:
        update = self._recall(recorded) if recorded else self._work_out(now)
        if update.has_replanned:
            self._adopt(update, now)
        else:
            for course, wait in self._to_explain.items():
                self._costs.setdefault(course, {})[wait] = update.costs.get(course)
                self._table.reopen(course)
        self._to_explain.clear()
        return update.write() if self._core.explains else ""

    @property
    def _is_due(self) -> bool:
        return bool(self._authorities) and self._core.now >= min(self._replan_at, self._planned_at + _LONGEST_LIFE)

    def _follow_train(self, change: TrainUpdate, now: float) -> None:
        train = change.train
        if change.is_gone:
            self._builder.paces.forget(train.id)
            for known in (self._unplanned, self._constrained, self._costs, self._to_explain):
                known.pop(train.id, None)
        elif change.is_new and not self._is_foreseen(train, now):
            if train.schedule and train.is_from_start:
                self._builder.entry_delays.note(train.schedule, now)
            self._unplanned[train.id], self._replan_at = now + _PATIENCE, now
        if authority := self._authorities.of(train.id):
            # Only a train that has been planned is sure to have running times.
            if train.id in self._paths:
                self._builder.paces.follow(authority, now, is_slowed=self._is_slowed(train))
            if (train.reported_at == now and authority.end.occupied_if_short) or (
                self._replan_at > self._planned_at + _SHORTEST_LIFE and self._has_drifted(authority, now)
            ):
                self._replan_soon()

    def _is_slowed(self, train: Train) -> bool:
        if self._table.waits_for(train.id) or self._core.closures.keeps_waiting(train):
            return True
        return any(route in train.held for route, *_ in self._builder.slow_sections)

    def _constrain(self, constraint: Constraint, now: float) -> None:
        assert constraint.signal is not None
        if self._constrained.get(constraint.train, (None,))[0] is not constraint.signal:
            self._constrained[constraint.train] = constraint.signal, now
        self._next_check = min(self._next_check, now + _CHECK_INTERVAL)
        self._table.propose(constraint)

    def _check_waits(self, now: float) -> None:
        table = self._table
        waits = [row for row in table if row.source is self.source and table.waits_for(row.train)]
        self._next_check = now + _CHECK_INTERVAL if waits else inf
        for constraint in waits:
            self._replan_soon()
            courses = [constraint.train, *awaited(constraint.train, table.waits_for)]
            chain = [own.train for own in map(self._authorities.of, courses) if own]
            since = max(self._constrained[constraint.train][1], *(train.moved_at for train in chain))
            awaits_track = any(map(self._core.closures.keeps_waiting, chain))
            if now - since >= _LONGEST_STANDSTILL and not awaits_track:
                # One at a time, since each may be enough to set the others going.
                table.overrule(constraint)
                return

    def _replan_soon(self) -> None:
        self._replan_at = min(self._replan_at, self._planned_at + _SHORTEST_LIFE)

    def _reopen_all(self) -> None:
        for authority in self._authorities:
            self._table.reopen(authority.train.id)

    def _work_out(self, now: float) -> PlanUpdate:
        if self._is_due:
            return self._replanner.replan(now)
        cost = self._replanner.cost_of_other_order
        return PlanUpdate(costs={course: cost(course, *wait) for course, wait in self._to_explain.items()})

    def _recall(self, text: str) -> PlanUpdate:
        try:
            return PlanUpdate.read(text, self._point_of)
        except RunError as error:
            return PlanUpdate(has_replanned=True, failure=str(error))

    def _adopt(self, update: PlanUpdate, now: float) -> None:
        # Replan also if a train has not entered when expected.
        self._planned_at, self._replan_at = (
            now,
            max(self._replanner.expects_entry_at + PUNCTUAL, now + 2 * _SHORTEST_LIFE),
        )
        self._paths = update.paths or self._paths
        self._reopen_all()
        self._unplanned.clear()
        if update.failure:
            text = f"{update.failure} Trains keep to the last plan, and beyond it go first come, first served."
            self._core.journal.warn_once(now, "no-plan", "", text)

    def _point_of(self, course: str) -> StoppingPoint:
        """Where a course's stored path begins. One that is only presumed to exist was planned as yet to enter."""
        authority = self._authorities.of(course)
        if authority and authority.end.step and not authority.is_presumed:
            return authority.end
        territory = self._core.territory
        if (schedule := territory.schedule(course)) is None:
            raise KeyError(course)
        return territory.cached(MovementGraphs).of(schedule).outside

    def _planned_move(self, course: str, point: StoppingPoint) -> PlannedMove | None:
        path = self._paths.get(course)
        return path.get(point.replaces or point) if path else None

    def _is_foreseen(self, train: Train, now: float) -> bool:
        """Whether the plan has counted for certain on a train entering now."""
        delay = self._settings.known_delays.get(train.id)
        if delay is None or train.schedule is None or train.id not in self._paths:
            return False
        return abs(train.schedule.due_to_enter + delay - now) <= _DRIFT

    def _has_got_to(self, course: str, number: int) -> bool:
        """Whether a train has reached this node of its planned path, or has left the path and is not waited for."""
        authority = self._authorities.of(course)
        if authority is None:
            return course in self._core.traffic.seen
        planned = self._planned_move(course, authority.end)
        return planned is None or planned.number >= number

    def _has_drifted(self, authority: MovementAuthority, now: float) -> bool:
        planned = self._planned_move(authority.train.id, authority.reached)
        if planned is None:
            return self._planned_move(authority.train.id, authority.end) is None and bool(authority.end.moves)
        ready = self._builder.ready_for_next_route(authority, now)
        return not planned.ready - _DRIFT <= ready <= planned.goes + _DRIFT
