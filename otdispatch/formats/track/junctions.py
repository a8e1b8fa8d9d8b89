"""Tell from the angles at a node between which of its edges a train can pass."""

from collections.abc import Sequence
from itertools import combinations
from math import atan2, cos, degrees, radians

from otdispatch.formats.geography import Position, straight_distance

# In degrees. Where only two ways meet, a sharp angle is likelier a rough drawing than a switch that lacks a leg.
_SHARPEST_TURN = 40.0
_SHARPEST_BEND = 100.0
# Over fewer metres than this, a bearing shows only how exactly the nodes were placed.
_SHORTEST_BASE = 5.0


def bearing(shape: Sequence[Position]) -> float:
    """The direction in which a line leaves its first point, in degrees clockwise from north."""
    start = shape[0]
    end = next((point for point in shape if straight_distance(start, point) >= _SHORTEST_BASE), shape[-1])
    return degrees(atan2((end[1] - start[1]) * cos(radians(start[0])), end[0] - start[0])) % 360


def sides_at_node(bearings: Sequence[float], *, is_diamond: bool) -> tuple[list[int], list[tuple[int, int]]]:
    """The side, 0 or 1, of each edge that leaves a node, and the pairs on opposite sides that are not joined."""

    def turn(pair: tuple[int, int]) -> float:
        return abs((bearings[pair[0]] - bearings[pair[1]]) % 360 - 180)

    pairs = sorted(combinations(range(len(bearings)), 2), key=turn)
    joined = [pair for pair in pairs if turn(pair) < (_SHARPEST_BEND if len(bearings) == 2 else _SHARPEST_TURN)]
    if is_diamond and len(bearings) == 4:
        joined = min([(0, 1), (2, 3)], [(0, 2), (1, 3)], [(0, 3), (1, 2)], key=lambda two: sum(map(turn, two)))
    sides: dict[int, int] = {}
    for a, b in joined:
        if a not in sides and b not in sides:
            sides[a] = int(turn((a, joined[0][0])) < 90)
        if b in sides:
            sides.setdefault(a, 1 - sides[b])
        sides.setdefault(b, 1 - sides[a])
    found = [sides.get(edge, 0) for edge in range(len(bearings))]
    return found, [(a, b) for a, b in pairs if found[a] != found[b] and (a, b) not in joined]
