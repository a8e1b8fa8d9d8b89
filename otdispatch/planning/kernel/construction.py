"""Builds a first plan by inserting trains one by one. Those that start on the track can deadlock, and must make way."""

from otdispatch.planning.kernel.moves import add_to_group, cut_before, grow_group
from otdispatch.planning.kernel.orders import is_incomplete, last_use_ended, propagate_times
from otdispatch.planning.kernel.primitives import chance, commit, has_room, random_below, roll_back
from otdispatch.planning.kernel.routing import COST_SCALE, find_route, insert_route, set_push_costs
from otdispatch.planning.kernel.state import LARGEST_GROUP, NEVER, NONE, SearchState

# Routing one train over the track on which an incomplete train stands can deadlock that one, so it costs dearly.
_BLOCKING_PENALTY = 100_000 * COST_SCALE
# With a lower weight on knock-on delays, or with longer pushes, a busy line's first plan is one long jam.
_KNOCK_ON = 150
_OCCUPATIONS_OF_PUSH = 8
# The ranges from which each attempt draws. Without neighbours, crowded single track stays locked.
_PERCENT_WITH_NEIGHBOURS = 35
_MOST_NEIGHBOURS = 4
_MOST_SPREAD = 12
_TOURNAMENT_SIZE = 4
_PERCENT_WHOLE_PATHS = 20
_MOST_STEPS_BACK = 6
_PERCENT_WORSE_ACCEPTED = 10


def _try_route(s: SearchState, train: int, max_push: int, most_cost: int) -> bool:
    set_push_costs(s, max_push, COST_SCALE, _KNOCK_ON, _BLOCKING_PENALTY)
    label = find_route(s, train, most_cost)
    if label >= 0 and insert_route(s, label) and s.cost <= most_cost:
        return True
    roll_back(s)
    return False


def insert_train(s: SearchState, train: int) -> bool:
    """Complete a train's path if possible. It pushes others only if that proves cheaper, or it must."""
    if is_incomplete(s, train):
        yielding = s.cost if _try_route(s, train, 0, NEVER) else NEVER
        if yielding > s.committed_cost:
            roll_back(s)
            if not _try_route(s, train, s.typical_occupation * _OCCUPATIONS_OF_PUSH, yielding - 1):
                _try_route(s, train, 0 if yielding < NEVER else NEVER, NEVER)
        commit(s)
    return not is_incomplete(s, train)


def _blocker(s: SearchState) -> int:
    """After a failed search: another train's operation that took a track on which ours could have waited, or NONE."""
    label = random_below(s, s.labels)
    for _ in range(random_below(s, _TOURNAMENT_SIZE)):
        other = random_below(s, s.labels)
        if s.label_closes[other] > s.label_closes[label]:
            label = other
    operation = s.label_operation[label]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        coming = s.behind[last_use_ended(s, s.resource[use], s.label_place[label])]
        if coming < s.uses and s.start[s.user[coming]] == s.label_closes[label]:
            return s.user[coming]
    return NONE


def _step_back(s: SearchState, operation: int) -> None:
    cut_before(s, operation, NEVER if chance(s, _PERCENT_WHOLE_PATHS) else 1 + random_below(s, _MOST_STEPS_BACK))


def _make_way(s: SearchState, train: int) -> None:
    """Route an incomplete train, cutting the paths of those that block it. They are then routed likewise."""
    s.group_size = 0
    add_to_group(s, s.tip[train])
    if chance(s, _PERCENT_WITH_NEIGHBOURS):
        grow_group(s, 2 + random_below(s, _MOST_NEIGHBOURS), 1 + random_below(s, _MOST_SPREAD))
    for member in range(s.group_size):
        _step_back(s, s.group[member])
    set_push_costs(s, NEVER, 0, 0, _BLOCKING_PENALTY * random_below(s, 2))
    cuts = random_below(s, LARGEST_GROUP - s.group_size + 1)
    is_feasible = True
    member = 0
    while member < s.group_size and is_feasible and has_room(s):
        train = s.train_of[s.group[member]]
        label = NONE
        if is_incomplete(s, train):
            label = find_route(s, train, NEVER)
            blocker = _blocker(s) if label < 0 and cuts > 0 else NONE
            if blocker >= 0:
                cuts -= 1
                s.group[s.group_size] = blocker
                s.group_size += 1
                _step_back(s, blocker)
                continue
        is_feasible = label < 0 or insert_route(s, label)
        member += 1
    is_feasible = is_feasible and has_room(s) and propagate_times(s, NONE)
    lost = s.incomplete_trains - s.committed_incomplete_trains
    if is_feasible and (lost <= 0 or chance(s, _PERCENT_WORSE_ACCEPTED // lost)):
        commit(s)
    else:
        roll_back(s)


def resolve_deadlocks(s: SearchState, count: int, work: int) -> bool:
    """Work on the first `count` trains of the queue, and say whether all of them are complete."""
    until = s.work + work
    while s.work < until:
        s.work += 1
        chosen = NONE
        seen = 0
        for position in range(count):
            if is_incomplete(s, s.queue[position]):
                seen += 1
                if random_below(s, seen) == 0:
                    chosen = s.queue[position]
        if chosen < 0:
            return True
        _make_way(s, chosen)
    return False
