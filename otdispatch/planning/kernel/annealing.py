"""Loads a plan, and improves it by simulated annealing."""

from otdispatch.planning.kernel.moves import regroup
from otdispatch.planning.kernel.orders import append, cut, retime
from otdispatch.planning.kernel.routing import PARTS
from otdispatch.planning.kernel.state import NONE, State
from otdispatch.planning.kernel.tools import draw, keep, take_back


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
    if s.cost >= s.best_cost:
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
    """Improve a whole plan until that much more work is done."""
    until = s.work + work
    _remember(s)
    while s.work < until and s.trains > 0:
        s.work += 1
        if regroup(s, s.cost + _allowance(s, heat)):
            keep(s)
        else:
            take_back(s)
        _remember(s)
