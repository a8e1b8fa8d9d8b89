"""Replan when the traffic has changed, and tell the guard which move each train may make."""

from collections.abc import Sequence
from math import inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.claims import Claim
from otdispatch.dispatch.guard.positions import Move, Position
from otdispatch.dispatch.guard.refusals import Refusal
from otdispatch.dispatch.tracking.trains import News, Train
from otdispatch.errors import RunError
from otdispatch.memory import collecting_rarely
from otdispatch.planning.problem import Plan
from otdispatch.planning.solver import Solver
from otdispatch.rules.plan.formulation import Prices
from otdispatch.rules.plan.orders import Order, Orders
from otdispatch.rules.plan.situation import Situation
from otdispatch.rules.plan.stalemates import Stalemates
from otdispatch.settings import RuleSettings

# Drift leads to a new plan no sooner than this after the last one, and a plan serves no longer than this.
_SHORTEST_LIFE, _LONGEST_LIFE = 30.0, 600.0
# A train that has entered waits this long at most for a plan that includes it.
_PATIENCE = 30.0
# A train that is this many seconds off its plan has drifted.
_DRIFT = 30.0
# The solver's counted work, of which it does some eight million a second.
_WORK, _WORK_TO_EXPLAIN = 120_000, 40_000
# Time in hand is worth a third of delay, against what cannot be foreseen. Leaving a planned track must save a minute.
_PRICES = Prices(delay=18, time_in_hand=6, second_choice=3 * 18, unplanned_track=60 * 18)


