"""State the coming traffic as a problem for the solver. Its times are seconds from now."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent
from otdispatch.rules.plan.graphs import Hop, Stand
from otdispatch.rules.plan.outlook import Start

# What an operation stands for. The ends of a train's plan have None.
Meaning = Stand | Hop | None
# Identifies an operation, given the numbers of its train and of itself.
Key = Callable[[int, int], object]
# The hops that a train should take from a stand, and whether that is because its timetable names the track.
Preference = Callable[[Start, Stand], tuple[Sequence[Hop], bool]]
# The hops that are open from a stand that a train can leave at a time, each with the earliest for it.
OpenHops = Callable[[Stand, float], Mapping[Hop, float]]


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
    starts: Sequence[Start]
    meanings: Sequence[Sequence[Meaning]]
    # For each train and operation: the course that it belongs to.
    owners: Sequence[Sequence[Start]]
    now: float

    def carry_over(self, earlier: "Formulation", plan: Plan) -> list[StartEvent]:
        """What is left of a plan for an earlier problem, in the terms of this one."""
        return carried_over(plan, earlier._key, self._key, self.meanings)

    def _key(self, train: int, operation: int) -> object:
        """A key that identifies an operation from one problem to the next, also when a train changes its pace."""
        meaning = self.meanings[train][operation]
        place = meaning.move if isinstance(meaning, Hop) else meaning and meaning.point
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
    starts: Sequence[Start],
    busy: Mapping[str, tuple[float, str]],
    prefer: Preference,
    prices: Prices,
    now: float,
    until: float,
    open_hops: OpenHops | None = None,
) -> Formulation:
    """The problem, with each train as far as it can get by `until`. Resources are `busy` until a given time."""
    trains, meanings, owners, objective, taken = [], [], [], [], set[str]()
    for number, start in enumerate(starts):
        train = _TrainOperations(start, busy, now, until, open_hops)
        trains.append(train.operations(taken))
        meanings.append(train.meanings)
        owners.append(train.owners)
        objective += train.costs(number, prefer, prices)
    return Formulation(Problem(tuple(trains), tuple(objective)), starts, meanings, owners, now)


class _TrainOperations:
    """Builds one train's operations and costs."""

    def __init__(
        self, start: Start, busy: Mapping[str, tuple[float, str]], now: float, until: float, open_hops: OpenHops | None
    ) -> None:
        self._start, self._now = start, now
        self.meanings: list[Meaning] = []
        self.owners: list[Start] = []
        self._numbers: dict[Meaning, int] = {}
        # The earliest that each hop can begin, and that each stand can begin and end.
        self._begins: dict[Meaning, float] = {start.stand: now}
        self._ends = {start.stand: max(now, start.ready)}
        self._hops: dict[Stand, Sequence[Hop]] = {}
        inward, begins = dict[Stand, dict[Hop, None]](), self._begins
        all_free_at = max(busy.values(), default=(now,))[0]
        # Each course's stands come after those of the course before.
        queue = [(0, start.stand.rank, start.stand, start)]
        while queue:
            leg, _, stand, owner = heappop(queue)
            new: list[Meaning] = [*filter(_is_operation, inward.get(stand, ())), stand]
            for meaning in new:
                self._numbers[meaning] = len(self.meanings)
                self.meanings.append(meaning)
                self.owners.append(owner)
            if stand is not start.stand:
                self._ends[stand] = owner.done_with(stand.timing, self._begins[stand])
                if stand.point.replaces:
                    self._ends[stand] = max(self._ends[stand], owner.ready)
            turn = _turn_round(stand, owner)
            is_beyond = owner.only_stands or (self._ends[stand] > until and not queue and stand is not start.stand)
            self._hops[stand] = [turn] if turn else () if is_beyond else stand.hops
            opens_at = open_hops(stand, self._ends[stand]) if open_hops and not (turn or is_beyond) else None
            if opens_at is not None:
                self._hops[stand] = list(opens_at)
            for hop in self._hops[stand]:
                time = opens_at[hop] if opens_at else self._ends[stand]
                for resource in hop.resources if time < all_free_at and not turn else ():
                    if resource in busy and busy[resource][1] != start.schedule.course.id:
                        time = max(time, busy[resource][0])
                if time < begins.get(hop, inf):
                    begins[hop] = time
                time += hop.duration
                for call, seconds in hop.departures:
                    time = max(time, owner.earliest_departure(call) + seconds)
                if time < begins.get(hop.to, inf):
                    begins[hop.to] = time
                if hop.to not in inward:
                    heir = owner.next_course if turn and owner.next_course else owner
                    heappush(queue, (leg + (heir is not owner), hop.to.rank, hop.to, heir))
                inward.setdefault(hop.to, {})[hop] = None
        self._last = [stand for stand, hops in self._hops.items() if not hops]

    def operations(self, taken: set[str]) -> tuple[Operation, ...]:
        """The train's operations. `taken` has the track on which earlier trains stand, and gets this one's.

        Each last stand has an end of its own, and all those have one in common.
        """
        count, operations = len(self.meanings), []
        ends = {stand: count + number for number, stand in enumerate(self._last)}
        for meaning in self.meanings:
            begins = round(self._begins[meaning] - self._now)
            if isinstance(meaning, Hop):
                onward: tuple[int, ...] = (self._numbers[meaning.to],)
                operations.append(Operation(round(meaning.duration), onward, begins, None, meaning.uses))
            elif meaning:
                onward = (ends[meaning],) if meaning in ends else tuple(map(self._number_of, self._hops[meaning]))
                onward = tuple(dict.fromkeys(onward))
                if operations:
                    operations.append(Operation(round(meaning.timing.duration), onward, begins, None, meaning.uses))
                else:
                    # Two trains can be found on one piece of track, as when events were lost.
                    uses = tuple(use for use in meaning.uses if use.resource not in taken)
                    taken.update(use.resource for use in uses)
                    operations.append(Operation(round(self._ends[meaning] - self._now), onward, 0, 0, uses))
        operations += [Operation(0, (count + len(ends),), round(self._ends[stand] - self._now)) for stand in ends]
        self.meanings += [None] * (len(ends) + 1)
        self.owners += [self.owners[-1]] * (len(ends) + 1)
        return (*operations, Operation())

    def costs(self, train: int, prefer: Preference, prices: Prices) -> list[Delay]:
        courses: dict[Start, list[Stand]] = {}
        for stand in self._hops:
            courses.setdefault(self.owners[self._numbers[stand]], []).append(stand)
        costs = (cost for own in courses.items() for cost in self._course_costs(train, *own, prefer, prices))
        return [cost for cost in costs if cost.coeff or cost.increment]

    def _course_costs(
        self, train: int, start: Start, stands: list[Stand], prefer: Preference, prices: Prices
    ) -> list[Delay]:
        """A course's costs. Its delay is that at the end of its run, if it runs unhindered from the end of the plan."""
        costs, weight = [], start.schedule.weight * start.certainty
        # The operations that begin when it has done with a last stand: that stand's end, or the turn-round.
        ends = {stand: len(self._numbers) + self._last.index(stand) for stand in stands if stand in self._last}
        ends |= {s: self._number_of(self._hops[s][0]) for s in stands if s.point.turn_round and start.next_course}
        soonest = min(self._ends[stand] + stand.remaining for stand in ends)
        for stand, number in ends.items():
            for time, worth in ((soonest, prices.time_in_hand), (start.due, prices.delay - prices.time_in_hand)):
                threshold = max(0, round(time - stand.remaining - self._now))
                costs.append(Delay(train, number, threshold, round(worth * weight)))
        for call, latest, other_weight in start.feeds:
            for stand in (stand for stand in stands if stand is not self._start.stand):
                for arrives in (arrives for its_call, arrives, _ in stand.timing.calls if its_call == call):
                    threshold = max(0, round(latest - arrives - self._now))
                    costs.append(Delay(train, self._numbers[stand], threshold, round(prices.delay * other_weight)))
        others: dict[int, int] = {}
        preferred: set[int] = set()
        for stand in (stand for stand in stands if len(self._hops[stand]) > 1):
            hops, is_planned = prefer(start, stand)
            preferred.update(self._number_of(hop) for hop in hops if hop in self._hops[stand])
            price = prices.unplanned_track if is_planned else prices.second_choice
            others |= dict.fromkeys(map(self._number_of, self._hops[stand]), price)
        costs += [Delay(train, number, increment=price) for number, price in others.items() if number not in preferred]
        return costs

    def _number_of(self, hop: Hop) -> int:
        return self._numbers[hop if _is_operation(hop) else hop.to]


def _turn_round(stand: Stand, owner: Start) -> Hop | None:
    """From the end of a course to its stock's standing ready as the next."""
    move, following = stand.point.turn_round, owner.next_course
    if move is None or following is None:
        return None
    stock = following.graph.stands[move.to]
    return Hop(stock, owner.turn_time, stock.uses, (), move, ())


def _is_operation(hop: Hop) -> bool:
    return bool(hop.uses or hop.duration)
