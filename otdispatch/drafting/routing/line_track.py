"""The track of a line file, as a track graph."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from otdispatch.drafting.drawing import TrackDrawing, track_of
from otdispatch.drafting.line_layout import stretches
from otdispatch.drafting.two_way_line import TwoWayLine
from otdispatch.formats.decoding.toml import read_toml
from otdispatch.formats.own.line_file import LineFile, LineTrainType, Service
from otdispatch.formats.own.line_reader import complainer, line_file_of
from otdispatch.formats.track.graph import Edge, Signal, Station, StopPosition, TrackGraph
from otdispatch.model import network


def read_line_track(path: Path, encoding: str | None) -> TrackGraph:
    source, data = read_toml(path, encoding)
    line = line_file_of(source, data | {"types": {}, "courses": []})
    # Only track that trains use is laid, so a short one shuttles over each stretch, and may take every track.
    shuttles = tuple(_shuttles(line))
    line = line.model_copy(update={"courses": shuttles, "types": {"shuttle": LineTrainType(length=1, speed=100)}})
    track = TwoWayLine(line, complainer(source))
    source.raise_faults()
    for way in filter(None, map(track.way, shuttles)):
        way.lay(())
    stations = {place.code: Station(place.name or place.code, [place.code]) for place in line.places()}
    graph = TrackGraph(str(path), stations=list(stations.values()), warnings=source.warnings)
    _add_track(graph, track.drawing, stations)
    return graph


def _shuttles(line: LineFile) -> Iterator[Service]:
    for stretch in stretches(line):
        ends = stretch.places[0].code, stretch.places[-1].code
        for start, turn in (ends, ends[::-1]):
            keys = {"id": "shuttle", "type": "shuttle", "departure": "00:00"}
            yield Service.model_validate(keys | {"from": start, "to": start, "reverses_at": [turn]})


def _add_track(graph: TrackGraph, drawing: TrackDrawing, stations: dict[str, Station]) -> None:
    """Copy a drawing into a graph. A double vertex becomes a node, and its two vertices the node's sides."""
    vertices = drawing.vertices
    sides = {key: number for number, key in enumerate(vertices)}
    steps: dict[network.Edge, tuple[float, float]] = {}
    names: dict[network.Edge, str] = defaultdict(str)
    for route in drawing.routes.values():
        edges = route.edges(vertices)
        steps.update(zip(edges, zip(route.lengths, route.speeds, strict=True), strict=True))
        if name := track_of(route.name):
            names |= dict.fromkeys(map(network.undirected, edges[-2:]), name)
    ends, marked = {key for edge in steps for key in edge}, set()
    for number, (start, end) in enumerate(dict.fromkeys(map(network.undirected, steps))):
        forward, backward = steps.get((start, end)), steps.get((end, start))
        length, speed = forward or steps[end, start]
        speeds, usual, name = (speed, (backward or (0, speed))[1]), (bool(forward), bool(backward)), names[start, end]
        graph.edges.append(Edge((sides[start], sides[end]), length, speeds, usual=usual, name=name))
        for key, offset in ((start, 0.0), (end, length)):
            # A signal goes on the edge beyond it, if any, so that no loop comes out shorter than it was typed.
            if vertices[vertices[key].neighbour].signal:
                graph.signals.append(Signal(number, offset, forward=key == start))
            if vertices[key].signal and vertices[key].neighbour not in ends:
                graph.signals.append(Signal(number, offset, forward=key == end))
            if vertices[key].marks_station and key not in marked:
                stations[vertices[key].station].stops.append(StopPosition(number, offset, name))
                marked.add(key)
