"""One search for a plan, advanced in steps of counted work."""

from collections.abc import Iterable

from otdispatch.planning.compiled import CompiledKernel
from otdispatch.planning.kernel.annealing import anneal, load, remove_path
from otdispatch.planning.kernel.construction import insert_train, resolve_deadlocks
from otdispatch.planning.kernel.costs import compute_bounds
from otdispatch.planning.kernel.primitives import MODULUS
from otdispatch.planning.kernel.routing import COST_SCALE
from otdispatch.planning.kernel.state import MOST_COST, NEVER, NONE, TICK_BITS, ProblemTables, SearchState
from otdispatch.planning.problem import Plan, Problem, StartEvent
from otdispatch.planning.warm_start import events_of_plan, repair_events

# Spreads neighbouring seeds over the generator's range.
_SEED_STRIDE = 1_103_515_245


def tabulate(problem: Problem, compiled: bool = True) -> ProblemTables:
    tables = ProblemTables(problem)
    CompiledKernel(tables, compiled)(compute_bounds)
    return tables


def least_cost(tables: ProblemTables) -> int:
    """A lower bound on any plan's cost: at most what the trains would cost if each ran alone."""
    return sum(tables.cost_floor[entry] for entry in tables.entry[:-1])


class PlanSearch:
    """One search: it loads the start, inserts the incomplete trains, resolves any deadlocks, and then anneals."""

    def __init__(
        self, tables: ProblemTables, seed: int, start: Plan | Iterable[StartEvent] = (), compiled: bool = True
    ) -> None:
        """A start that is a `Plan` must be valid for this problem."""
        self._state = state = SearchState(tables, 1 + (seed + 1) * _SEED_STRIDE % (MODULUS - 1))
        self._run = CompiledKernel(state, compiled)
        self._least_cost = least_cost(tables)
        events = events_of_plan(tables, start) if isinstance(start, Plan) else repair_events(tables, start)
        for number, (operation, previous) in enumerate(events):
            state.given[number], state.given_after[number] = operation, previous
        self.is_possible = bool(self._run(load, len(events)))
        self._set_queue(sorted(range(tables.trains), key=self._departure))

    @property
    def work(self) -> int:
        return self._state.work

    @property
    def cost(self) -> int | None:
        """The cost of the best plan so far."""
        return None if self._state.best_cost == NEVER else self._state.best_cost

    @property
    def is_over(self) -> bool:
        """Whether more work is known to be useless."""
        return not self.is_possible or self._state.best_cost <= self._least_cost

    def prefer_present_tracks(self) -> None:
        """Among routes of equal cost, prefer those that the trains have now."""
        for operation, start in enumerate(self._state.start):
            self._state.track_change_cost[operation] = start < 0

    def demand_order(self, leader: int, follower: int) -> None:
        """Require both operations to be on their trains' paths from now on, in this order."""
        state = self._state
        state.leader, state.follower = leader, follower
        pair = [state.train_of[leader], state.train_of[follower]]
        for train in pair:
            self._run(remove_path, train)
        self._set_queue(pair + [train for train in range(state.trains) if train not in pair])

    def advance(self, work: int, temperature: float) -> None:
        """Do so much work. A move may worsen the plan by about `temperature` times the average train's excess cost."""
        state = self._state
        until = state.work + work
        while self.is_possible and state.incomplete_trains and state.work < until:
            if not self._place_next():
                self._is_deadlocked = not self._run(resolve_deadlocks, self._placed, until - state.work)
        if self.is_possible and not state.incomplete_trains:
            excess = min(state.best_cost, state.cost) - self._least_cost
            scaled = int(temperature * COST_SCALE * excess / max(1, state.trains))
            self._run(anneal, until - state.work, min(scaled, MOST_COST))

    def place_the_rest(self) -> None:
        """Try each train that has not had its first turn, whatever work that takes."""
        while self.is_possible and self._state.incomplete_trains and self._place_next():
            pass
        self.advance(0, 0)

    def best(self) -> Plan | None:
        state = self._state
        if self.cost is None:
            return None
        timed = sorted(zip(state.best_start[: state.best_length], state.best_operation, strict=False))
        train_of, entry = state.train_of, state.entry
        events = [StartEvent(start >> TICK_BITS, train_of[op], op - entry[train_of[op]] - 1) for start, op in timed]
        return Plan(self.cost, tuple(events))

    def _set_queue(self, trains: list[int]) -> None:
        for position, train in enumerate(trains):
            self._state.queue[position] = train
        self._placed, self._is_deadlocked = 0, False

    def _departure(self, train: int) -> int:
        """When the train first needs a resource, or NONE if it stands on one."""
        state = self._state
        operation = state.entry[train] + 1
        while operation + 1 < state.entry[train + 1] and state.use_from[operation] == state.use_from[operation + 1]:
            operation += 1
        return NONE if operation == state.root[train] else state.unhindered_start[operation]

    def _place_next(self) -> bool:
        """Insert the next train, if any. Those that can wait outside do so until those on the track are out of
        deadlock.
        """
        if self._placed == self._state.trains:
            return False
        train = self._state.queue[self._placed]
        if self._is_deadlocked and self._departure(train) != NONE:
            return False
        self._placed += 1
        self._is_deadlocked |= not self._run(insert_train, train)
        return True
