"""Loads a plan, and improves it by simulated annealing."""

from otdispatch.planning.kernel.moves import remove_and_reinsert
from otdispatch.planning.kernel.orders import append, cut, propagate_times
from otdispatch.planning.kernel.primitives import commit, random_below, roll_back
from otdispatch.planning.kernel.routing import COST_SCALE
from otdispatch.planning.kernel.state import NONE, SearchState


def load(s: SearchState, length: int) -> bool:
    """Append the `given` events, and say whether every train has its root. A path ends where it breaks a bound."""
    for event in range(length):
        operation = s.given[event]
        if s.tip[s.train_of[operation]] == s.given_after[event]:
            append(s, operation)
    is_feasible = True
    for train in range(s.trains):
        is_feasible = is_feasible and s.tip[train] >= s.root[train]
    is_feasible = propagate_times(s, NONE) and is_feasible
    commit(s)
    return is_feasible


def _save_if_best(s: SearchState) -> None:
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


def remove_path(s: SearchState, train: int) -> None:
    cut(s, s.root[train])
    propagate_times(s, NONE)
    commit(s)


def _acceptable_worsening(s: SearchState, temperature: int) -> int:
    """The Metropolis criterion: a roughly exponential draw, whose mean is `temperature` / COST_SCALE."""
    halvings = 0
    while random_below(s, 2) == 0:
        halvings += 1
    return temperature * (halvings * 100 + random_below(s, 100)) // (150 * COST_SCALE)


def anneal(s: SearchState, work: int, temperature: int) -> None:
    """Improve a complete plan until that much more work is done."""
    until = s.work + work
    _save_if_best(s)
    while s.work < until and s.trains > 0:
        s.work += 1
        if remove_and_reinsert(s, s.cost + _acceptable_worsening(s, temperature)):
            commit(s)
        else:
            roll_back(s)
        _save_if_best(s)
