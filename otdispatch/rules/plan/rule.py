"""Replan when the traffic has changed, and tell the guard which move each train may make."""

from collections.abc import Sequence
from math import inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.guard.claims import Claim
from otdispatch.dispatch.guard.positions import Charts, Move, Position
from otdispatch.dispatch.guard.refusals import Refusal
from otdispatch.dispatch.tracking.trains import News, Train
from otdispatch.errors import RunError
from otdispatch.rules.plan.choices import Choices
from otdispatch.rules.plan.entries import PUNCTUAL
from otdispatch.rules.plan.orders import Order, Orders
from otdispatch.rules.plan.situation import Situation
from otdispatch.rules.plan.stalemates import Stalemates
from otdispatch.rules.plan.thinker import Thinker
from otdispatch.rules.plan.thoughts import Thought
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
        self._claims = core.guard.occupation.claims.of
        self._situation = Situation(core.territory, core.traffic, core.guard, settings.known_delays)
        choices = Choices(core.guard.occupation.safety.standing_on) if core.explains else None
        self._thinker = Thinker(self._situation, settings.effort, choices)
        self._orders: Orders = {}
        self._planned_at, self._replan_at = -inf, inf
        self._unplanned: dict[str, float] = {}
        self._stalemates = Stalemates(core.guard)
        self._costs: dict[str, dict[tuple[Position, str], float | None]] = {}
        self._to_explain: dict[str, tuple[Position, str]] = {}
        self._to_serve: list[str] = []

    @property
    def deadline(self) -> float:
        times = (self._stalemates.next_look, *self._unplanned.values())
        return min((time for time in times if time > self._core.now), default=inf)

    @property
    def thinks_at(self) -> float:
        return self._replan_at if self._replan_at > self._core.now else inf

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

    def explain(self, train: Train, position: Position, refusal: Refusal) -> Refusal:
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

    def think(self, now: float, recalled: str) -> str:
        thought = self._recall(recalled) if recalled else self._work_out(now)
        if thought.has_replanned:
            self._adopt(thought, now)
        else:
            for course, wait in self._to_explain.items():
                self._costs.setdefault(course, {})[wait] = thought.costs.get(course)
            self._to_serve = list(self._to_explain)
        self._to_explain.clear()
        return thought.write() if self._core.explains else ""

    def before_grants(self, news: News | None, now: float) -> list[Train]:
        if news and news.is_gone:
            self._stalemates.forget(news.train.id)
            self._situation.paces.forget(news.train.id)
            for table in (self._unplanned, self._costs, self._to_explain):
                table.pop(news.train.id, None)
        elif news and news.is_new and not self._is_foreseen(news.train, now):
            if news.train.schedule and news.train.is_from_start:
                self._situation.entry_delays.note(news.train.schedule, now)
            self._unplanned[news.train.id], self._replan_at = now + _PATIENCE, now
        # Only a train that has been planned is sure to have running times.
        if news and not news.is_gone and news.train.id in self._orders and (claim := self._claims.get(news.train.id)):
            self._situation.paces.follow(claim, now)
        tired = [course for course, time in self._unplanned.items() if time <= now]
        for course in tired:
            del self._unplanned[course]
        changed, self._to_serve = self._to_serve + tired, []
        return [self._claims[course].train for course in changed if course in self._claims]

    def after_grants(self, news: News | None, now: float) -> list[Train]:
        claim = self._claims.get(news.train.id) if news else None
        freed = self._stalemates.free_one(now)
        # A train that keeps another waiting may have fallen silent, and so cannot be seen to drift.
        is_kept = not freed and now >= self._stalemates.next_look and self._stalemates.is_anybody_kept(now)
        soonest = self._planned_at + _SHORTEST_LIFE
        if self._replan_at > soonest and (freed or is_kept or (claim and self._has_drifted(claim, now))):
            self._replan_at = soonest
        return [freed.train] if freed else []

    def _work_out(self, now: float) -> Thought:
        if self._is_due:
            return self._thinker.replan(now)
        cost = self._thinker.cost_of_other_order
        return Thought(costs={course: cost(course, *wait) for course, wait in self._to_explain.items()})

    def _recall(self, text: str) -> Thought:
        try:
            return Thought.read(text, self._position_of)
        except RunError as error:
            return Thought(has_replanned=True, failure=str(error))

    def _adopt(self, thought: Thought, now: float) -> None:
        # That a train has not entered when expected is news too.
        self._planned_at, self._replan_at = (
            now,
            max(self._thinker.expects_entry_at + PUNCTUAL, now + 2 * _SHORTEST_LIFE),
        )
        self._orders, self._to_serve = thought.orders or self._orders, list(self._claims)
        self._unplanned.clear()
        if thought.failure:
            text = f"{thought.failure} Trains keep to the last plan, and beyond it go first come, first served."
            self._core.journal.warn_once(now, "no-plan", "", text)

    def _position_of(self, course: str) -> Position:
        if claim := self._claims.get(course):
            return claim.position
        territory = self._core.territory
        if (schedule := territory.schedule(course)) is None:
            raise KeyError(course)
        return territory.kept(Charts).of(schedule).outside

    def _order_for(self, course: str, position: Position) -> Order | None:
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
