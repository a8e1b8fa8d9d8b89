"""The move of a large neighbourhood search: cut the paths of a few trains that meet, and reinsert them one by one."""

from otdispatch.planning.kernel.orders import cut, is_incomplete, last_use_ended, propagate_times
from otdispatch.planning.kernel.primitives import chance, has_room, random_below
from otdispatch.planning.kernel.routing import COST_SCALE, find_route, insert_route, set_push_costs
from otdispatch.planning.kernel.state import LARGEST_GROUP, NEVER, NONE, TICK_BITS, SearchState

# Each move draws its own settings, since no one setting suits all networks. Halving or doubling a range changes little.
_TOURNAMENT_SIZE = 6
_PERCENT_BY_WAIT = 70
_MOST_TRAINS = 4
_MOST_SPREAD = 6
_PERCENT_ON_PATH = 80
_PERCENT_WHOLE_PATHS = 30
_MOST_STEPS_BACK = 12
_PERCENT_RETIMED = 50
_PERCENT_PUSHING = 90
_PUSH_DOUBLINGS = 6
_LEAST_PUSH_WEIGHT = COST_SCALE // 10
_MOST_KNOCK_ON = 500


def _excess(s: SearchState, train: int) -> int:
    return s.train_cost[train] - s.cost_floor[s.entry[train]]


def _pick_event(s: SearchState) -> int:
    """An operation on some path, more likely one for which a costly train waits."""
    train = random_below(s, s.trains)
    for _ in range(random_below(s, _TOURNAMENT_SIZE)):
        other = random_below(s, s.trains)
        if _excess(s, other) > _excess(s, train):
            train = other
    by_wait = chance(s, _PERCENT_BY_WAIT)
    operation = s.tip[train]
    picked = operation
    total = 0
    while s.before[operation] >= 0:
        previous = s.before[operation]
        weight = 1
        if by_wait:
            ready = max(s.earliest[operation], s.start[previous] + s.duration[previous])
            weight += (s.start[operation] - ready) >> TICK_BITS
        total += weight
        if random_below(s, total) < weight:
            picked = operation
        operation = previous
    return picked


def _any_successor(s: SearchState, operation: int) -> int:
    choices = s.successor_from[operation + 1] - s.successor_from[operation]
    return s.successor[s.successor_from[operation] + random_below(s, choices)] if choices > 0 else operation


def _neighbour(s: SearchState, operation: int, spread: int) -> int:
    """Another train's operation that is in the way near this one, on the track taken or on another. Or NONE."""
    train = s.train_of[operation]
    for _ in range(1 + random_below(s, spread)):
        if s.before[operation] >= 0:
            operation = s.before[operation]
    time = s.start[operation]
    for _ in range(1 + random_below(s, 2 * spread)):
        following = s.after[operation] if s.start[operation] >= 0 else NONE
        if following >= 0 and chance(s, _PERCENT_ON_PATH):
            time = max(s.earliest[following], s.start[operation] + s.duration[operation])
        else:
            following = _any_successor(s, operation)
            time = max(s.earliest[following], s.start[following], time + s.duration[operation])
        operation = following
    nearest = NONE
    distance = NEVER
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        node = last_use_ended(s, s.resource[use], time)
        coming = s.behind[node]
        while node < s.uses and s.train_of[s.user[node]] == train:
            node = s.ahead[node]
        while coming < s.uses and s.train_of[s.user[coming]] == train:
            coming = s.behind[coming]
        if node < s.uses and time - s.end[s.user[node]] < distance:
            nearest = s.user[node]
            distance = time - s.end[nearest]
        if coming < s.uses and s.start[s.user[coming]] - time - s.duration[operation] < distance:
            nearest = s.user[coming]
            distance = s.start[nearest] - time - s.duration[operation]
    return nearest


def add_to_group(s: SearchState, operation: int) -> None:
    """Add the operation's train to the group, unless it is in it."""
    for member in range(s.group_size):
        if s.train_of[s.group[member]] == s.train_of[operation]:
            return
    if s.group_size < LARGEST_GROUP:
        s.group[s.group_size] = operation
        s.group_size += 1


def grow_group(s: SearchState, size: int, spread: int) -> None:
    """Add trains that the group's members meet, up to that size."""
    for _ in range(4 * size):
        if s.group_size < size:
            s.work += 1
            found = _neighbour(s, s.group[random_below(s, s.group_size)], spread)
            if found >= 0:
                add_to_group(s, found)


def cut_before(s: SearchState, operation: int, steps: int) -> None:
    root = s.root[s.train_of[operation]]
    while steps > 0 and operation > root:
        operation = s.before[operation]
        steps -= 1
    cut(s, max(operation, root))


def _shuffle(s: SearchState, first: int) -> None:
    for member in range(first + 1, s.group_size):
        other = first + random_below(s, member - first + 1)
        operation = s.group[member]
        s.group[member] = s.group[other]
        s.group[other] = operation


def _reroute(s: SearchState, train: int, most_cost: int) -> bool:
    max_push = (
        min(s.typical_occupation, NEVER >> _PUSH_DOUBLINGS) << random_below(s, _PUSH_DOUBLINGS)
        if chance(s, _PERCENT_PUSHING)
        else 0
    )
    set_push_costs(s, max_push, _LEAST_PUSH_WEIGHT + random_below(s, COST_SCALE), random_below(s, _MOST_KNOCK_ON), 0)
    label = find_route(s, train, most_cost)
    return label >= 0 and has_room(s) and insert_route(s, label)


def remove_and_reinsert(s: SearchState, most_cost: int) -> bool:
    """Make one move, and say whether the plan is complete and costs at most that. After False, roll back."""
    s.group_size = 0
    add_to_group(s, _pick_event(s))
    grow_group(s, 1 + random_below(s, _MOST_TRAINS), 1 + random_below(s, _MOST_SPREAD))
    steps = NEVER if chance(s, _PERCENT_WHOLE_PATHS) else 2 + random_below(s, _MOST_STEPS_BACK)
    for member in range(s.group_size):
        cut_before(s, s.group[member], steps)
    # If times are not propagated, other trains do not move up into the gaps that the group has left.
    if chance(s, _PERCENT_RETIMED) and not propagate_times(s, NONE):
        return False
    _shuffle(s, random_below(s, 2))
    for member in range(s.group_size):
        train = s.train_of[s.group[member]]
        if is_incomplete(s, train) and not _reroute(s, train, most_cost):
            return False
    return s.cost <= most_cost
