"""Turns a plan, or events that may be partial or stale, into an order in which they can really happen."""

from collections.abc import Iterable
from heapq import heapify, heappop, heappush

from otdispatch.planning.kernel.state import NEVER, NONE, SECOND, ProblemTables
from otdispatch.planning.problem import Plan, StartEvent


def events_of_plan(tables: ProblemTables, plan: Plan) -> list[tuple[int, int]]:
    """A valid plan as pairs of an operation and the one before it on its path, in the kernel's numbers."""
    tips = list(tables.entry[:-1])
    played = [(entry, NONE) for entry in tips]
    for _, train, index in plan.events:
        played.append((tables.entry[train] + 1 + index, tips[train]))
        tips[train] = played[-1][0]
    return played


def repair_events(tables: ProblemTables, events: Iterable[StartEvent]) -> list[tuple[int, int]]:
    """As `events_of_plan`, for events that need not make a valid plan.

    Trains move in the order of the events, but wait while another is in the way. If all wait, one path is cut short.
    """
    ranks: list[dict[int, int]] = [{} for _ in range(tables.trains)]
    for rank, (_, train, operation) in enumerate(sorted(events, key=lambda event: event[0])):
        if 0 <= train < tables.trains and 0 <= operation < tables.entry[train + 1] - tables.entry[train] - 1:
            ranks[train][tables.entry[train] + 1 + operation] = rank
    # Whatever the events say, the trains that stand on the track at the outset come first, shortest stay first.
    outset = min((tables.earliest[entry + 1] for entry in tables.entry[:-1]), default=0)
    for train, root in enumerate(tables.root):
        if root != tables.entry[train] and (tables.earliest[root] == outset or root not in ranks[train]):
            ranks[train][root] = tables.earliest[root] + min(tables.duration[root], SECOND - 1) - NEVER
    paths = [_path(tables, train, ranks[train]) for train in range(tables.trains)]
    played = [(tables.entry[train], NONE) for train in range(tables.trains)]
    tips = list(tables.entry[:-1])
    holder: dict[int, int] = {}
    waiting: dict[int, list[int]] = {}

    def resources(operation: int) -> Iterable[int]:
        return tables.resource[tables.use_from[operation] : tables.use_from[operation + 1]]

    def release(train: int) -> None:
        for resource in resources(tips[train]):
            if holder.get(resource) == train:
                del holder[resource]
        for other in waiting.pop(train, ()):
            if paths[other]:
                heappush(ready, (paths[other][-1][0], other))

    ready = [(path[-1][0], train) for train, path in enumerate(paths) if path]
    heapify(ready)
    while ready or waiting:
        if not ready:
            blocker = next(iter(waiting))
            paths[blocker].clear()
            release(blocker)
            continue
        _, train = heappop(ready)
        _, operation = paths[train][-1]
        needed = resources(operation)
        blockers = [holder[resource] for resource in needed if holder.get(resource, train) != train]
        if blockers:
            waiting.setdefault(blockers[0], []).append(train)
            continue
        release(train)
        played.append((operation, tips[train]))
        tips[train] = operation
        paths[train].pop()
        if paths[train]:
            holder.update(dict.fromkeys(needed, train))
            heappush(ready, (paths[train][-1][0], train))
    return played


def _path(tables: ProblemTables, train: int, ranks: dict[int, int]) -> list[tuple[int, int]]:
    """The path through most ranked operations and fewest others, from the last one backwards, as (rank, operation)."""
    entry = tables.entry[train]
    scores: dict[int, int] = {}
    onward: dict[int, int] = {}
    for operation in range(max(ranks, default=entry), entry - 1, -1):
        most = 0
        for following in tables.successor[tables.successor_from[operation] : tables.successor_from[operation + 1]]:
            if scores.get(following, 0) > most:
                most, onward[operation] = scores[following], following
        scores[operation] = most + (tables.operations if operation in ranks else -1)
    path = []
    operation, rank = entry, 0
    while operation in onward:
        operation = onward[operation]
        rank = ranks.get(operation, max(rank, 0))
        path.append((rank, operation))
    return path[::-1]
