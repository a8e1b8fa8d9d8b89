"""One search for a plan, advanced in steps of counted work."""

from collections.abc import Iterable

from otdispatch.planning.kernel.annealing import anneal, load, place, reopen
from otdispatch.planning.kernel.costs import survey
from otdispatch.planning.kernel.routing import PARTS
from otdispatch.planning.kernel.state import MOST_COST, NEVER, TICK_BITS, State, Tables
from otdispatch.planning.kernel.tools import MODULUS
from otdispatch.planning.native.machine import Runner
from otdispatch.planning.problem import Event, Plan, Problem
from otdispatch.planning.warm_start import playable

# Spreads neighbouring seeds over the generator's range.
_SEED_STRIDE = 1_103_515_245
TUNE = [3, 70, 6, 6, 80, 50, 150, 4, 6, 30, 12, 70]


def tabulate(problem: Problem, compiled: bool = True) -> Tables:
    tables = Tables(problem)
    Runner(tables, compiled)(survey)
    return tables


class Search:
    def __init__(self, tables: Tables, seed: int, start: Iterable[Event] = (), compiled: bool = True) -> None:
        self.state = state = State(tables, 1 + (seed + 1) * _SEED_STRIDE % (MODULUS - 1))
        for i, v in enumerate(TUNE):
            state.tune[i] = v
        self._run = Runner(state, compiled)
        self.least_cost = sum(tables.floor[entry] for entry in tables.entry[:-1])
        self.is_possible = self._load(playable(tables, start))
        # Trains on the track go first, and the others as they come.
        self._unplaced = sorted(range(tables.trains), key=self._departure, reverse=True)

    def _load(self, events: list[tuple[int, int]]) -> bool:
        for number, (operation, previous) in enumerate(events):
            self.state.given[number], self.state.given_after[number] = operation, previous
        return bool(self._run(load, len(events)))

    def _departure(self, train: int) -> int:
        state = self.state
        operation = state.entry[train]
        while operation + 1 < state.entry[train + 1] and state.use_from[operation] == state.use_from[operation + 1]:
            operation += 1
        return state.soonest[operation]

    def keep_to_present_tracks(self) -> None:
        """Among routes of equal cost, prefer those that the trains have now."""
        for operation, start in enumerate(self.state.start):
            self.state.unfamiliar[operation] = start < 0

    def demand_order(self, leader: int, follower: int) -> None:
        """From now on both operations are on their trains' paths, in this order."""
        self.state.leader, self.state.follower = leader, follower
        self._unplaced = [self.state.train_of[follower], self.state.train_of[leader]]
        for train in self._unplaced:
            self._run(reopen, train)

    @property
    def cost(self) -> int | None:
        """That of the best plan so far."""
        return None if self.state.best_cost == NEVER else self.state.best_cost

    @property
    def is_over(self) -> bool:
        """Whether more work is known to be useless."""
        return not self.is_possible or self.state.best_cost <= self.least_cost

    def advance(self, work: int, warmth: float) -> None:
        """A move may worsen the plan by about `warmth` times what other trains cost the average train."""
        state = self.state
        until = state.work + work
        while self._unplaced and self.is_possible and state.work < until:
            self._run(place, self._unplaced.pop())
        if self.is_possible and not self._unplaced:
            excess = min(state.best_cost, state.cost) - self.least_cost
            heat = int(warmth * PARTS * excess / max(1, state.trains))
            self._run(anneal, until - state.work, min(heat, MOST_COST))

    def best(self) -> Plan | None:
        state = self.state
        if self.cost is None:
            return None
        timed = sorted(zip(state.best_start[: state.best_length], state.best_operation, strict=False))
        train_of, entry = state.train_of, state.entry
        events = [Event(start >> TICK_BITS, train_of[op], op - entry[train_of[op]] - 1) for start, op in timed]
        return Plan(self.cost, tuple(events))