class Planner:
    def __init__(self, settings: RuleSettings, core: Dispatcher) -> None:
        assert core.guard is not None
        self._core, self._guard, self._settings = core, core.guard, settings
        self._claims = core.guard.occupation.claims.of
        self._situation = Situation(core.territory, core.traffic, core.guard, settings.known_delays)
        self._orders: Orders | None = None
        self._solved: tuple[Solver, Plan] | None = None
        self._planned_at, self._replan_at, self._plans = -inf, inf, 0
        self._unplanned: dict[str, float] = {}
        self._stalemates = Stalemates(core.guard)
        self._costs: dict[str, dict[tuple[Position, str], float | None]] = {}
        self._to_explain: dict[str, tuple[Position, str, str]] = {}

    @property
    def deadline(self) -> float:
        times = (self._replan_at, self._stalemates.next_look, *self._unplanned.values())
        return min((time for time in times if time > self._core.now), default=inf)

    @property
    def wants_to_think(self) -> bool:
        return self._is_due or bool(self._to_explain)

    @property
    def _is_due(self) -> bool:
        return bool(self._claims) and self._core.now >= min(self._replan_at, self._planned_at + _LONGEST_LIFE)

    def choose(self, train: Train, position: Position) -> Sequence[Move] | Refusal:
        if train.id in self._unplanned:
            return Refusal(())
        order = self._order_for(train.id, position)
        if order is None or order.hop is None or self._stalemates.is_freed(train.id, position):
            return position.moves
        move = next(move for move in position.moves if move.through == order.hop.move.through)
        for other, (number, resource) in order.after.items():
            if not self._has_got_to(other, number) and not self._guard.occupation.safety.standing_on(move, train.id):
                self._stalemates.bind(train.id, position, self._core.now)
                return self._refusal(train.id, position, other, resource)
        if len(position.moves) > 1:
            self._stalemates.bind(train.id, position, self._core.now)
        return [move]

    def before_grants(self, news: News | None, now: float, *, may_think: bool) -> list[Train]:
        if may_think:
            return self._think(now)
        if news and news.is_gone:
            self._stalemates.forget(news.train.id)
            for table in (self._unplanned, self._costs, self._to_explain):
                table.pop(news.train.id, None)
        elif news and news.is_new and not self._is_foreseen(news.train.id, now):
            self._unplanned[news.train.id], self._replan_at = now + _PATIENCE, now
        tired = [course for course, time in self._unplanned.items() if time <= now]
        for course in tired:
            del self._unplanned[course]
        return [self._claims[course].train for course in tired if course in self._claims]

    def after_grants(self, news: News | None, now: float) -> list[Train]:
        claim = self._claims.get(news.train.id) if news else None
        freed = self._stalemates.free_one(now)
        # A train that keeps another waiting may have fallen silent, and so cannot be seen to drift.
        is_kept = not freed and now >= self._stalemates.next_look and self._stalemates.is_anybody_kept(now)
        soonest = self._planned_at + _SHORTEST_LIFE
        if self._replan_at > soonest and (freed or is_kept or (claim and self._has_drifted(claim, now))):
            self._replan_at = soonest
        return [freed.train] if freed else []

    def _think(self, now: float) -> list[Train]:
        """Returns the trains to serve again."""
        if self._is_due:
            self._replan(now)
            self._to_explain.clear()
            return [claim.train for claim in self._claims.values()]
        explained, self._to_explain = self._to_explain, {}
        for course, (position, other, resource) in explained.items():
            self._costs.setdefault(course, {})[position, other] = self._cost_of_other_order(course, other, resource)
        return [self._claims[course].train for course in explained if course in self._claims]

    def _replan(self, now: float) -> None:
        self._planned_at, self._replan_at, self._plans = now, inf, self._plans + 1
        self._unplanned.clear()
        try:
            with collecting_rarely():
                self._solve(now)
        except Exception as error:
            cause = error if isinstance(error, RunError) else f"The planner failed ({type(error).__name__}: {error})."
            text = f"{cause} Trains keep to the last plan, and beyond it go first come, first served."
            self._core.journal.warn_once(now, "no-plan", "", text)

    def _solve(self, now: float) -> None:
        formulation = self._situation.formulate(now, _PRICES)
        if formulation.starts:
            # That a train has not entered when expected is news too.
            expected = min((start.ready for start in formulation.starts if start.certainty < 1), default=inf)
            self._replan_at = max(expected, now + 2 * _SHORTEST_LIFE)
            solver, start = Solver(formulation.problem), self._orders.as_start(formulation) if self._orders else None
            plan = solver.solve(_WORK * self._settings.effort, self._plans, start)
            if plan is None:
                raise RunError("The planner found no plan.")
            self._orders, self._solved = Orders(formulation, plan), (solver, plan)

    def _order_for(self, course: str, position: Position) -> Order | None:
        path = self._orders.of.get(course) if self._orders else None
        return path.get(position) if path else None

    def _is_foreseen(self, course: str, now: float) -> bool:
        """Whether the plan has reckoned for certain with a train entering now."""
        order = self._order_for(course, self._claims[course].real) if course in self._claims else None
        return order is not None and course in self._settings.known_delays and abs(order.ready - now) <= _DRIFT

    def _has_got_to(self, course: str, number: int) -> bool:
        """A train that has left its planned path is not waited for."""
        claim = self._claims.get(course)
        if claim is None:
            return course in self._core.traffic.seen
        order = self._order_for(course, claim.position)
        return order is None or order.number >= number

    def _has_drifted(self, claim: Claim, now: float) -> bool:
        order = self._order_for(claim.train.id, claim.real)
        if order is None:
            return self._order_for(claim.train.id, claim.position) is None and bool(claim.position.moves)
        ready = self._situation.ready_for_next_route(claim, now)
        return not order.ready - _DRIFT <= ready <= order.goes + _DRIFT

    def _refusal(self, course: str, position: Position, other: str, resource: str) -> Refusal:
        """It gets its reason in the next pause, which comes before the wait is told."""
        costs = self._costs.get(course, {})
        if (position, other) not in costs:
            if self._core.explains:
                self._to_explain[course] = position, other, resource
            return Refusal((other,), "" if self._core.explains else "planned-only-order")
        if (cost := costs[position, other]) is None:
            return Refusal((other,), "planned-only-order")
        return Refusal((other,), "planned-order" if cost > 0 else "planned-tie", {"other_order": cost})

    def _cost_of_other_order(self, course: str, other: str, resource: str) -> float | None:
        assert self._solved and self._orders
        (solver, plan), number = self._solved, self._orders.courses.index
        cost = solver.cost_if_reversed(plan, resource, number(other), number(course), _WORK_TO_EXPLAIN)
        return None if cost is None else round((cost - plan.cost) / _PRICES.delay)
