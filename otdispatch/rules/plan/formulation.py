"""State the coming traffic as a problem for the solver. Its times are seconds from now."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent
from otdispatch.rules.plan.forecast import TrainStart
from otdispatch.rules.plan.graphs import TimedArc, TimedNode

# What an operation stands for. The ends of a train's plan have None.
Meaning = TimedNode | TimedArc | None
# Identifies an operation, given the numbers of its train and of itself.
Key = Callable[[int, int], object]
# The arcs that a train should take from a node, and whether that is because its timetable names the track.
Preference = Callable[[TrainStart, TimedNode], tuple[Sequence[TimedArc], bool]]
# The arcs that are open from a node that a train can leave at a time, each with the earliest for it.
OpenArcs = Callable[[TimedNode, float], Mapping[TimedArc, float]]


@dataclass(frozen=True, slots=True)
class Prices:
    """The objective's weights, as integers: per second of delay or of lost time in hand, and for other tracks."""

    delay: int
    time_in_hand: int = 0
    second_choice: int = 0
    unplanned_track: int = 0


@dataclass(frozen=True, slots=True)
class Formulation:
    """A problem, with what its trains and operations stand for.

    A train of the problem is one set of stock, which may run several courses. `starts` has the first of each.
    """

    problem: Problem
    starts: Sequence[TrainStart]
    meanings: Sequence[Sequence[Meaning]]
    # For each train and operation: the course that it belongs to.
    owners: Sequence[Sequence[TrainStart]]
    now: float

    def carry_over(self, earlier: "Formulation", plan: Plan) -> list[StartEvent]:
        """What is left of a plan for an earlier problem, in the terms of this one."""
        return carried_over(plan, earlier._key, self._key, self.meanings)

    def _key(self, train: int, operation: int) -> object:
        """A key that identifies an operation from one problem to the next, also when a train changes its pace."""
        meaning = self.meanings[train][operation]
        place = meaning.move if isinstance(meaning, TimedArc) else meaning and meaning.point
        return self.owners[train][operation].schedule, place


def carried_over(plan: Plan, old_key: Key, new_key: Key, meanings: Sequence[Sequence[Meaning]]) -> list[StartEvent]:
    """A plan's order of events in the terms of a new problem. An operation has the same key in both problems."""
    numbers = {
        new_key(train, operation): (train, operation)
        for train, own in enumerate(meanings)
        for operation, meaning in enumerate(own)
        if meaning
    }
    keys = (old_key(train, operation) for _, train, operation in plan.events)
    return [StartEvent(rank, *numbers[key]) for rank, key in enumerate(keys) if key in numbers]


def formulate(
    starts: Sequence[TrainStart],
    busy: Mapping[str, tuple[float, str]],
    prefer: Preference,
    prices: Prices,
    now: float,
    until: float,
    open_arcs: OpenArcs | None = None,
) -> Formulation:
    """The problem, with each train as far as it can get by `until`. Resources are `busy` until a given time."""
    trains, meanings, owners, objective, taken = [], [], [], [], set[str]()
    for number, start in enumerate(starts):
        train = _TrainOperations(start, busy, now, until, open_arcs)
        trains.append(train.operations(taken))
        meanings.append(train.meanings)
        owners.append(train.owners)
        objective += train.costs(number, prefer, prices)
    return Formulation(Problem(tuple(trains), tuple(objective)), starts, meanings, owners, now)


