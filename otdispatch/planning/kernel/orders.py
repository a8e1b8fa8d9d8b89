"""The plan as a precedence graph: a path for each train and an order on each resource. Every event is as early
as those allow.
"""

from otdispatch.planning.kernel.costs import update_cost
from otdispatch.planning.kernel.primitives import commit, heap_pop, heap_push, write
from otdispatch.planning.kernel.state import NEVER, NONE, SearchState


def is_incomplete(s: SearchState, train: int) -> bool:
    return s.tip[train] != s.entry[train + 1] - 1


def last_use_ended(s: SearchState, resource: int, time: int) -> int:
    """The last use of the resource that has ended by then, or else the sentinel of its circular list."""
    node = s.cursor[resource]
    if node < s.uses and s.start[s.user[node]] < 0:
        node = s.uses + resource
    while node < s.uses and s.end[s.user[node]] > time:
        node = s.ahead[node]
    following = s.behind[node]
    while following < s.uses and s.end[s.user[following]] <= time:
        node = following
        following = s.behind[node]
    s.cursor[resource] = node
    return node


def free_after(s: SearchState, node: int, train: int) -> int:
    """When the train may follow that use. An earlier use by the same other train may have a longer release time."""
    if node >= s.uses:
        return 0
    other = s.train_of[s.user[node]]
    if other == train:
        return 0
    longest = s.longest_release[s.resource[node]]
    free = 0
    while node < s.uses and s.train_of[s.user[node]] == other and s.end[s.user[node]] + longest > free:
        free = max(free, s.end[s.user[node]] + s.release[node])
        node = s.ahead[node]
    return free


def _mark_stale(s: SearchState, operation: int) -> None:
    if not s.is_stale[operation]:
        s.is_stale[operation] = 1
        s.stale[s.stale_count] = operation
        s.stale_count += 1


def _set_end(s: SearchState, operation: int, end: int) -> None:
    write(s, s.end, operation, end)
    train = s.train_of[operation]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        node = s.behind[use]
        if s.release[use] > s.shortest_release[s.resource[use]]:
            while node < s.uses and s.train_of[s.user[node]] == train:
                node = s.behind[node]
        if node < s.uses and s.train_of[s.user[node]] != train:
            _mark_stale(s, s.user[node])


def _end_path(s: SearchState, tip: int) -> None:
    soonest = NEVER
    for edge in range(s.successor_from[tip], s.successor_from[tip + 1]):
        soonest = min(soonest, s.earliest[s.successor[edge]])
    _set_end(s, tip, max(soonest, s.start[tip] + s.duration[tip]))


def extend(s: SearchState, operation: int, place: int) -> None:
    """Add to a train's path, behind every use that has ended by `place`. Its true time comes with `propagate_times`."""
    train = s.train_of[operation]
    tip = s.tip[train]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        node = last_use_ended(s, s.resource[use], place)
        write(s, s.ahead, use, node)
        write(s, s.behind, use, s.behind[node])
        write(s, s.ahead, s.behind[node], use)
        write(s, s.behind, node, use)
        write(s, s.end, operation, place)
    write(s, s.start, operation, place)
    write(s, s.before, operation, tip)
    write(s, s.after, operation, NONE)
    write(s, s.tip, train, operation)
    if tip >= 0:
        write(s, s.after, tip, operation)
        update_cost(s, tip)
    if not is_incomplete(s, train):
        s.incomplete_trains -= 1


def cut(s: SearchState, tip: int) -> None:
    """Drop a train's path after this operation."""
    train = s.train_of[tip]
    operation = s.tip[train]
    if operation == tip:
        return
    if not is_incomplete(s, train):
        s.incomplete_trains += 1
    while operation != tip:
        s.work += 1
        for use in range(s.use_from[operation], s.use_from[operation + 1]):
            write(s, s.behind, s.ahead[use], s.behind[use])
            write(s, s.ahead, s.behind[use], s.ahead[use])
            s.cursor[s.resource[use]] = s.ahead[use]
            if s.behind[use] < s.uses:
                _mark_stale(s, s.user[s.behind[use]])
        write(s, s.start, operation, NONE)
        update_cost(s, operation)
        operation = s.before[operation]
    write(s, s.tip, train, tip)
    write(s, s.after, tip, NONE)
    _end_path(s, tip)
    update_cost(s, tip)


def _soonest_start(s: SearchState, operation: int) -> int:
    start = s.earliest[operation]
    previous = s.before[operation]
    if previous >= 0:
        start = max(start, s.start[previous] + s.duration[previous])
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        start = max(start, free_after(s, s.ahead[use], s.train_of[operation]))
    return start


def _set_start(s: SearchState, operation: int, start: int) -> None:
    write(s, s.start, operation, start)
    update_cost(s, operation)
    if s.before[operation] >= 0:
        _set_end(s, s.before[operation], start)
    if s.after[operation] >= 0:
        _mark_stale(s, s.after[operation])
    else:
        _end_path(s, operation)


def propagate_times(s: SearchState, first_new: int) -> bool:
    """Update the stale times, and say whether every upper bound holds. `first_new` begins a path that was just added.

    The old times, with the new path's places among them, are a topological order, so each event is visited once.
    """
    new_until = NONE
    if first_new >= 0:
        _mark_stale(s, first_new)
        new_until = s.entry[s.train_of[first_new] + 1]
    is_feasible = True
    while True:
        for entry in range(s.stale_count):
            operation = s.stale[entry]
            is_new = first_new <= operation and operation < new_until
            heap_push(s.stale_heap, 2 * s.start[operation] + is_new, operation)
        s.stale_count = 0
        if s.stale_heap[0] == 0:
            return is_feasible
        operation = heap_pop(s.stale_heap)
        s.is_stale[operation] = 0
        if is_feasible and s.start[operation] >= 0:
            s.work += 1
            start = _soonest_start(s, operation)
            if start > s.latest[operation]:
                is_feasible = False
            elif start != s.start[operation] or (first_new <= operation and operation < new_until):
                _set_start(s, operation, start)


def append(s: SearchState, operation: int) -> bool:
    """Add to a train's path, behind all other trains, unless that would break its upper bound."""
    train = s.train_of[operation]
    tip = s.tip[train]
    start = s.earliest[operation]
    if tip >= 0:
        start = max(start, s.start[tip] + s.duration[tip])
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        start = max(start, free_after(s, s.ahead[s.uses + s.resource[use]], train))
    if start > s.latest[operation]:
        return False
    extend(s, operation, NEVER)
    _set_start(s, operation, start)
    commit(s)
    return True
