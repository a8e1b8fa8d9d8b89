"""The plan as paths and an order on each resource. Every event is as early as those allow."""

from otdispatch.planning.kernel.costs import charge
from otdispatch.planning.kernel.state import NEVER, NONE, State
from otdispatch.planning.kernel.tools import heap_pop, heap_push, keep, write


def is_open(s: State, train: int) -> bool:
    return s.tip[train] != s.entry[train + 1] - 1


def last_gone(s: State, resource: int, time: int) -> int:
    """The last use of the resource that has ended by then, or else the node that closes its ring."""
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


def free_after(s: State, node: int, train: int) -> int:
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


def _mark(s: State, operation: int) -> None:
    if not s.is_stale[operation]:
        s.is_stale[operation] = 1
        s.stale[s.stale_count] = operation
        s.stale_count += 1


def _set_end(s: State, operation: int, end: int) -> None:
    write(s, s.end, operation, end)
    train = s.train_of[operation]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        node = s.behind[use]
        if s.release[use] > s.shortest_release[s.resource[use]]:
            while node < s.uses and s.train_of[s.user[node]] == train:
                node = s.behind[node]
        if node < s.uses and s.train_of[s.user[node]] != train:
            _mark(s, s.user[node])


def _end_path(s: State, tip: int) -> None:
    soonest = NEVER
    for edge in range(s.successor_from[tip], s.successor_from[tip + 1]):
        soonest = min(soonest, s.earliest[s.successor[edge]])
    _set_end(s, tip, max(soonest, s.start[tip] + s.duration[tip]))


def extend(s: State, operation: int, place: int) -> None:
    """Add to a train's path, behind every use that has ended by `place`. Its true time comes with `retime`."""
    train = s.train_of[operation]
    tip = s.tip[train]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        node = last_gone(s, s.resource[use], place)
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
        charge(s, tip)
    if not is_open(s, train):
        s.open_trains -= 1


def cut(s: State, tip: int) -> None:
    """Drop a train's path after this operation."""
    train = s.train_of[tip]
    operation = s.tip[train]
    if operation == tip:
        return
    if not is_open(s, train):
        s.open_trains += 1
    while operation != tip:
        s.work += 1
        for use in range(s.use_from[operation], s.use_from[operation + 1]):
            write(s, s.behind, s.ahead[use], s.behind[use])
            write(s, s.ahead, s.behind[use], s.ahead[use])
            s.cursor[s.resource[use]] = s.ahead[use]
            if s.behind[use] < s.uses:
                _mark(s, s.user[s.behind[use]])
        write(s, s.start, operation, NONE)
        charge(s, operation)
        operation = s.before[operation]
    write(s, s.tip, train, tip)
    write(s, s.after, tip, NONE)
    _end_path(s, tip)
    charge(s, tip)


def _soonest_start(s: State, operation: int) -> int:
    start = s.earliest[operation]
    previous = s.before[operation]
    if previous >= 0:
        start = max(start, s.start[previous] + s.duration[previous])
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        start = max(start, free_after(s, s.ahead[use], s.train_of[operation]))
    return start


def _set_start(s: State, operation: int, start: int) -> None:
    write(s, s.start, operation, start)
    charge(s, operation)
    if s.before[operation] >= 0:
        _set_end(s, s.before[operation], start)
    if s.after[operation] >= 0:
        _mark(s, s.after[operation])
    else:
        _end_path(s, operation)


def retime(s: State, first_new: int) -> bool:
    """Pass all changes on, and say whether every upper bound holds. From `first_new` on, one path is new.

    The old times, with the new path's places among them, order all events so that each is visited once.
    """
    new_until = NONE
    if first_new >= 0:
        _mark(s, first_new)
        new_until = s.entry[s.train_of[first_new] + 1]
    holds = True
    while True:
        for entry in range(s.stale_count):
            operation = s.stale[entry]
            is_new = first_new <= operation and operation < new_until
            heap_push(s.stale_heap, 2 * s.start[operation] + is_new, operation)
        s.stale_count = 0
        if s.stale_heap[0] == 0:
            return holds
        operation = heap_pop(s.stale_heap)
        s.is_stale[operation] = 0
        if holds and s.start[operation] >= 0:
            s.work += 1
            start = _soonest_start(s, operation)
            if start > s.latest[operation]:
                holds = False
            elif start != s.start[operation] or (first_new <= operation and operation < new_until):
                _set_start(s, operation, start)


def append(s: State, operation: int) -> bool:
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
    keep(s)
    return True
