"""Which timing points lie next to each other, and at which end of each."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from heapq import heappop, heappush
from itertools import pairwise

from otdispatch.model import Call

# Two neighbouring timing points, in alphabetical order.
Link = tuple[str, str]

# A course that goes straight from A to C is taken to run through B if the way A-B-C takes between half and twice as
# long, give or take a minute. Trains that stop at B can be that much slower.
_SAME_LINE_FACTOR = 2.0
_SAME_LINE_SECONDS = 60.0


def link(a: str, b: str) -> Link:
    return (a, b) if a < b else (b, a)


class NeighbourSides:
    """Works out at which end of a point each neighbour lies, by union-find.

    A train that runs through a point shows that two of its neighbours lie at opposite ends of it.
    """

    def __init__(self, courses: Iterable[Sequence[Call]]) -> None:
        # For a point and a neighbour: another neighbour, and whether that one lies at the other end.
        self._relative: dict[tuple[str, str], tuple[str, bool]] = {}
        passes: Counter[tuple[str, Link]] = Counter()
        through: Counter[tuple[str, Link]] = Counter()
        for calls in courses:
            for before, call, after in zip(calls, calls[1:], calls[2:], strict=False):
                through[call.station, link(before.station, after.station)] += 1
                passes[call.station, link(before.station, after.station)] += not call.stops
        # At a triangle not all moves can run through. The rarest, or those that stop anyway, are left to reverse.
        for point, (a, b) in sorted(through, key=lambda move: (-passes[move], -through[move])):
            self.note(point, a, b, opposite=True)

    def note(self, point: str, a: str, b: str, *, opposite: bool) -> None:
        """Record whether two neighbours lie at opposite ends of a point, unless that is settled already."""
        (root, side), (other_root, other_side) = self.group(point, a), self.group(point, b)
        if root != other_root:
            self._relative[point, other_root] = root, side ^ other_side ^ opposite

    def allows(self, point: str, a: str, b: str, *, opposite: bool) -> bool:
        (root, side), (other_root, other_side) = self.group(point, a), self.group(point, b)
        return root != other_root or (side != other_side) == opposite

    def group(self, point: str, neighbour: str) -> tuple[str, bool]:
        """The neighbour that stands for all whose ends are known relative to this one, and whether it lies opposite."""
        side = False
        while (point, neighbour) in self._relative:
            neighbour, opposite = self._relative[point, neighbour]
            side ^= opposite
        return neighbour, side


def ends_of_points(courses: Sequence[Sequence[Call]]) -> dict[str, dict[str, int]]:
    """For each point, the end at which each neighbour lies."""
    sides = NeighbourSides(courses)
    ends: dict[str, dict[str, int]] = defaultdict(dict)
    groups: dict[str, dict[str, int]] = defaultdict(dict)
    for a, b in dict.fromkeys(link(x.station, y.station) for calls in courses for x, y in pairwise(calls)):
        for point, neighbour in ((a, b), (b, a)):
            root, side = sides.group(point, neighbour)
            # Lines between which no train runs through go to each end in turn.
            ends[point][neighbour] = groups[point].setdefault(root, (len(groups[point]) + side) % 2) ^ side
    return dict(ends)


def with_skipped_points(
    courses: Mapping[str, Sequence[Call]], seconds: Mapping[Link, float]
) -> tuple[dict[str, list[Call]], dict[str, list[int]]]:
    """Each course with a pass at every point that it runs through, and the indexes of its own calls among them."""
    skipped = _SkippedPoints(list(courses.values()), seconds)
    whole, indexes = {key: [calls[0]] for key, calls in courses.items()}, {key: [0] for key in courses}
    for key, calls in courses.items():
        for before, call in pairwise(calls):
            whole[key] += [*(Call(code, False) for code in skipped.between(before.station, call.station)), call]
            indexes[key].append(len(whole[key]) - 1)
    return whole, indexes


class _SkippedPoints:
    """The timing points that some courses run through without listing them."""

    def __init__(self, courses: Sequence[Sequence[Call]], seconds: Mapping[Link, float]) -> None:
        self._sides = NeighbourSides(courses)
        self._near: dict[str, dict[str, float]] = defaultdict(dict)
        for (a, b), time in seconds.items():
            self._near[a][b] = self._near[b][a] = time
        self._ways: dict[tuple[str, str], Sequence[str]] = {}
        for a, b in sorted(seconds, key=lambda pair: -seconds[pair]):
            if way := self._way_round(a, b):
                del self._near[a][b], self._near[b][a]
                self._ways[a, b], self._ways[b, a] = way, way[::-1]
                self._sides.note(a, way[1], b, opposite=False)
                self._sides.note(b, way[-2], a, opposite=False)
                for before, point, after in zip(way, way[1:], way[2:], strict=False):
                    self._sides.note(point, before, after, opposite=True)

    def between(self, a: str, b: str) -> Iterator[str]:
        ahead = [b]
        while ahead:
            if way := self._ways.get((a, ahead[-1])):
                ahead += way[-2:0:-1]
            else:
                a = ahead.pop()
                if ahead:
                    yield a

    def _way_round(self, a: str, b: str) -> tuple[str, ...] | None:
        """The quickest other way that leaves and arrives at the same ends, and needs no reversal."""
        direct, allows = self._near[a][b], self._sides.allows
        queue: list[tuple[float, tuple[str, ...]]] = [(0.0, (a,))]
        seen = set()
        while queue:
            time, way = heappop(queue)
            if time > direct * _SAME_LINE_FACTOR + _SAME_LINE_SECONDS:
                break
            if way[-1] == b:
                return way if direct <= time * _SAME_LINE_FACTOR + _SAME_LINE_SECONDS else None
            if way[-2:] in seen:
                continue
            seen.add(way[-2:])
            here = way[-1]
            for onward, step in self._near[here].items():
                fits = (
                    allows(a, onward, b, opposite=False) if here == a else allows(here, way[-2], onward, opposite=True)
                )
                if onward == b:
                    fits = fits and here != a and allows(b, here, a, opposite=False)
                if fits and onward not in way:
                    heappush(queue, (time + step, (*way, onward)))
        return None
