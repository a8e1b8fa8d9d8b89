"""Find cycles in a wait-for graph, which has an edge from each train to every train that it waits for."""

from collections.abc import Callable, Iterable, Mapping, Sequence

# For a train, the trains that it waits for.
WaitsFor = Callable[[str], Sequence[str]]


def awaited(course: str, waits_for: WaitsFor) -> list[str]:
    """All trains that one waits for, directly or through others. It is among them if it is on a cycle."""
    found = list(dict.fromkeys(waits_for(course)))
    for train in found:
        found += [other for other in dict.fromkeys(waits_for(train)) if other not in found]
    return found


def deadlocked(blockers: Mapping[str, Sequence[Sequence[str]]]) -> dict[str, str]:
    """The trains that can never move, each with a train that it waits for.

    `blockers` has, for each of a train's ways on, the trains in it. A train with no entry goes on by itself.
    """
    stuck = {train for train, ways in blockers.items() if ways}
    while free := {train for train in stuck if any(stuck.isdisjoint(way) for way in blockers[train])}:
        stuck -= free
    return {train: next(o for o in ways[0] if o in stuck) for train, ways in blockers.items() if train in stuck}


def waits_for_ever(course: str, others: Iterable[str], waits_for: WaitsFor) -> str:
    """The first of `others` that waits for `course` in a deadlock, or "". Any train's moving counts as a way out."""
    for other in others:
        group = [other, *awaited(other, waits_for)]
        if course in group and other in deadlocked({train: [[o] for o in waits_for(train)] for train in group}):
            return other
    return ""


def cycles(waits_for: Mapping[str, str]) -> list[list[str]]:
    """The cycles of a graph in which each train waits for exactly one other."""
    found: list[list[str]] = []
    for first in waits_for:
        chain = [first]
        while waits_for[chain[-1]] not in chain:
            chain.append(waits_for[chain[-1]])
        cycle = chain[chain.index(waits_for[chain[-1]]) :]
        if not any(cycle[0] in known for known in found):
            found.append(cycle)
    return found
