"""Finds a first plan. Trains that start on the track can lock each other in, so they must make way for each other."""

from otdispatch.planning.kernel.moves import cut_before, gather, join
from otdispatch.planning.kernel.orders import is_open, last_gone, retime
from otdispatch.planning.kernel.routing import PARTS, find_route, follow, set_push_costs
from otdispatch.planning.kernel.state import LARGEST_GROUP, NEVER, NONE, State
from otdispatch.planning.kernel.tools import chance, draw, has_room, keep, take_back

# Running through the place of a train that has no way out yet is what locks it in, so it outweighs usual costs.
_TOLL = 100_000 * PARTS
# With less, or with a longer reach, a busy line's first plan is one long jam.
_KNOCK_ON = 150
_STRIDES_OF_REACH = 8
# The ranges from which each attempt draws. Without neighbours, crowded single track stays locked.
_PERCENT_WITH_NEIGHBOURS = 35
_MOST_NEIGHBOURS = 4
_MOST_SPREAD = 12
_MOST_CONTENDERS = 4
_PERCENT_WHOLE_PATHS = 20
_MOST_STEPS_BACK = 6
_PERCENT_SETBACKS = 10


def _try(s: State, train: int, reach: int, most_cost: int) -> bool:
    set_push_costs(s, reach, PARTS, _KNOCK_ON, _TOLL)
    label = find_route(s, train, most_cost)
    if label >= 0 and follow(s, label) and s.cost <= most_cost:
        return True
    take_back(s)
    return False


def place(s: State, train: int) -> bool:
    """Complete an open train if there is any way. It pushes others only if that proves cheaper, or it must."""
    if is_open(s, train):
        yielding = s.cost if _try(s, train, 0, NEVER) else NEVER
        if yielding > s.kept_cost:
            take_back(s)
            if not _try(s, train, s.stride * _STRIDES_OF_REACH, yielding - 1):
                _try(s, train, 0 if yielding < NEVER else NEVER, NEVER)
        keep(s)
    return not is_open(s, train)


def _blocker(s: State) -> int:
    """After a search has failed: an operation that drove the train on from where it might have waited. Or NONE."""
    label = draw(s, s.labels)
    for _ in range(draw(s, _MOST_CONTENDERS)):
        other = draw(s, s.labels)
        if s.label_closes[other] > s.label_closes[label]:
            label = other
    operation = s.label_operation[label]
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        coming = s.behind[last_gone(s, s.resource[use], s.label_place[label])]
        if coming < s.uses and s.start[s.user[coming]] == s.label_closes[label]:
            return s.user[coming]
    return NONE


def _step_back(s: State, operation: int) -> None:
    cut_before(s, operation, NEVER if chance(s, _PERCENT_WHOLE_PATHS) else 1 + draw(s, _MOST_STEPS_BACK))


def _make_way(s: State, train: int) -> None:
    """Route an open train, cutting short those that lock it in. They are then routed in the same way."""
    s.group_size = 0
    join(s, s.tip[train])
    if chance(s, _PERCENT_WITH_NEIGHBOURS):
        gather(s, 2 + draw(s, _MOST_NEIGHBOURS), 1 + draw(s, _MOST_SPREAD))
    for member in range(s.group_size):
        _step_back(s, s.group[member])
    set_push_costs(s, NEVER, 0, 0, _TOLL * draw(s, 2))
    cuts = draw(s, LARGEST_GROUP - s.group_size + 1)
    holds = True
    member = 0
    while member < s.group_size and holds and has_room(s):
        train = s.train_of[s.group[member]]
        label = NONE
        if is_open(s, train):
            label = find_route(s, train, NEVER)
            blocker = _blocker(s) if label < 0 and cuts > 0 else NONE
            if blocker >= 0:
                cuts -= 1
                s.group[s.group_size] = blocker
                s.group_size += 1
                _step_back(s, blocker)
                continue
        holds = label < 0 or follow(s, label)
        member += 1
    holds = holds and has_room(s) and retime(s, NONE)
    lost = s.open_trains - s.kept_open_trains
    if holds and (lost <= 0 or chance(s, _PERCENT_SETBACKS // lost)):
        keep(s)
    else:
        take_back(s)


def untangle(s: State, count: int, work: int) -> bool:
    """Work on the first `count` trains of the queue, and say whether all of them are complete."""
    until = s.work + work
    while s.work < until:
        s.work += 1
        chosen = NONE
        seen = 0
        for position in range(count):
            if is_open(s, s.queue[position]):
                seen += 1
                if draw(s, seen) == 0:
                    chosen = s.queue[position]
        if chosen < 0:
            return True
        _make_way(s, chosen)
    return False
