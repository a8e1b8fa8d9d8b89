"""What an operation costs, and lower bounds on what must follow it."""

from otdispatch.planning.kernel.state import NEVER, TICK_BITS, State, Tables
from otdispatch.planning.kernel.tools import write


def cost_of(s: Tables, operation: int, start: int) -> int:
    cost = 0
    for delay in range(s.delay_from[operation], s.delay_from[operation + 1]):
        late = (start >> TICK_BITS) - s.threshold[delay]
        if late >= 0:
            cost += s.coeff[delay] * late + s.increment[delay]
    return cost


def least_cost_after(s: Tables, operation: int, start: int) -> int:
    return s.floor[operation] + s.slope[operation] * max(0, (start >> TICK_BITS) - s.due[operation])


def charge(s: State, operation: int) -> None:
    """Bring the costs up to date. An open train pays the least that its rest can cost."""
    start = s.start[operation]
    cost = 0
    if start >= 0:
        cost = cost_of(s, operation, start)
        if s.after[operation] < 0:
            cost += least_cost_after(s, operation, start)
    change = cost - s.paid[operation]
    if change != 0:
        train = s.train_of[operation]
        write(s, s.paid, operation, cost)
        write(s, s.train_cost, train, s.train_cost[train] + change)
        s.cost += change


def survey(s: Tables) -> None:
    """Work out what each train could do with the network to itself."""
    for use in range(s.uses):
        resource = s.resource[use]
        s.longest_release[resource] = max(s.longest_release[resource], s.release[use])
        s.shortest_release[resource] = min(s.shortest_release[resource], s.release[use])
    for operation in range(s.operations):
        if s.soonest[operation] == NEVER:
            s.soonest[operation] = 0
        s.soonest[operation] = max(s.soonest[operation], s.earliest[operation])
        for edge in range(s.successor_from[operation], s.successor_from[operation + 1]):
            following = s.successor[edge]
            s.soonest[following] = min(s.soonest[following], s.soonest[operation] + s.duration[operation])
    for operation in range(s.operations - 1, -1, -1):
        _look_ahead(s, operation)
    for train in range(s.trains):
        first = s.entry[train] + 1
        if s.latest[first] >> TICK_BITS == s.earliest[first] >> TICK_BITS and first + 1 < s.entry[train + 1]:
            s.root[train] = first


def _look_ahead(s: Tables, operation: int) -> None:
    """Several rising costs are bounded from below by one that rises from their weighted mean threshold."""
    if s.successor_from[operation] == s.successor_from[operation + 1]:
        return
    rest = NEVER
    floor = NEVER
    slope = NEVER
    due = 0
    for edge in range(s.successor_from[operation], s.successor_from[operation + 1]):
        following = s.successor[edge]
        weight = s.slope[following]
        moment = weight * s.due[following]
        for delay in range(s.delay_from[following], s.delay_from[following + 1]):
            weight += s.coeff[delay]
            moment += s.coeff[delay] * max(s.threshold[delay], s.soonest[following] >> TICK_BITS)
        if weight > 0:
            due = max(due, (moment + weight - 1) // weight)
        slope = min(slope, weight)
        floor = min(floor, s.floor[following] + cost_of(s, following, s.soonest[following]))
        rest = min(rest, s.rest[following])
    s.rest[operation] = rest + s.duration[operation]
    s.floor[operation] = floor
    s.slope[operation] = slope
    s.due[operation] = due - (s.duration[operation] >> TICK_BITS)
