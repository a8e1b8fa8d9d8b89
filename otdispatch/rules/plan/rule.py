"""Replan when the traffic has changed, and tell the guard which move each train may make."""

from collections.abc import Sequence
from math import inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.movements import Move, MovementGraphs, StoppingPoint
from otdispatch.dispatch.guard.refusals import Refusal
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.errors import RunError
from otdispatch.rules.plan.choices import Choices
from otdispatch.rules.plan.entries import PUNCTUAL
from otdispatch.rules.plan.orders import Order, Orders
from otdispatch.rules.plan.plan_update import PlanUpdate
from otdispatch.rules.plan.replanner import Replanner
from otdispatch.rules.plan.situation import Situation
from otdispatch.rules.plan.stalemates import Stalemates
from otdispatch.settings import RuleSettings

# Drift leads to a new plan no sooner than this after the last one, and a plan serves no longer than this.
_SHORTEST_LIFE, _LONGEST_LIFE = 30.0, 600.0
# A train that has entered waits this long at most for a plan that includes it.
_PATIENCE = 30.0
# A train that is this many seconds off its plan has drifted.
_DRIFT = 30.0


class Planner:
    def __init__(self, settings: RuleSettings, core: Dispatcher) -> None:
        assert core.guard is not None
        self._core, self._guard, self._settings = core, core.guard, settings
        self._authorities = core.guard.occupation.authorities.of
        self._situation = Situation(core.territory, core.traffic, core.guard, settings.known_delays)
        choices = Choices(core.guard.occupation.safety.standing_on) if core.explains else None
        self._replanner = Replanner(self._situation, settings.effort, choices)
        self._orders: Orders = {}
        self._planned_at, self._replan_at = -inf, inf
        self._unplanned: dict[str, float] = {}
        self._stalemates = Stalemates(core.guard)
        self._costs: dict[str, dict[tuple[StoppingPoint, str], float | None]] = {}
        self._to_explain: dict[str, tuple[StoppingPoint, str]] = {}
        self._to_serve: list[str] = []

    @property
    def deadline(self) -> float:
        times = (self._stalemates.next_look, *self._unplanned.values())
        return min((time for time in times if time > self._core.now), default=inf)

    @property
    def computes_at(self) -> float:
        return self._replan_at if self._replan_at > self._core.now else inf

    @property
    def wants_to_compute(self) -> bool:
        return self._is_due or bool(self._to_explain)

    @property
    def _is_due(self) -> bool:
        return bool(self._authorities) and self._core.now >= min(self._replan_at, self._planned_at + _LONGEST_LIFE)

    def choose(self, train: Train, position: StoppingPoint) -> Sequence[Move] | Refusal:
        if train.id in self._unplanned:
            return Refusal(())
        order = self._order_for(train.id, position)
        if order is None or order.move is None or self._stalemates.is_freed(train.id, position):
            return position.moves
        move = order.move
        for other, (number, _) in order.after.items():
            if not self._has_got_to(other, number) and not self._guard.occupation.safety.standing_on(move, train.id):
                self._stalemates.bind(train.id, position, self._core.now)
                return Refusal((other,), "planned-only-order")
        if len(position.moves) > 1:
            self._stalemates.bind(train.id, position, self._core.now)
        return [move]

    def explain(self, train: Train, position: StoppingPoint, refusal: Refusal) -> Refusal:
        if not self._core.explains or refusal.reason in ("", "feeder"):
            return refusal
        wait, costs = (position, refusal.trains[0]), self._costs.get(train.id, {})
        if wait not in costs:
            # It gets its reason in the next pause, which comes before the wait is told.
            self._to_explain[train.id] = wait
            return Refusal(refusal.trains)
        if (cost := costs[wait]) is None:
            return refusal
        return Refusal(refusal.trains, "planned-order" if cost > 0 else "planned-tie", {"other_order": cost})

    def compute(self, now: float, recalled: str) -> str:
        update = self._recall(recalled) if recalled else self._work_out(now)
        if update.has_replanned:
            self._adopt(update, now)
        else:
            for course, wait in self._to_explain.items():
                self._costs.setdefault(course, {})[wait] = update.costs.get(course)
            self._to_serve = list(self._to_explain)
        self._to_explain.clear()
        return update.write() if self._core.explains else ""

    def before_grants(self, change: TrainUpdate | None, now: float) -> list[Train]:
        if change and change.is_gone:
            self._stalemates.forget(change.train.id)
            self._situation.paces.forget(change.train.id)
            for table in (self._unplanned, self._costs, self._to_explain):
                table.pop(change.train.id, None)
        elif change and change.is_new and not self._is_foreseen(change.train, now):
            if change.train.schedule and change.train.is_from_start:
                self._situation.entry_delays.note(change.train.schedule, now)
            self._unplanned[change.train.id], self._replan_at = now + _PATIENCE, now
        # Only a train that has been planned is sure to have running times.
        if (
            change
            and not change.is_gone
            and change.train.id in self._orders
            and (authority := self._authorities.get(change.train.id))
        ):
            self._situation.paces.follow(authority, now)
        tired = [course for course, time in self._unplanned.items() if time <= now]
        for course in tired:
            del self._unplanned[course]
        changed, self._to_serve = self._to_serve + tired, []
        return [self._authorities[course].train for course in changed if course in self._authorities]

    def after_grants(self, change: TrainUpdate | None, now: float) -> list[Train]:
        authority = self._authorities.get(change.train.id) if change else None
        freed = self._stalemates.free_one(now)
        # A train that keeps another waiting may have fallen silent, and so cannot be seen to drift.
        is_kept = not freed and now >= self._stalemates.next_look and self._stalemates.is_anybody_kept(now)
        soonest = self._planned_at + _SHORTEST_LIFE
        if self._replan_at > soonest and (freed or is_kept or (authority and self._has_drifted(authority, now))):
            self._replan_at = soonest
        return [freed.train] if freed else []

    def _work_out(self, now: float) -> PlanUpdate:
        if self._is_due:
            return self._replanner.replan(now)
        cost = self._replanner.cost_of_other_order
        return PlanUpdate(costs={course: cost(course, *wait) for course, wait in self._to_explain.items()})

    def _recall(self, text: str) -> PlanUpdate:
        try:
            return PlanUpdate.read(text, self._position_of)
        except RunError as error:
            return PlanUpdate(has_replanned=True, failure=str(error))

    def _adopt(self, update: PlanUpdate, now: float) -> None:
        # That a train has not entered when expected is news too.
        self._planned_at, self._replan_at = (
            now,
            max(self._replanner.expects_entry_at + PUNCTUAL, now + 2 * _SHORTEST_LIFE),
        )
        self._orders, self._to_serve = update.orders or self._orders, list(self._authorities)
        self._unplanned.clear()
        if update.failure:
            text = f"{update.failure} Trains keep to the last plan, and beyond it go first come, first served."
            self._core.journal.warn_once(now, "no-plan", "", text)

    def _position_of(self, course: str) -> StoppingPoint:
        if authority := self._authorities.get(course):
            return authority.position
        territory = self._core.territory
        if (schedule := territory.schedule(course)) is None:
            raise KeyError(course)
        return territory.kept(MovementGraphs).of(schedule).outside

    def _order_for(self, course: str, position: StoppingPoint) -> Order | None:
        path = self._orders.get(course)
        return path.get(position) if path else None

    def _is_foreseen(self, train: Train, now: float) -> bool:
        """Whether the plan has reckoned for certain with a train entering now."""
        delay = self._settings.known_delays.get(train.id)
        if delay is None or train.schedule is None or train.id not in self._orders:
            return False
        return abs(train.schedule.due_to_enter + delay - now) <= _DRIFT

    def _has_got_to(self, course: str, number: int) -> bool:
        """A train that has left its planned path is not waited for."""
        authority = self._authorities.get(course)
        if authority is None:
            return course in self._core.traffic.seen
        order = self._order_for(course, authority.position)
        return order is None or order.number >= number

    def _has_drifted(self, authority: MovementAuthority, now: float) -> bool:
        order = self._order_for(authority.train.id, authority.real)
        if order is None:
            return self._order_for(authority.train.id, authority.position) is None and bool(authority.position.moves)
        ready = self._situation.ready_for_next_route(authority, now)
        return not order.ready - _DRIFT <= ready <= order.goes + _DRIFT
