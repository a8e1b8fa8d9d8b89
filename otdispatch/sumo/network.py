"""A model's track as a SUMO network."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from lxml import etree

from otdispatch.model.network import Edge
from otdispatch.simulation.fleet import Fleet

# SUMO has no edge without length, and wants some room for a stop.
_SHORTEST_EDGE = 0.5
# Longer than any train.
_LEAD_IN_LENGTH = 10_000.0
# In metres a second, and never reached. Limits differ from train to train, so each train's driver keeps to its own.
UNLIMITED_SPEED = 200.0


@dataclass(frozen=True, slots=True)
class TrackEdge:
    """A piece of track in one direction. `id` is SUMO's name for it, and `length` the model's."""

    id: str
    length: float
    is_lead_in: bool = False


class SumoNetwork:
    """The track in SUMO's format. Each piece is a pair of opposite edges, so that trains can reverse and meet.

    Each edge also has a lead-in, which is on no track. It carries the tail of a train that is partly outside the model.
    """

    def __init__(self, fleet: Fleet) -> None:
        model = fleet.model
        legs = {leg for profile in fleet.profiles.values() for leg in profile.legs.values()}
        edges = {key: model.routes[key].edges(model.vertices) for key in sorted({leg.route for leg in legs})}
        self._ids: dict[Edge, str] = {}
        self._lengths: dict[str, float] = defaultdict(lambda: _SHORTEST_EDGE)
        self.routes: dict[str, list[TrackEdge]] = {}
        for key, route_edges in edges.items():
            pieces = zip(map(self._name, route_edges), model.routes[key].lengths, strict=True)
            self.routes[key] = [TrackEdge(name, length) for name, length in pieces]
            for edge in self.routes[key]:
                self._lengths[edge.id] = self._lengths[opposite(edge.id)] = max(self._lengths[edge.id], edge.length)
        leaving: dict[str, list[str]] = defaultdict(list)
        for (start, _), name in self._ids.items():
            leaving[start].append(name)
        joined = {
            (name, onward)
            for (_, end), name in self._ids.items()
            if end in model.vertices
            for onward in leaving[model.vertices[end].neighbour]
        }
        joined |= {(a.id, b.id) for route in self.routes.values() for a, b in pairwise(route)}
        # An itinerary can go on with a route that does not begin where the last one ends, as between documents.
        joined |= {
            (self.routes[leg.route][-1].id, self.routes[following.route][0].id)
            for leg in legs
            for following in leg.following
            if following.turns_at is None
        }
        self.connections = joined | {(opposite(b), opposite(a)) for a, b in joined}
        self.xml = etree.tostring(self._net())

    def _name(self, edge: Edge) -> str:
        """Edges are numbered, because SUMO does not allow every character in a name."""
        if edge not in self._ids:
            number = str(len(self._ids))
            self._ids[edge[1], edge[0]] = opposite(number)
            self._ids[edge] = number
        return self._ids[edge]

    def _net(self) -> etree._Element:
        """Write SUMO's network XML directly: the model has no coordinates for `netconvert` to work from."""
        net = etree.Element("net", version="1.20")
        edges = list(self._edges())
        for name, length, pairing in edges:
            edge = etree.SubElement(net, "edge", {"id": name, "from": f"{name}a", "to": f"{name}b", **pairing})
            lane = {"id": f"{name}_0", "index": "0", "speed": str(UNLIMITED_SPEED), "shape": "0,0 1,0"}
            etree.SubElement(edge, "lane", lane, length=str(length))
        for name, _, _ in edges:
            for end, arriving in (("a", ""), ("b", f"{name}_0")):
                place = {"id": name + end, "type": "unregulated", "x": "0", "y": "0"}
                etree.SubElement(net, "junction", place, incLanes=arriving, intLanes="")
        for start, end in (*sorted(self.connections), *((lead_in(name).id, name) for name in self._lengths)):
            etree.SubElement(
                net, "connection", {"from": start, "to": end}, fromLane="0", toLane="0", dir="s", state="M"
            )
        return net

    def _edges(self) -> Iterator[tuple[str, float, dict[str, str]]]:
        for name, length in self._lengths.items():
            yield name, length, {"bidi": opposite(name)}
            yield lead_in(name).id, _LEAD_IN_LENGTH, {}


@lru_cache(maxsize=1)
def network_of(fleet: Fleet) -> SumoNetwork:
    """The fleet's network, cached so that all runs of a study share it."""
    return SumoNetwork(fleet)


def lead_in(edge: str) -> TrackEdge:
    return TrackEdge(f"to{edge}", _LEAD_IN_LENGTH, is_lead_in=True)


def opposite(edge: str) -> str:
    """The edge over the same track in the other direction."""
    return edge[1:] if edge.startswith("-") else f"-{edge}"
