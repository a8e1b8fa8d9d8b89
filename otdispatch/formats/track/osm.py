"""OpenStreetMap: ways of track, with their signals, stop positions and speed limits."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import fmean

from otdispatch import progress
from otdispatch.errors import Fault, refuse
from otdispatch.formats.geography import Position, straight_distance
from otdispatch.formats.track.graph import Edge, Signal, Station, StopPosition, TrackGraph, Usage, side_of
from otdispatch.formats.track.junctions import bearing, sides_at_node
from otdispatch.formats.track.osm_file import OsmExtract, Tags, read_extract
from otdispatch.units import KMH

CREDIT = "© OpenStreetMap contributors, ODbL"

_MPH = 1.609344 * KMH
_SPEED = re.compile(r"(\d{1,3}(?:\.\d+)?)(?!\d) *(mph)?")
# On a line with cab signalling, these boards mark the blocks.
_BLOCK_MARKER = re.compile(r"ne14|blockkennzeichen|stop_?marker|etcs.*marker", re.I)
_USUAL = {"forward": (True, False), "backward": (False, True), "both": (True, True)}
_SAME_NAME = 1500.0  # m between parts of one station that share a name
_SAME_PLACE = 300.0  # m between parts that do not
# Tracks that end within this many metres of each other were cut by the same border.
_SAME_CUT = 100.0
# Places whose latitudes differ by more degrees are further apart than any of these, which is quick to test.
_NEAR_LATITUDE = 0.02

# For a node: each edge that it lies on, with its offset there.
_Places = Mapping[int, Sequence[tuple[int, float]]]


@dataclass(slots=True)
class _WayPiece:
    """Part of a way, between two nodes at which ways end or meet."""

    nodes: list[int]
    tags: Tags
    ends: list[int]


def read_osm(path: Path, file_format: str) -> TrackGraph:
    extract, graph = read_extract(path, file_format), TrackGraph(str(path), CREDIT)
    if not extract.ways:
        raise refuse("no-track", "It holds no track.", "Export the ways with railway=rail, and all their nodes.", path)
    pieces = list(_pieces(extract))
    _join(pieces, extract, graph)
    places: dict[int, list[tuple[int, float]]] = defaultdict(list)
    for number, piece in enumerate(progress.counted("track", pieces)):
        shape = tuple(extract.positions[node] for node in piece.nodes)
        offsets = list(accumulate((straight_distance(a, b) for a, b in pairwise(shape)), initial=0.0))
        for node, offset in zip(piece.nodes, offsets, strict=True):
            if node in extract.tags:
                places[node].append((number, offset))
        tags = piece.tags
        speeds = _speed(tags, "forward"), _speed(tags, "backward")
        usual = _USUAL.get(tags.get("railway:preferred_direction", ""), (False, False))
        traffic, name = tags.get("railway:traffic_mode", ""), tags.get("railway:track_ref", "")
        ends = piece.ends[0], piece.ends[1]
        graph.edges.append(Edge(ends, offsets[-1], speeds, _usage(tags), usual, traffic, name, shape))
    _add_signals(extract, places, graph)
    _add_stations(extract, places, graph)
    return graph


def _pieces(extract: OsmExtract) -> Iterator[_WayPiece]:
    uses = Counter(node for nodes, _ in extract.ways for node in nodes)
    seen: set[tuple[int, ...]] = set()
    for nodes, tags in extract.ways:
        cuts = [0, *(n for n in range(1, len(nodes) - 1) if uses[nodes[n]] > 1), len(nodes) - 1]
        for first, last in pairwise(cuts):
            own = nodes[first : last + 1]
            # Extracts that were merged can hold a way twice.
            if (key := min(tuple(own), tuple(own[::-1]))) not in seen:
                seen.add(key)
                yield _WayPiece(own, tags, [0, 0])


def _join(pieces: Sequence[_WayPiece], extract: OsmExtract, graph: TrackGraph) -> None:
    """Fill in the pieces' ends.

    A running line that ends without a buffer stop goes on outside the extract, and so do the sidings beside it.
    """

    def kind(node: int) -> str | None:
        return extract.tags.get(node, {}).get("railway")

    meeting: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for number, piece in enumerate(pieces):
        meeting[piece.nodes[0]].append((number, 0))
        meeting[piece.nodes[-1]].append((number, 1))
    cuts: dict[int, tuple[Position, Usage]] = {}
    for number, (node, ends) in enumerate(meeting.items()):
        shapes = ([extract.positions[n] for n in pieces[edge].nodes[:: -1 if end else 1]] for edge, end in ends)
        sides, barred = sides_at_node(list(map(bearing, shapes)), is_diamond=kind(node) == "railway_crossing")
        graph.barred_turns |= {frozenset((ends[a][0], ends[b][0])) for a, b in barred}
        for (edge, end), side in zip(ends, sides, strict=True):
            pieces[edge].ends[end] = side_of(number, side)
            if len(set(sides)) == 1 and "buffer_stop" not in map(kind, pieces[edge].nodes):
                cuts[side_of(number, side)] = extract.positions[node], _usage(pieces[edge].tags)
    lines = [position for position, usage in cuts.values() if usage is Usage.RUNNING]
    for side, (position, usage) in cuts.items():
        near = (end for end in lines if abs(end[0] - position[0]) < _NEAR_LATITUDE)
        if usage is not Usage.YARD and any(straight_distance(position, end) < _SAME_CUT for end in near):
            graph.open_ends[side] = ""


def _usage(tags: Tags) -> Usage:
    if tags.get("service") in ("yard", "spur") or tags.get("usage") in ("industrial", "military", "test"):
        return Usage.YARD
    return Usage.SIDING if "service" in tags else Usage.RUNNING


def _speed(tags: Tags, direction: str) -> float:
    match = _SPEED.match(tags.get(f"maxspeed:{direction}") or tags.get("maxspeed", ""))
    return float(match[1]) * (_MPH if match[2] else KMH) if match else 0.0


def _is_main_signal(tags: Tags) -> bool:
    def value(kind: str) -> str:
        key = f"railway:signal:{kind}"
        return "" if tags.get(f"{key}:deactivated") == "yes" or tags.get(key) == "no" else tags.get(key, "")

    return bool(value("main") or value("combined") or _BLOCK_MARKER.search(value("train_protection")))


def _add_signals(extract: OsmExtract, places: _Places, graph: TrackGraph) -> None:
    unclear = []
    for node, own in places.items():
        if _is_main_signal(extract.tags[node]):
            directions = _USUAL.get(extract.tags[node].get("railway:signal:direction", ""))
            # The direction counts along the way, and two ways that both begin or both end here disagree.
            if directions is None or (len(own) == 2 and (own[0][1] == 0) == (own[1][1] == 0) and not all(directions)):
                unclear.append(node)
                continue
            for forward in (way for way, faces in zip((True, False), directions, strict=True) if faces):
                # At the end of an edge, it belongs to the one by which trains come.
                edge, offset = next((place for place in own if (place[1] > 0) == forward), own[0])
                graph.signals.append(Signal(edge, offset, forward))
    if unclear:
        problem = f"The direction of {len(unclear)} main signals is missing or ambiguous, as at node {unclear[0]}."
        graph.warnings.append(Fault("signal-direction", problem, "They are left out.", graph.file))


def _add_stations(extract: OsmExtract, places: _Places, graph: TrackGraph) -> None:
    """Make stop positions of one name a station. A station's own node adds its codes, or stands in for them."""
    stops = [
        node
        for node in places
        if extract.tags[node].get("railway") == "stop" or extract.tags[node].get("public_transport") == "stop_position"
    ]
    labels = [
        node
        for node, tags in extract.tags.items()
        if tags.get("railway") in ("station", "halt") and "name" in tags and "station" not in tags
    ]
    members: dict[Station, list[int]] = {}
    for node in sorted([*stops, *labels], key=lambda node: (node not in places, "name" not in extract.tags[node])):
        tags, position = extract.tags[node], extract.positions[node]
        name, is_stop = tags.get("name", ""), node in places
        near = (
            (station.name != name, distance, number)
            for number, station in enumerate(graph.stations)
            if station.position and abs(station.position[0] - position[0]) < _NEAR_LATITUDE
            if (distance := straight_distance(station.position, position)) < _SAME_NAME
            if station.name == name or (distance < _SAME_PLACE and not (name and is_stop))
        )
        if (nearest := min(near, default=None)) is None:
            graph.stations.append(Station(name, position=position))
        station = graph.stations[nearest[2] if nearest else -1]
        station.name = station.name or name
        station.codes += [tags[key] for key in ("railway:ref", "uic_ref") if key in tags]
        if is_stop:
            station.stops.append(StopPosition(*places[node][0], tags.get("local_ref") or tags.get("ref", "")))
            members.setdefault(station, []).append(node)
    for station, nodes in members.items():
        latitudes, longitudes = zip(*(extract.positions[node] for node in nodes), strict=True)
        station.position = fmean(latitudes), fmean(longitudes)
