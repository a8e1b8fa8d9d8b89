"""State the coming traffic as a problem for the solver. Its times are seconds from now."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf

from otdispatch.planning.problem import Delay, Event, Operation, Plan, Problem
from otdispatch.rules.plan.graphs import Hop, Stand
from otdispatch.rules.plan.outlook import Start

# What an operation stands for. The ends of a train's plan have None.
Meaning = Stand | Hop | None
# The hops that a train should take from a stand, and whether that is because its timetable names the track.
Preference = Callable[[Start, Stand], tuple[Sequence[Hop], bool]]


@dataclass(frozen=True, slots=True)
class Prices:
    """In whole units: a second of delay and one lost while still on time, at weight 1, and taking another track."""

    delay: int
    time_in_hand: int = 0
    second_choice: int = 0
    unplanned_track: int = 0


@dataclass(frozen=True, slots=True)
class Formulation:
    problem: Problem
    starts: Sequence[Start]
    meanings: Sequence[Sequence[Meaning]]
    now: float

    @property
    def courses(self) -> list[str]:
        return [start.schedule.course.id for start in self.starts]

    def carry_over(self, earlier: "Formulation", plan: Plan) -> list[Event]:
        """What is left of a plan for an earlier problem, in the terms of this one."""
        numbers = {
            (course, _place(meaning)): (train, operation)
            for train, (course, meanings) in enumerate(zip(self.courses, self.meanings, strict=True))
            for operation, meaning in enumerate(meanings)
            if meaning
        }
        courses = earlier.courses
        keys = ((courses[train], _place(earlier.meanings[train][operation])) for _, train, operation in plan.events)
        return [Event(rank, *numbers[key]) for rank, key in enumerate(keys) if key in numbers]


def _place(meaning: Meaning) -> object:
    """What stays the same when a train changes its pace."""
    return meaning.move if isinstance(meaning, Hop) else meaning and meaning.point


def formulate(
    starts: Sequence[Start],
    busy: Mapping[str, tuple[float, str]],
    prefer: Preference,
    prices: Prices,
    now: float,
    until: float,
) -> Formulation:
    """Each train is planned as far as it can get by `until`. Resources are `busy` with a train until a given time."""
    trains, meanings, objective, taken = [], [], [], set[str]()
    for number, start in enumerate(starts):
        train = _TrainOperations(start, busy, now, until)
        trains.append(train.operations(taken))
        meanings.append(train.meanings)
        objective += train.costs(number, prefer, prices)
    return Formulation(Problem(tuple(trains), tuple(objective)), starts, meanings, now)


class _TrainOperations:
    def __init__(self, start: Start, busy: Mapping[str, tuple[float, str]], now: float, until: float) -> None:
        self._start, self._now = start, now
        self.meanings: list[Meaning] = []
        self._numbers: dict[Meaning, int] = {}
        # The earliest that each hop can begin, and that each stand can begin and end.
        self._begins: dict[Meaning, float] = {start.stand: now}
        self._ends = {start.stand: max(now, start.ready)}
        self._last: list[Stand] = []
        course, inward = start.schedule.course.id, dict[Stand, dict[Hop, None]]()
        queue = [(start.stand.rank, start.stand)]
        while queue:
            stand = heappop(queue)[1]
            new: list[Meaning] = [*filter(_is_operation, inward.get(stand, ())), stand]
            for meaning in new:
                self._numbers[meaning] = len(self.meanings)
                self.meanings.append(meaning)
            if stand is not start.stand:
                self._ends[stand] = start.done_with(stand.timing, self._begins[stand])
            if not stand.hops or (self._ends[stand] > until and not queue and stand is not start.stand):
                self._last.append(stand)
                continue
            for hop in stand.hops:
                time = self._ends[stand]
                for resource in hop.resources if busy else ():
                    if resource in busy and busy[resource][1] != course:
                        time = max(time, busy[resource][0])
                self._begins[hop] = min(time, self._begins.get(hop, inf))
                time = max([time + hop.duration, *(start.earliest_departure(c) + s for c, s in hop.departures)])
                self._begins[hop.to] = min(time, self._begins.get(hop.to, inf))
                if hop.to not in inward:
                    heappush(queue, (hop.to.rank, hop.to))
                inward.setdefault(hop.to, {})[hop] = None

    def operations(self, taken: set[str]) -> tuple[Operation, ...]:
        """Each last stand has an end of its own, and all those have one in common. Trains have `taken` some track."""
        count, operations = len(self.meanings), []
        ends = {stand: count + number for number, stand in enumerate(self._last)}
        for meaning in self.meanings:
            begins = round(self._begins[meaning] - self._now)
            if isinstance(meaning, Hop):
                onward: tuple[int, ...] = (self._numbers[meaning.to],)
                operations.append(Operation(round(meaning.duration), onward, begins, None, meaning.uses))
            elif meaning:
                onward = (ends[meaning],) if meaning in ends else tuple(map(self._number_of, meaning.hops))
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
        return (*operations, Operation())

    def costs(self, train: int, prefer: Preference, prices: Prices) -> list[Delay]:
        """A train's delay is that at the end of its run, if it runs unhindered from the end of the plan."""
        start, costs = self._start, []
        weight = start.schedule.weight * start.certainty
        soonest = min(self._ends[stand] + stand.remaining for stand in self._last)
        for number, stand in enumerate(self._last, len(self._numbers)):
            for time, worth in ((soonest, prices.time_in_hand), (start.due, prices.delay - prices.time_in_hand)):
                threshold = max(0, round(time - stand.remaining - self._now))
                costs.append(Delay(train, number, threshold, round(worth * weight)))
        for call, latest, other_weight in start.feeds:
            for stand in (stand for stand in self._ends if stand is not start.stand):
                for arrives in (arrives for its_call, arrives, _ in stand.timing.calls if its_call == call):
                    threshold = max(0, round(latest - arrives - self._now))
                    costs.append(Delay(train, self._numbers[stand], threshold, round(prices.delay * other_weight)))
        others: dict[int, int] = {}
        preferred: set[int] = set()
        for stand in (stand for stand in self._ends if len(stand.hops) > 1 and stand not in self._last):
            hops, is_planned = prefer(start, stand)
            preferred.update(map(self._number_of, hops))
            price = prices.unplanned_track if is_planned else prices.second_choice
            others |= dict.fromkeys(map(self._number_of, stand.hops), price)
        costs += [Delay(train, number, increment=price) for number, price in others.items() if number not in preferred]
        return [cost for cost in costs if cost.coeff or cost.increment]

    def _number_of(self, hop: Hop) -> int:
        return self._numbers[hop if _is_operation(hop) else hop.to]


def _is_operation(hop: Hop) -> bool:
    return bool(hop.uses or hop.duration)
