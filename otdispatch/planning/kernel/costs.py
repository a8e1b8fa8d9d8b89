"""What an operation costs, and lower bounds on what must follow it."""

from otdispatch.planning.kernel.primitives import write
from otdispatch.planning.kernel.state import NEVER, TICK_BITS, ProblemTables, SearchState


def cost_of(s: ProblemTables, operation: int, start: int) -> int:
    cost = 0
    for delay in range(s.delay_from[operation], s.delay_from[operation + 1]):
        late = (start >> TICK_BITS) - s.threshold[delay]
        if late >= 0:
            cost += s.coeff[delay] * late + s.increment[delay]
    return cost


def least_cost_after(s: ProblemTables, operation: int, start: int) -> int:
    return s.cost_floor[operation] + s.slope[operation] * max(0, (start >> TICK_BITS) - s.due[operation])


def update_cost(s: SearchState, operation: int) -> None:
    """Recompute an operation's cost. An incomplete train is charged a lower bound for the rest of its path."""
    start = s.start[operation]
    cost = 0
    if start >= 0:
        cost = cost_of(s, operation, start)
        if s.after[operation] < 0:
            cost += least_cost_after(s, operation, start)
    change = cost - s.operation_cost[operation]
    if change != 0:
        train = s.train_of[operation]
        write(s, s.operation_cost, operation, cost)
        write(s, s.train_cost, train, s.train_cost[train] + change)
        s.cost += change


def compute_bounds(s: ProblemTables) -> None:
    """Work out each train's earliest times and least costs if it had the network to itself."""
    for use in range(s.uses):
        resource = s.resource[use]
        s.longest_release[resource] = max(s.longest_release[resource], s.release[use])
        s.shortest_release[resource] = min(s.shortest_release[resource], s.release[use])
    for operation in range(s.operations):
        if s.unhindered_start[operation] == NEVER:
            s.unhindered_start[operation] = 0
        s.unhindered_start[operation] = max(s.unhindered_start[operation], s.earliest[operation])
        for edge in range(s.successor_from[operation], s.successor_from[operation + 1]):
            following = s.successor[edge]
            s.unhindered_start[following] = min(
                s.unhindered_start[following], s.unhindered_start[operation] + s.duration[operation]
            )
    for operation in range(s.operations - 1, -1, -1):
        _bound_remaining_cost(s, operation)
    for train in range(s.trains):
        first = s.entry[train] + 1
        if s.latest[first] >> TICK_BITS == s.earliest[first] >> TICK_BITS and first + 1 < s.entry[train + 1]:
            s.root[train] = first


def _bound_remaining_cost(s: ProblemTables, operation: int) -> None:
    """Bound the cost after an operation. Several rising costs count as one, from their weighted mean threshold."""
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
            moment += s.coeff[delay] * max(s.threshold[delay], s.unhindered_start[following] >> TICK_BITS)
        if weight > 0:
            due = max(due, (moment + weight - 1) // weight)
        slope = min(slope, weight)
        floor = min(floor, s.cost_floor[following] + cost_of(s, following, s.unhindered_start[following]))
        rest = min(rest, s.remaining_time[following])
    s.remaining_time[operation] = rest + s.duration[operation]
    s.cost_floor[operation] = floor
    s.slope[operation] = slope
    s.due[operation] = due - (s.duration[operation] >> TICK_BITS)
