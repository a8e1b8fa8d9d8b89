"""Completes a plan, and improves it by simulated annealing."""

from otdispatch.planning.kernel.moves import cut_before, gather, join, regroup, shuffle
from otdispatch.planning.kernel.orders import append, cut, is_open, retime
from otdispatch.planning.kernel.routing import PARTS, complete
from otdispatch.planning.kernel.state import LARGEST_GROUP, NEVER, NONE, SECOND, State
from otdispatch.planning.kernel.tools import chance, draw, keep, take_back

_FIRST_REACH = 1024 * SECOND


def load(s: State, length: int) -> bool:
    """Append the `given` events, and say whether every train has its root. A path ends where it breaks a bound."""
    for event in range(length):
        operation = s.given[event]
        if s.tip[s.train_of[operation]] == s.given_after[event]:
            append(s, operation)
    holds = True
    for train in range(s.trains):
        holds = holds and s.tip[train] >= s.root[train]
    holds = retime(s, NONE) and holds
    keep(s)
    return holds


def _remember(s: State) -> None:
    if s.open_trains > 0 or s.cost >= s.best_cost:
        return
    s.best_cost = s.cost
    length = 0
    for train in range(s.trains):
        operation = s.after[s.entry[train]]
        while operation >= 0:
            s.best_operation[length] = operation
            s.best_start[length] = s.start[operation]
            length += 1
            operation = s.after[operation]
    s.best_length = length


def place(s: State, train: int) -> bool:
    """Complete an open train if there is any way: pushing others a little, or a lot, or not at all."""
    for attempt in range(3):
        reach = _FIRST_REACH if attempt == 0 else NEVER if attempt == 1 else SECOND - 1
        if is_open(s, train):
            if complete(s, train, reach, PARTS, NEVER):
                keep(s)
            else:
                take_back(s)
    return not is_open(s, train)


def _make_way(s: State) -> None:
    """Take the trains around an open one back to their roots, and let it go first. Others may stay open instead."""
    train = draw(s, s.trains)
    while not is_open(s, train):
        train = (train + 1) % s.trains
    s.group_size = 0
    join(s, s.tip[train])
    gather(s, 1 + draw(s, LARGEST_GROUP), 1 << draw(s, 6))
    if chance(s, 30):
        join(s, s.tip[draw(s, s.trains)])
    for member in range(s.group_size):
        cut_before(s, s.group[member], NEVER)
    retime(s, NONE)
    keep(s)
    shuffle(s, draw(s, 2))
    for member in range(s.group_size):
        place(s, s.train_of[s.group[member]])


def reopen(s: State, train: int) -> None:
    cut(s, s.root[train])
    retime(s, NONE)
    keep(s)


def _allowance(s: State, heat: int) -> int:
    """Roughly an exponential draw whose mean is `heat` of PARTS."""
    halvings = 0
    while draw(s, 2) == 0:
        halvings += 1
    return heat * (halvings * 100 + draw(s, 100)) // (150 * PARTS)


def anneal(s: State, work: int, heat: int) -> None:
    """Search until that much more work is done."""
    until = s.work + work
    _remember(s)
    while s.work < until and s.trains > 0:
        s.work += 1
        if s.open_trains > 0:
            _make_way(s)
        elif regroup(s, s.cost + _allowance(s, heat)):
            keep(s)
        else:
            take_back(s)
        _remember(s)
