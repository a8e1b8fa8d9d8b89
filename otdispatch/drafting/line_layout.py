"""What the two ways of laying a line file have in common."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

from otdispatch.formats.decoding.toml import KeyPath
from otdispatch.formats.own.line_file import Branch, LineFile, LinePlace
from otdispatch.units import KMH

SHORTEST_MAIN_TRACK = 400.0

_Link = TypeVar("_Link")
# A station in one direction: its code, and whether trains run in the sense of the main line's listing.
Node = tuple[str, bool]


class TrackChoice(NamedTuple):
    """A place on a course's way, and the names of the tracks that the course can take there."""

    code: str
    tracks: tuple[str, ...] = ()
    reverses: bool = False


@dataclass(frozen=True, slots=True)
class Stretch:
    """Two neighbouring stations with the halts between them, as listed. `speeds` lead from each to the next."""

    places: Sequence[LinePlace]
    speeds: list[float]
    forward: bool
    single: bool
    branch: Branch | None
    where: KeyPath


def stretches(line: LineFile) -> Iterator[Stretch]:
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
            yield Stretch(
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


def offsets(places: Sequence[LinePlace]) -> list[float]:
    return [round(abs(place.km - places[0].km) * 1000, 3) for place in places]


def find_path(
    leaving: Mapping[Node, Sequence[_Link]], leads_to: Callable[[_Link], Node], starts: Iterable[Node], goal: str
) -> list[_Link] | None:
    """The links to a station, if a train can run there without reversing. A line has no loop, so there is one way."""
    came: dict[Node, tuple[Node, _Link]] = {}
    queue = deque(starts)
    while queue:
        node = queue.popleft()
        if node in came and node[0] == goal:
            links = []
            while node in came:
                node, link = came[node]
                links.append(link)
            return links[::-1]
        for link in leaving.get(node, ()):
            came[leads_to(link)] = node, link
            queue.append(leads_to(link))
    return None
