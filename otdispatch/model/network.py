"""Track: double vertices, and the routes over them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

Edge = tuple[str, str]
WRONG_LINE = "--wrong-line"


def vertex_key(document: str, number: str) -> str:
    return f"{document}_{number}"


@dataclass(frozen=True, slots=True)
class Vertex:
    """One side of a point of track. A train reaches the point here and leaves through the neighbour."""

    document: str
    number: str
    neighbour: str
    station: str = ""
    marks_station: bool = False
    signal: bool = False

    @property
    def key(self) -> str:
        return vertex_key(self.document, self.number)


@dataclass(frozen=True, slots=True)
class Route:
    """Track from one signal to the next. `lengths` and `speeds` are per edge; exports have no speeds."""

    document: str
    number: str
    name: str
    vertices: tuple[str, ...]
    lengths: tuple[float, ...]
    speeds: tuple[float, ...] = ()

    @property
    def key(self) -> str:
        """The route's id in OTD messages."""
        return f"{self.document}-{self.number}-{self.name}"

    @property
    def length(self) -> float:
        return sum(self.lengths)

    def edges(self, vertices: Mapping[str, Vertex]) -> list[Edge]:
        """The route's edges, in the direction of travel."""
        return [(vertices[a].neighbour, b) for a, b in zip(self.vertices, self.vertices[1:], strict=False)]


def undirected(edge: Edge) -> Edge:
    return edge if edge[0] <= edge[1] else (edge[1], edge[0])


def marks_wrong_line(itinerary_name: str) -> bool:
    """Whether an itinerary is only for passing closed track."""
    return WRONG_LINE in itinerary_name.split()


@dataclass(frozen=True, slots=True)
class Marking:
    """The options with which a modeller marks an itinerary as an overtaking area."""

    max_waiting: int | None

    @staticmethod
    def of(itinerary_name: str) -> "Marking | None":
        if not re.search(r"(^|\s)--overtaking(\s|$)", itinerary_name):
            return None
        limit = re.search(r"\s--max-waiting[\s=]+(\d{1,9})(\s|$)", itinerary_name)
        return Marking(int(limit[1]) if limit else None)
