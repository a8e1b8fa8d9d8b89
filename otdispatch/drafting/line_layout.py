"""What the two ways of laying a line file have in common."""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from otdispatch.formats.decoding.toml import KeyPath
from otdispatch.formats.own.line_file import Branch, Complain, LineFile, LinePlace, Service
from otdispatch.units import KMH

SHORTEST_MAIN_TRACK = 400.0

# A station in one direction: its code, and whether trains run in the sense of the main line's listing.
Node = tuple[str, bool]


class TrackChoice(NamedTuple):
    """A place on a course's way, and the names of the tracks that the course can take there."""

    code: str
    tracks: tuple[str, ...] = ()
    reverses: bool = False


class ServiceWay(NamedTuple):
    """The places on a service's way. Given the numbers of those at which it stops, `lay` returns its itineraries."""

    visits: list[TrackChoice]
    lay: Callable[[Container[int]], tuple[str, ...]]


@dataclass(frozen=True, slots=True, eq=False)
class LineStretch:
    """Two neighbouring stations with the halts between them. `speeds` lead from each place to the next."""

    places: Sequence[LinePlace]
    speeds: list[float]
    forward: bool
    single: bool
    branch: Branch | None
    where: KeyPath

    @property
    def ends(self) -> tuple[Node, Node]:
        return (self.places[0].code, self.forward), (self.places[-1].code, self.forward)

    @property
    def offsets(self) -> list[float]:
        return [round(abs(place.km - self.places[0].km) * 1000, 3) for place in self.places]

    def way_back(self) -> "LineStretch":
        return replace(self, places=self.places[::-1], speeds=self.speeds[::-1], forward=not self.forward)

    def complain_of_room(self, complain: Complain, first: float, last: float) -> None:
        problem = (
            f"From '{self.places[0].code}' to '{self.places[-1].code}' there is no room for the station tracks: they "
            f"need the first {first:.0f} m and the last {last:.0f} m clear of other stops."
        )
        complain(self.where, problem, "Shorten the sidings, or move the stations and halts apart.")


def stretches(line: LineFile) -> Iterator[LineStretch]:
    known = {place.code: place for place in line.places()}
    for number, branch in enumerate([None, *line.branches], -1):
        places, speed, single = list(line.stations), line.speed, line.single
        where: KeyPath = ("stations",)
        if branch:
            junction = known[branch.junction].model_copy(update={"km": 0.0, "speed": None, "single": None})
            places, speed, where = [junction, *branch.stations], branch.speed or speed, ("branches", number, "stations")
            single = single if branch.single is None else branch.single
        for first, last in pairwise(index for index, place in enumerate(places) if not place.halt):
            own = places[first].single
            yield LineStretch(
                places[first : last + 1],
                [(place.speed or speed) * KMH for place in places[first:last]],
                not branch or branch.side == "end",
                single if own is None else own,
                branch,
                (*where, last - bool(branch)),
            )


def reversible_stretches(line: LineFile, between: Sequence[Sequence[str]]) -> set[KeyPath]:
    """The double-track stretches that allow wrong-line running: all, or those between these pairs of places."""
    listed = list(stretches(line))
    # Places form a tree, in which each but the first has one neighbour that is listed before it.
    before = {later.code: earlier.code for stretch in listed for earlier, later in pairwise(stretch.places)}

    def way_to_first(code: str) -> set[str]:
        way = set()
        while code in before:
            way.add(code)
            code = before[code]
        return way

    ends = {code for first, last in between for code in way_to_first(first) ^ way_to_first(last)}
    double = (stretch for stretch in listed if not stretch.single)
    return {own.where for own in double if line.wrong_line or any(place.code in ends for place in own.places[1:])}


class LineGraph:
    """A line's stretches in both directions, by the station that they leave and by the one at which they arrive."""

    def __init__(self, line: LineFile) -> None:
        self.leaving: dict[Node, list[LineStretch]] = defaultdict(list)
        self.arriving: dict[Node, list[LineStretch]] = defaultdict(list)
        for stretch in (own for listed in stretches(line) for own in (listed, listed.way_back())):
            self.leaving[stretch.ends[0]].append(stretch)
            self.arriving[stretch.ends[1]].append(stretch)

    def path(self, service: Service) -> list[LineStretch] | None:
        """None if the service cannot run, or only by reversing elsewhere than it says."""
        path: list[LineStretch] = []
        for start, goal in pairwise((service.origin, *service.reverses_at, service.destination)):
            directions = [not path[-1].forward] if path else [True, False]
            if not (found := self._straight_to(goal, [(start, forward) for forward in directions])):
                return None
            path += found
        return path

    def _straight_to(self, goal: str, starts: Iterable[Node]) -> list[LineStretch]:
        """The way to a station without reversing, if there is one. A line has no loop, so there is no second."""
        came_by: dict[Node, LineStretch] = {}
        queue, found = deque(starts), list[LineStretch]()
        while queue and not found:
            node = queue.popleft()
            for stretch in self.leaving.get(node, ()):
                came_by[stretch.ends[1]] = stretch
                queue.append(stretch.ends[1])
            if node[0] == goal:
                while node in came_by:
                    found.append(came_by[node])
                    node = found[-1].ends[0]
        return found[::-1]
