"""Find the zones: the parts of a network in which trains can come to wait for each other in a cycle.

A train depends on those that could stand in its way. Where that never leads back to it, it always gets on in the end.
No cycle reaches out of its zone, so each zone is guarded by itself, and a train that has left it counts as gone.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from otdispatch.dispatch.territory.movements import StoppingPoint


@dataclass(slots=True, eq=False)
class _PointGroup:
    """All points that block the same track."""

    occupies: frozenset[int]
    points: list[StoppingPoint] = field(default_factory=list)


_Node = StoppingPoint | _PointGroup
# For each way on from a point: the next point, and what could stand in the way to it.
_Options = dict[StoppingPoint, list[list[_Node]]]


def mark_zones(points: Sequence[StoppingPoint], trains: int, *, may_close: bool = False) -> int:
    """Give each point in a zone that zone's number, from 1. Returns how many there are.

    Where track `may_close`, a train cannot count on having a choice, so it depends on all its ways.
    """
    options = _options(points)
    if may_close:
        options = {
            point: [[node for option in own for node in option]] if own else [] for point, own in options.items()
        }
    free = _always_free(options)

    def depends_on(node: _Node) -> Iterator[_Node]:
        others = node.points if isinstance(node, _PointGroup) else (n for option in options[node] for n in option)
        return (other for other in others if other not in free)

    cycles = [nodes for nodes in _strong_components((p for p in points if p not in free), depends_on) if nodes[1:]]
    cycles = [nodes for nodes in cycles if _can_form_cycle(nodes, options, trains)]
    for number, nodes in enumerate(cycles, 1):
        for node in nodes:
            if isinstance(node, StoppingPoint):
                node.zone = number
    return len(cycles)


def _can_form_cycle(nodes: list[_Node], options: _Options, trains: int) -> bool:
    """Whether this many trains are enough to form a cycle. Filling both tracks of a long line takes more."""
    blocks = {node: None for node in nodes if isinstance(node, _PointGroup)}
    for start in list(blocks):
        reached, newest = set[_Node](), [start]
        for _ in range(trains):
            found = (n for block in newest for p in block.points for option in options[p] for n in option)
            newest = [
                n for n in dict.fromkeys(found) if isinstance(n, _PointGroup) and n in blocks and n not in reached
            ]
            if not newest:
                break
            reached.update(newest)
            if start in reached:
                return True
        del blocks[start]
    return False


def _options(points: Sequence[StoppingPoint]) -> _Options:
    blocks: dict[frozenset[int], _PointGroup] = {}
    on_resource: dict[int, list[_PointGroup]] = defaultdict(list)
    for point in points:
        if point.occupies not in blocks:
            blocks[point.occupies] = _PointGroup(point.occupies)
            for resource in point.occupies:
                on_resource[resource].append(blocks[point.occupies])
        blocks[point.occupies].points.append(point)
    known: dict[object, list[_PointGroup]] = {}

    def in_the_way(occupies: frozenset[int], needs: frozenset[int]) -> list[_PointGroup]:
        if (occupies, needs) not in known:
            found = dict.fromkeys(block for resource in needs for block in on_resource.get(resource, ()))
            known[occupies, needs] = [block for block in found if block.occupies.isdisjoint(occupies)]
        return known[occupies, needs]

    return {p: [[onward, *in_the_way(p.occupies, onward.needs)] for onward in _next(p)] for p in points}


def _next(point: StoppingPoint) -> Sequence[StoppingPoint]:
    return [point.turn_round.to] if point.turn_round else point.onward


def _always_free(options: _Options) -> set[_Node]:
    """The nodes from which a train always finishes: those with a way on that only such nodes can block."""
    waiting: dict[_Node, list[tuple[_Node, list[int]]]] = defaultdict(list)
    for point, own in options.items():
        for option in own:
            count = [len(option)]
            for node in option:
                if isinstance(node, _PointGroup) and node not in waiting:
                    members = [len(node.points)]
                    for member in node.points:
                        waiting[member].append((node, members))
                waiting[node].append((point, count))
    todo: list[_Node] = [point for point, own in options.items() if not own]
    free = set(todo)
    for node in todo:
        for other, count in waiting.get(node, ()):
            count[0] -= 1
            if not count[0] and other not in free:
                free.add(other)
                todo.append(other)
    return free


def _strong_components(roots: Iterable[_Node], edges: Callable[[_Node], Iterator[_Node]]) -> Iterator[list[_Node]]:
    """The strongly connected components of a graph, by Tarjan's algorithm without recursion."""
    number: dict[_Node, int] = {}
    lowest: dict[_Node, int] = {}
    open_nodes: list[_Node] = []
    for root in roots:
        path = [] if root in number else [(root, edges(root), len(open_nodes))]
        while path:
            node, rest, height = path[-1]
            if node not in number:
                number[node] = lowest[node] = len(number)
                open_nodes.append(node)
            for other in rest:
                if other not in number:
                    path.append((other, edges(other), len(open_nodes)))
                    break
                if other in lowest:
                    lowest[node] = min(lowest[node], number[other])
            else:
                path.pop()
                if lowest[node] < number[node]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                    continue
                yield open_nodes[height:]
                for done in open_nodes[height:]:
                    del lowest[done]
                del open_nodes[height:]