class _TrainOperations:
    """Builds one train's operations and costs."""

    def __init__(
        self,
        start: TrainStart,
        busy: Mapping[str, tuple[float, str]],
        now: float,
        until: float,
        open_arcs: OpenArcs | None,
    ) -> None:
        self._start, self._now = start, now
        self.meanings: list[Meaning] = []
        self.owners: list[TrainStart] = []
        self._numbers: dict[Meaning, int] = {}
        # The earliest that each arc can begin, and that each node can begin and end.
        self._begins: dict[Meaning, float] = {start.node: now}
        self._ends = {start.node: max(now, start.ready)}
        self._arcs: dict[TimedNode, Sequence[TimedArc]] = {}
        inward, begins = dict[TimedNode, dict[TimedArc, None]](), self._begins
        all_free_at = max(busy.values(), default=(now,))[0]
        # Each course's nodes come after those of the course before.
        queue = [(0, start.node.rank, start.node, start)]
        while queue:
            leg, _, node, owner = heappop(queue)
            new: list[Meaning] = [*filter(_is_operation, inward.get(node, ())), node]
            for meaning in new:
                self._numbers[meaning] = len(self.meanings)
                self.meanings.append(meaning)
                self.owners.append(owner)
            if node is not start.node:
                self._ends[node] = owner.done_with(node.timing, self._begins[node])
                if node.point.replaces:
                    self._ends[node] = max(self._ends[node], owner.ready)
            turn = _turn_round(node, owner)
            is_beyond = owner.only_stands or (self._ends[node] > until and not queue and node is not start.node)
            self._arcs[node] = [turn] if turn else () if is_beyond else node.arcs
            opens_at = open_arcs(node, self._ends[node]) if open_arcs and not (turn or is_beyond) else None
            if opens_at is not None:
                self._arcs[node] = list(opens_at)
            for arc in self._arcs[node]:
                time = opens_at[arc] if opens_at else self._ends[node]
                for resource in arc.resources if time < all_free_at and not turn else ():
                    if resource in busy and busy[resource][1] != start.schedule.course.id:
                        time = max(time, busy[resource][0])
                if time < begins.get(arc, inf):
                    begins[arc] = time
                time += arc.duration
                for call, seconds in arc.departures:
                    time = max(time, owner.earliest_departure(call) + seconds)
                if time < begins.get(arc.to, inf):
                    begins[arc.to] = time
                if arc.to not in inward:
                    heir = owner.next_course if turn and owner.next_course else owner
                    heappush(queue, (leg + (heir is not owner), arc.to.rank, arc.to, heir))
                inward.setdefault(arc.to, {})[arc] = None
        self._last = [node for node, arcs in self._arcs.items() if not arcs]

    def operations(self, taken: set[str]) -> tuple[Operation, ...]:
        """The train's operations. `taken` has the track on which earlier trains stand, and gets this one's.

        Each last node has an end of its own, and all those have one in common.
        """
        count, operations = len(self.meanings), []
        ends = {node: count + number for number, node in enumerate(self._last)}
        for meaning in self.meanings:
            begins = round(self._begins[meaning] - self._now)
            if isinstance(meaning, TimedArc):
                onward: tuple[int, ...] = (self._numbers[meaning.to],)
                operations.append(Operation(round(meaning.duration), onward, begins, None, meaning.uses))
            elif meaning:
                onward = (ends[meaning],) if meaning in ends else tuple(map(self._number_of, self._arcs[meaning]))
                onward = tuple(dict.fromkeys(onward))
                if operations:
                    operations.append(Operation(round(meaning.timing.duration), onward, begins, None, meaning.uses))
                else:
                    # Two trains can be found on one piece of track, as when events were lost.
                    uses = tuple(use for use in meaning.uses if use.resource not in taken)
                    taken.update(use.resource for use in uses)
                    operations.append(Operation(round(self._ends[meaning] - self._now), onward, 0, 0, uses))
        operations += [Operation(0, (count + len(ends),), round(self._ends[node] - self._now)) for node in ends]
        self.meanings += [None] * (len(ends) + 1)
        self.owners += [self.owners[-1]] * (len(ends) + 1)
        return (*operations, Operation())

    def costs(self, train: int, prefer: Preference, prices: Prices) -> list[Delay]:
        courses: dict[TrainStart, list[TimedNode]] = {}
        for node in self._arcs:
            courses.setdefault(self.owners[self._numbers[node]], []).append(node)
        costs = (cost for own in courses.items() for cost in self._course_costs(train, *own, prefer, prices))
        return [cost for cost in costs if cost.coeff or cost.increment]

    def _course_costs(
        self, train: int, start: TrainStart, nodes: list[TimedNode], prefer: Preference, prices: Prices
    ) -> list[Delay]:
        """A course's costs. Its delay is that at the end of its run, if it runs unhindered from the end of the plan."""
        costs, weight = [], start.schedule.weight * start.certainty
        # The operations that begin when it has done with a last node: that node's end, or the turn-round.
        ends = {node: len(self._numbers) + self._last.index(node) for node in nodes if node in self._last}
        ends |= {s: self._number_of(self._arcs[s][0]) for s in nodes if s.point.turn_round and start.next_course}
        soonest = min(self._ends[node] + node.remaining for node in ends)
        for node, number in ends.items():
            for time, worth in ((soonest, prices.time_in_hand), (start.due, prices.delay - prices.time_in_hand)):
                threshold = max(0, round(time - node.remaining - self._now))
                costs.append(Delay(train, number, threshold, round(worth * weight)))
        for call, latest, other_weight in start.feeds:
            for node in (node for node in nodes if node is not self._start.node):
                for arrives in (arrives for its_call, arrives, _ in node.timing.calls if its_call == call):
                    threshold = max(0, round(latest - arrives - self._now))
                    costs.append(Delay(train, self._numbers[node], threshold, round(prices.delay * other_weight)))
        others: dict[int, int] = {}
        preferred: set[int] = set()
        for node in (node for node in nodes if len(self._arcs[node]) > 1):
            arcs, is_planned = prefer(start, node)
            preferred.update(self._number_of(arc) for arc in arcs if arc in self._arcs[node])
            price = prices.unplanned_track if is_planned else prices.second_choice
            others |= dict.fromkeys(map(self._number_of, self._arcs[node]), price)
        costs += [Delay(train, number, increment=price) for number, price in others.items() if number not in preferred]
        return costs

    def _number_of(self, arc: TimedArc) -> int:
        return self._numbers[arc if _is_operation(arc) else arc.to]


def _turn_round(node: TimedNode, owner: TrainStart) -> TimedArc | None:
    """From the end of a course to its stock's standing ready as the next."""
    move, following = node.point.turn_round, owner.next_course
    if move is None or following is None:
        return None
    stock = following.graph.nodes[move.to]
    return TimedArc(stock, owner.turn_time, stock.uses, (), move, ())


def _is_operation(arc: TimedArc) -> bool:
    return bool(arc.uses or arc.duration)
