"""railML 2 infrastructure: tracks, switches, signals, speed changes and stations."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from otdispatch.errors import refuse
from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.formats.track.graph import (
    Edge,
    Signal,
    Station,
    StopPosition,
    TrackGraph,
    Usage,
    node_of,
    other_side,
    side_of,
)
from otdispatch.units import KMH, parse_number

_USAGE = dict.fromkeys(("sidingTrack", "stationTrack", "connectingTrack"), Usage.SIDING)
_USUAL = {"up": (True, False), "down": (False, True)}
_LONGEST_TRACK = 5_000_000.0
_STATION_ELEMENTS = (
    "trackElements/platformEdges/platformEdge",
    "ocsElements/stopPosts/stopPost",
    "trackTopology/crossSections/crossSection",
)


def read_railml(source: Source) -> TrackGraph:
    root = XmlTree(source).root
    name = xml.local_name(root)
    if name == "railML" or root.get("version", "").startswith("3") or "/schemas/3" in str(root.tag):
        raise refuse("railml-3", "This is railML 3, and only railML 2 is read.", "Export it as railML 2.", source.path)
    parts = [root] if name == "infrastructure" else xml.find_all(root, "infrastructure")
    reader = _TrackReader(source, [ocp for part in parts for ocp in xml.find_all(part, "operationControlPoints/ocp")])
    for track in (track for part in parts for track in xml.find_all(part, "tracks/track")):
        reader.add_track(track)
    source.raise_faults()
    if not reader.graph.edges:
        remedy = "Name OpenStreetMap data, railML 2 with <infrastructure> and <tracks>, or a line file."
        raise refuse("no-track", f"This is XML with the root <{name}>, and it holds no track.", remedy, source.path)
    return reader.finished()


class _TrackReader:
    """Builds a track graph. Each track gets its own nodes, side 1 facing rising positions; connections merge them."""

    def __init__(self, source: Source, ocps: Sequence[Element]) -> None:
        self._source, self.graph = source, TrackGraph(str(source.path), warnings=source.warnings)
        self._stations = {ocp.get("id"): _station(ocp) for ocp in ocps}
        self._nodes = 0
        # For each connection: its element, and the side of its node by which a train leaves to take it.
        self._connections: list[tuple[Element, int]] = []
        self._merged: dict[int, int] = {}
        # For each diamond crossing: its node, and the edges of the track that lists it.
        self._diamonds: list[tuple[int, range]] = []
        self._outside: list[Element] = []

    def add_track(self, track: Element) -> None:
        ends = [e for tag in ("trackBegin", "trackEnd") for e in xml.find_all(track, f"trackTopology/{tag}")[:1]]
        positions = [self._position(end) for end in ends]
        if len(ends) < 2 or not 0 <= positions[1] - positions[0] <= _LONGEST_TRACK:
            problem = f"Track '{track.get('id')}' needs a <trackBegin>, and a <trackEnd> up to 5,000 km after it."
            self._source.fault("bad-track", line_of(track), problem, "Correct their 'pos'.")
            return
        begin, end = positions[0], max(positions[1], positions[0] + 1)

        def placed(path: str) -> list[tuple[float, Element]]:
            found = [(self._position(element), element) for element in xml.find_all(track, path)]
            self._outside += [element for position, element in found if not begin <= position <= end]
            return sorted(((min(max(at, begin), end), element) for at, element in found), key=lambda pair: pair[0])

        def on_edge(position: float) -> tuple[int, float]:
            number = min(bisect(cuts, position), len(cuts) - 1) - 1
            return edges[number], position - cuts[number]

        switches = placed("trackTopology/connections/switch") + placed("trackTopology/connections/crossing")
        changes = placed("trackElements/speedChanges/speedChange")
        cuts = sorted({begin, end, *(position for position, _ in (*switches, *changes))})
        nodes = {position: self._nodes + number for number, position in enumerate(cuts)}
        edges = range(len(self.graph.edges), len(self.graph.edges) + len(cuts) - 1)
        self._nodes += len(cuts)
        usage, usual = _USAGE.get(track.get("type", ""), Usage.RUNNING), _USUAL.get(track.get("mainDir", ""))
        name = next((text for key in ("name", "code") if re.fullmatch(r"\w{1,5}", text := track.get(key, ""))), "")
        for a, b in pairwise(cuts):
            sides = side_of(nodes[a], 1), side_of(nodes[b], 0)
            self.graph.edges.append(Edge(sides, b - a, _speeds(changes, a), usage, usual or (False, False), name=name))
        for element, side in zip(ends, (side_of(nodes[begin], 0), side_of(nodes[end], 1)), strict=True):
            self._connections += [(connection, side) for connection in xml.find_all(element, "connection")]
            if any(xml.local_name(child) in ("openEnd", "connection", "macroscopicNode") for child in element):
                labels = (label.get("name") or label.get("id", "") for label in xml.find_all(element, "openEnd"))
                self.graph.open_ends[other_side(side)] = next(labels, "")
        for position, switch in switches:
            for connection in xml.find_all(switch, "connection"):
                side = side_of(nodes[position], connection.get("orientation") == "outgoing")
                self._connections.append((connection, side))
            if xml.local_name(switch) == "crossing" and "Switch" not in switch.get("type", ""):
                self._diamonds.append((nodes[position], edges))
        for position, signal in placed("ocsElements/signals/signal"):
            if _is_main_signal(signal):
                ways = {"up": [True], "down": [False]}.get(signal.get("dir", ""), [True, False])
                self.graph.signals += [Signal(*on_edge(position), forward) for forward in ways]
        for path in _STATION_ELEMENTS:
            for position, element in placed(path):
                if station := self._stations.get(element.get("ocpRef")):
                    middle = min(end, position + _number(element, "length") / 2)
                    station.stops.append(StopPosition(*on_edge(middle), name, not path.endswith("crossSection")))

    def finished(self) -> TrackGraph:
        graph = self.graph
        self._connect()
        graph.edges = [replace(edge, ends=(self._side(edge.ends[0]), self._side(edge.ends[1]))) for edge in graph.edges]
        at_side: dict[int, list[int]] = defaultdict(list)
        for number, edge in enumerate(graph.edges):
            for side in edge.ends:
                at_side[side].append(number)
        ends = {self._side(side): name for side, name in graph.open_ends.items()}
        graph.open_ends = {side: name for side, name in ends.items() if not at_side[other_side(side)]}
        for node, own in self._diamonds:
            near, far = at_side[self._side(side_of(node, 0))], at_side[self._side(side_of(node, 1))]
            graph.barred_turns |= {frozenset((a, b)) for a in near for b in far if (a in own) != (b in own)}
        graph.stations = [station for station in self._stations.values() if station.stops]
        for station in graph.stations:
            if not any(stop.has_platform for stop in station.stops):
                station.stops = [replace(stop, has_platform=True) for stop in station.stops]
        # Signalling tools export one station at a time, and do not name it.
        graph.stations = graph.stations or [Station(self._source.path.name.partition(".")[0])]
        if self._outside:
            problem = f"{len(self._outside)} elements lie outside their track, such as '{self._outside[0].get('id')}'."
            self._source.warn("outside-track", line_of(self._outside[0]), problem, "They are moved to its end.")
        return graph

    def _connect(self) -> None:
        sides = {connection.get("id"): side for connection, side in self._connections}
        named = {connection.get("ref") for connection, _ in self._connections}
        dangling = []
        for connection, side in self._connections:
            if (reference := connection.get("ref")) and reference in sides:
                own, other = self._side(side), self._side(other_side(sides[reference]))
                if node_of(own) != node_of(other):
                    self._merged |= {own: other, other_side(own): other_side(other)}
            elif connection.get("id") not in named:
                dangling.append(connection)
        if dangling:
            problem = f"{len(dangling)} connections lead to nothing in this file, such as '{dangling[0].get('id')}'."
            self._source.warn("dangling", line_of(dangling[0]), problem, "The track is taken to end there.")

    def _side(self, side: int) -> int:
        while side in self._merged:
            side = self._merged[side]
        return side

    def _position(self, element: Element) -> float:
        try:
            return parse_number(element.get("pos", "").strip())
        except ValueError:
            problem = f"<{xml.local_name(element)}> has pos='{element.get('pos', ''):.40}', which is not a number."
            self._source.fault("bad-number", line_of(element), problem, "Give its position on the track in metres.")
            return 0.0


def _station(ocp: Element) -> Station:
    codes = [ocp.get("code"), ocp.get("abbrevation"), *(e.get("entry") for e in xml.find_all(ocp, "designator"))]
    return Station(ocp.get("name") or ocp.get("code") or ocp.get("id", ""), [code for code in codes if code])


def _number(element: Element, attribute: str) -> float:
    """An attribute's number; 0 if it is missing or no number, such as the speed "end"."""
    try:
        return max(0.0, parse_number(element.get(attribute, "")))
    except ValueError:
        return 0.0


def _speeds(changes: Sequence[tuple[float, Element]], start: float) -> tuple[float, float]:
    """The limits on the edge that begins at `start`. One that is given for one direction only holds for both."""
    up = [change for position, change in changes if position <= start and change.get("dir") != "down"]
    down = [change for position, change in changes if position > start and change.get("dir") == "down"]
    forward, backward = (_number(found[0], "vMax") * KMH if found else 0.0 for found in (up[::-1], down))
    return forward or backward, backward or forward


def _is_main_signal(signal: Element) -> bool:
    """Whether it is a main signal. One without a type is, unless a child shows it to be a speed board or the like."""
    if kind := signal.get("type"):
        return kind in ("main", "combined")
    return all(xml.local_name(child) in ("geoCoord", "etcs", "signalAspects") for child in signal)
