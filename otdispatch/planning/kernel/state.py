"""Everything the inner loops read and write, as whole numbers and flat arrays of them.

Operations are numbered through all trains. Each train gets an entry before its first operation, which holds nothing.
A use is one operation's claim on one resource. `x_from[i]` to `x_from[i + 1]` spans the entries that belong to i.
"""

from array import array
from collections import Counter
from collections.abc import Iterable, MutableSequence
from itertools import accumulate, chain, count, pairwise, repeat
from operator import add, attrgetter, itemgetter

from otdispatch.errors import refuse
from otdispatch.planning.problem import Delay, Operation, Problem

Ints = MutableSequence[int]

# Times are in ticks. An event comes at least one tick after each that it must follow, so sorting by time orders the
# events within a second, and trains cannot swap places. No chain of events is long enough to add up to a second.
TICK_BITS = 21
SECOND = 1 << TICK_BITS
NEVER = 1 << 60
NONE = -1

# Within these limits no sum overflows 64 bits.
MOST_OPERATIONS = SECOND // 2
MOST_SECONDS = 1 << 36
MOST_COST = 1 << 46
# A train's cost per second is also multiplied by times of day. That product may be this many times MOST_COST.
_SLOPE_HEADROOM = 1 << 7

LARGEST_GROUP = 12
_LABELS_PER_OPERATION = 100
# On a small problem, the steps of one move can write each entry many times.
_SPARE_JOURNAL = 20_000
_RESOURCE, _RELEASE_TIME = itemgetter(0), itemgetter(1)


def _ints(values: Iterable[int]) -> Ints:
    # From a list, an array is made at once and not item by item.
    return array("q", list(values))


def _filled(length: int, value: int = 0) -> Ints:
    return array("q", [value]) * length


def _offsets(lengths: Iterable[int]) -> Ints:
    return _ints(accumulate(lengths, initial=0))


def _require_shape(problem: Problem) -> None:
    """Refuse a malformed problem. Machine code checks no index, so one could end the process."""
    for number, train in enumerate(problem.trains):
        if not train or train[-1].successors:
            raise ValueError(f"Train {number} has no last operation without successors.")
        length = len(train)
        for index, operation in enumerate(train):
            leads_on = index + 1 == length or bool(operation.successors)
            for successor in operation.successors:
                leads_on = leads_on and index < successor < length
            if not leads_on:
                raise ValueError(f"Operation {index} of train {number} does not lead to later operations.")
            is_negative = operation.min_duration < 0 or operation.start_lb < 0 or (operation.start_ub or 0) < 0
            for _, release_time in operation.resources:
                is_negative = is_negative or release_time < 0
            if is_negative:
                raise ValueError(f"Operation {index} of train {number} has a negative number.")
    for delay in problem.objective:
        if delay.train < 0 or delay.operation < 0 or delay.threshold < 0 or delay.coeff < 0 or delay.increment < 0:
            raise ValueError(f"{delay} has a negative number.")
        if delay.train >= len(problem.trains) or delay.operation >= len(problem.trains[delay.train]):
            raise ValueError(f"{delay} names no operation.")


def time_horizon(problem: Problem) -> int:
    """The latest time of any event, in a plan in which no train waits without need."""
    operations = [operation for train in problem.trains for operation in train]
    releases = sum(map(_RELEASE_TIME, chain.from_iterable([operation.resources for operation in operations])))
    latest_bound = max([operation.start_lb for operation in operations], default=0)
    return latest_bound + sum([operation.min_duration for operation in operations]) + releases


def cost_magnitude(objective: Iterable[Delay], horizon: int) -> int:
    """A measure of an objective's size. The kernel can handle one for which this is at most MOST_COST."""
    highest_cost, slopes = 0, Counter[int]()
    for delay in objective:
        highest_cost += delay.increment
        if delay.coeff:
            highest_cost += delay.coeff * max(0, horizon + 1 - delay.threshold)
            slopes[delay.train] += delay.coeff
    return max(highest_cost, max(slopes.values(), default=0) * (horizon + 1) // _SLOPE_HEADROOM)


class ProblemTables:
    """A problem as flat arrays, which all its searches share."""

    def __init__(self, problem: Problem) -> None:
        _require_shape(problem)
        entry = Operation(successors=(0,))
        operations = [operation for train in problem.trains for operation in (entry, *train)]
        resources = [operation.resources for operation in operations]
        uses = list(chain.from_iterable(resources))
        horizon = time_horizon(problem)
        for what, size, most in (
            ("operations", len(operations), MOST_OPERATIONS),
            ("seconds of durations and bounds in all", horizon, MOST_SECONDS),
            ("as its highest possible cost", cost_magnitude(problem.objective, horizon), MOST_COST),
        ):
            if size > most:
                raise refuse("too-large", f"The problem has over {most:,} {what}.", "Split it or use coarser units.")

        self.trains, self.operations, self.uses = len(problem.trains), len(operations), len(uses)
        self.entry = _offsets(len(train) + 1 for train in problem.trains)
        self.train_of = _ints([number for number, train in enumerate(problem.trains) for _ in range(len(train) + 1)])
        self.duration = _ints([operation.min_duration * SECOND + 1 for operation in operations])
        self.earliest = _ints([operation.start_lb * SECOND for operation in operations])
        bounds = (operation.start_ub for operation in operations)
        self.latest = _ints([NEVER - 1 if ub is None or ub > horizon else (ub + 1) * SECOND - 1 for ub in bounds])
        firsts = [self.entry[train] + 1 for train in self.train_of]
        self.successor_from = _offsets([len(operation.successors) for operation in operations])
        self.successor = _ints([at + n for at, op in zip(firsts, operations, strict=True) for n in op.successors])

        names, counts = list(map(_RESOURCE, uses)), list(map(len, resources))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        self.resources = len(numbers)
        self.use_from = _offsets(counts)
        self.user = _ints(chain.from_iterable(map(repeat, count(), counts)))
        self.resource = _ints([numbers[name] for name in names])
        self.release = _ints([time * SECOND + 1 for _, time in uses])

        # How long an operation typically keeps a resource from others. It scales the search's time limits.
        kept = sorted(map(add, map(self.duration.__getitem__, self.user), self.release))
        self.typical_occupation = max(SECOND, kept[len(kept) * 3 // 4] if kept else 0)

        delays = sorted(problem.objective, key=attrgetter("train", "operation"))
        counts = [0] * len(operations)
        for delay in delays:
            counts[self.entry[delay.train] + 1 + delay.operation] += 1
        self.delay_from = _offsets(counts)
        self.threshold = _ints([min(delay.threshold, horizon + 1) for delay in delays])
        self.coeff = _ints([delay.coeff for delay in delays])
        self.increment = _ints([delay.increment for delay in delays])

        # Filled by `costs.compute_bounds`.
        self.longest_release = _filled(self.resources)
        self.shortest_release = _filled(self.resources, NEVER)
        self.unhindered_start = _filled(self.operations, NEVER)  # with the network to itself
        self.remaining_time = _filled(self.operations)  # the shortest run to the exit
        # What follows an operation costs at least `cost_floor`, plus `slope` for each second of its start after `due`.
        self.cost_floor = _filled(self.operations)
        self.slope = _filled(self.operations)
        self.due = _filled(self.operations)
        # The part of a train's path that is never cut: its entry, or its place on the track at the start.
        self.root = _ints(self.entry[:-1])


class SearchState(ProblemTables):
    """One search: its present plan, its best, and its scratch space."""

    def __init__(self, tables: ProblemTables, seed: int) -> None:
        vars(self).update(vars(tables))
        trains, operations, nodes = self.trains, self.operations, self.uses + self.resources
        self.random = seed
        self.work = 0

        # The paths. `tip` is a path's last operation. Unless that is the exit, the train is incomplete, and is taken
        # to vanish as soon as it could go on.
        self.tip = _filled(trains, NONE)
        self.before = _filled(operations, NONE)
        self.after = _filled(operations, NONE)
        self.start = _filled(operations, NONE)
        self.end = _filled(operations)
        self.incomplete_trains = trains
        # The order on each resource: a circular linked list of uses, with the sentinel `uses + resource`.
        self.ahead = _ints(range(nodes))
        self.behind = _ints(range(nodes))
        self.cursor = _ints(range(self.uses, nodes))
        self.operation_cost = _filled(operations)
        self.train_cost = _filled(trains)
        self.cost = 0

        self.best_cost = NEVER
        self.best_length = 0
        self.best_operation = _filled(operations)
        self.best_start = _filled(operations)

        # Events to start from, each with the operation before it on its path.
        self.given = _filled(operations)
        self.given_after = _filled(operations)
        # What the caller asks for: tracks to keep where it costs nothing, and one operation before another.
        self.track_change_cost = _filled(operations)
        self.leader = NONE
        self.follower = NONE

        # The undo journal. One step cuts or routes one train and may retime all. A move begins by cutting several.
        spans = list(pairwise(self.entry))
        longest = max((end - first for first, end in spans), default=0)
        most_uses = max((self.use_from[end] - self.use_from[first] for first, end in spans), default=0)
        self.step_writes = 5 * operations + 8 * longest + 5 * most_uses
        self.journal_room = 3 * operations + 2 * self.uses + 2 * self.step_writes + _SPARE_JOURNAL
        self.journal_length = 0
        self.journal_array = [self.tip] * self.journal_room
        self.journal_index = _filled(self.journal_room)
        self.journal_value = _filled(self.journal_room)
        self.committed_cost = 0
        self.committed_incomplete_trains = trains

        # Operations whose start must be worked out again.
        self.is_stale = _filled(operations)
        self.stale = _filled(operations)
        self.stale_count = 0
        self.stale_heap = _filled(2 * operations + 2)

        # One route search. A label is a partial path that starts an operation in one gap between other trains.
        room = self.label_room = _LABELS_PER_OPERATION * (longest + trains)
        self.search = 0
        self.max_push = 0  # the most by which it may push another train, in ticks
        self.push_weight = 0  # the factor on what a push costs, where COST_SCALE is the full cost
        self.knock_on = 0  # the extra cost, in percent, of pushing a train into those behind it
        self.blocking_penalty = 0  # for taking the track on which an incomplete train stands
        self.bound = 0
        self.labels = 0
        self.label_heap = _filled(2 * room + 2)
        self.label_operation = _filled(room)
        self.label_parent = _filled(room)
        self.label_start = _filled(room)
        self.label_place = _filled(room)
        self.label_closes = _filled(room)
        self.label_reopens = _filled(room)
        self.label_cost = _filled(room)
        self.label_push = _filled(room)
        self.label_next_settled = _filled(room)
        self.settled = _filled(operations)
        self.settled_in = _filled(operations)
        self.route = _filled(longest)
        # The trains that a label makes late, as a chain of pushes.
        self.pushes = 0
        self.last_push = NONE
        self.push_operation = _filled(room)
        self.push_finish = _filled(room)
        self.push_cost = _filled(room)
        self.push_earlier = _filled(room)
        # What it costs to push an operation on a present path, worked out once in each search.
        self.slack_computed_in = _filled(trains)
        self.path_remaining_time = _filled(operations)
        self.path_slope = _filled(operations)
        self.path_due = _filled(operations)
        self.path_clear = _filled(operations)
        self.path_latest = _filled(operations)

        # The order in which trains are first placed, and an operation of each train in the present move.
        self.queue = _filled(trains)
        self.group = _filled(LARGEST_GROUP)
        self.group_size = 0
