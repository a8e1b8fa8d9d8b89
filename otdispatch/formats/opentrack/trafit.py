"""trafIT infrastructure: vertices, edges, routes, paths and itineraries."""

import sys
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from lxml import etree

from otdispatch.formats import limits
from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.model import Model, Route, Vertex
from otdispatch.model.network import Edge, Marking, undirected, vertex_key
from otdispatch.model.reversals import reversal
from otdispatch.units import KMH

# OpenTrack's formats have no place for some of what a sketch knows. It goes into attributes of this namespace.
OWN_NAMESPACE = "urn:otdispatch"

# On a route's vertex: the speed limit on the way to it, in km/h.
_SPEED = f"{{{OWN_NAMESPACE}}}speed"
_ALL_DOCUMENTS = "Open every document of the model in OpenTrack, and export the infrastructure again."
_UNIQUE = "Remove or rename one of the two, and export again."


@dataclass(slots=True)
class Infrastructure:
    vertices: dict[str, Vertex] = field(default_factory=dict)
    routes: dict[str, Route] = field(default_factory=dict)
    itineraries: dict[str, tuple[str, ...]] = field(default_factory=dict)


def read_infrastructure(source: Source, tree: XmlTree, used: Container[str] = ()) -> Infrastructure:
    """Read the track. A defect of one itinerary is a fault if a course has it `used`, and else a warning."""
    found = Infrastructure()
    limits.check_count(tree.counts["routes/route"], limits.ROUTES, "routes", source.path)
    _read_vertices(source, tree, found)
    edges = _read_edges(source, tree, found)
    for element in tree.each("routes/route"):
        route = _read_route(source, element, found, edges)
        if route.key in found.routes:
            source.fault("duplicate", line_of(element), f"Route '{route.key}' is defined twice.", _UNIQUE)
        found.routes[route.key] = route
    _read_itineraries(source, tree, found, _read_paths(source, tree, found), used)
    found.routes = {key: route for key, route in found.routes.items() if route.lengths}
    return found


def _key(source: Source, element: Element) -> str:
    return sys.intern(vertex_key(xml.required(source, element, "documentname"), xml.required(source, element, "id")))


def _long_key(element: Element) -> str:
    return "-".join(element.get(name, "") for name in ("documentname", "id", "name"))


def _vertex_elements(elements: Iterable[Element]) -> Iterator[Element]:
    return (element for element in elements if xml.local_name(element) in ("vertex", "stationvertex"))


def _read_vertices(source: Source, tree: XmlTree, found: Infrastructure) -> None:
    lines: dict[str, int | None] = {}
    for element in _vertex_elements(tree.each("vertices/*")):
        key, document = _key(source, element), element.get("documentname", "")
        if key in lines:
            source.fault("duplicate", line_of(element), f"Vertex '{key}' is defined twice.", _UNIQUE)
        lines[key] = line_of(element)
        neighbour_document = element.get("neighbourdocumentname") or document
        found.vertices[key] = Vertex(
            document,
            element.get("id", ""),
            vertex_key(neighbour_document, xml.required(source, element, "neighbourid")),
            element.get("station", ""),
            marks_station=xml.local_name(element) == "stationvertex",
        )
    for key, vertex in found.vertices.items():
        if vertex.neighbour not in found.vertices:
            problem = f"Vertex '{key}' has the neighbour '{vertex.neighbour}', which is not defined."
            source.fault("dangling", lines[key], problem, _ALL_DOCUMENTS)


def _read_edges(source: Source, tree: XmlTree, found: Infrastructure) -> dict[Edge, float]:
    edges: dict[Edge, float] = {}
    for element in tree.each("edges/edge"):
        document = xml.required(source, element, "documentname")
        a, b = (vertex_key(document, xml.required(source, element, end)) for end in ("vertex1", "vertex2"))
        for end in (a, b):
            if end not in found.vertices:
                problem = f"An edge ends at vertex '{end}', which is not defined."
                source.fault("dangling", line_of(element), problem, _ALL_DOCUMENTS)
        if undirected((a, b)) in edges:
            source.fault("duplicate", line_of(element), f"Two edges join '{a}' and '{b}'.", _UNIQUE)
        edges[undirected((a, b))] = xml.number(source, element, "length")
    return edges


def _read_route(source: Source, element: Element, found: Infrastructure, edges: dict[Edge, float]) -> Route:
    name = _long_key(element)
    _key(source, element)
    children = list(_vertex_elements(element))
    keys = [_key(source, child) for child in children]
    if len(keys) < 2:
        problem = f"Route '{name}' has fewer than two vertices."
        source.warn("empty", line_of(element), problem, "It is left out.")
    for key, child in zip(keys, children, strict=True):
        vertex = found.vertices.get(key)
        if vertex is None:
            problem = f"Route '{name}' uses vertex '{key}', which is not defined."
            source.fault("dangling", line_of(child), problem, _ALL_DOCUMENTS)
            continue
        # Only a route's own list is known to say which station a vertex belongs to.
        station = child.get("station") or vertex.station
        marks_station = vertex.marks_station or xml.local_name(child) == "stationvertex"
        if (station, marks_station) != (vertex.station, vertex.marks_station):
            found.vertices[key] = replace(vertex, station=station, marks_station=marks_station)
    lengths = []
    for (a, b), child in zip(pairwise(keys), children[1:], strict=True):
        length = edges.get(undirected((found.vertices[a].neighbour, b))) if a in found.vertices else 0.0
        if length is None and b in found.vertices:
            problem = f"Route '{name}' steps from '{a}' to '{b}', but no edge joins them."
            source.fault("missing-edge", line_of(child), problem, "Redraw the route, and export again.")
        lengths.append(length or 0.0)
    document, number = element.get("documentname", ""), element.get("id", "")
    speeds = [xml.number(source, child, _SPEED) * KMH for child in children[1:] if child.get(_SPEED)]
    is_complete = len(speeds) == len(lengths) and all(speeds)
    return Route(document, number, element.get("name", ""), tuple(keys), tuple(lengths), tuple(speeds) * is_complete)


def _read_paths(source: Source, tree: XmlTree, found: Infrastructure) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for element in tree.each("paths/path"):
        name = _long_key(element)
        if name in paths:
            source.fault("duplicate", line_of(element), f"Path '{name}' is defined twice.", _UNIQUE)
        paths[name] = []
        for child in xml.find_all(element, "route"):
            if _long_key(child) in found.routes:
                paths[name].append(sys.intern(_long_key(child)))
            else:
                problem = f"Path '{name}' uses route '{_long_key(child)}', which is not defined."
                source.fault("dangling", line_of(child), problem, _ALL_DOCUMENTS)
    return paths


def _read_itineraries(
    source: Source, tree: XmlTree, found: Infrastructure, paths: dict[str, list[str]], used: Container[str]
) -> None:
    track = Model({}, found.vertices, found.routes, {}, {}, {})
    waiting_limits: dict[tuple[str, ...], int | None] = {}
    for element in tree.each("itineraries/itinerary"):
        name, line = xml.required(source, element, "name"), line_of(element)
        routes: list[str] = []
        for child in xml.find_all(element, "path"):
            if _long_key(child) not in paths:
                problem = f"Itinerary '{name}' uses path '{_long_key(child)}', which is not defined."
                source.fault("dangling", line_of(child), problem, _ALL_DOCUMENTS)
            routes += paths.get(_long_key(child), [])
        report = source.fault if name in used else source.warn
        if stub := next((key for key in routes if not found.routes[key].lengths), None):
            problem = f"Itinerary '{name}' uses route '{stub}', which has fewer than two vertices."
            report("empty", line, problem, "Redraw the route, and export again.")
            routes = []
        if found.itineraries.setdefault(name, tuple(routes)) != tuple(routes):
            report("duplicate", line, f"Two different itineraries are named '{name}'.", _UNIQUE)
        for number, (a, b) in enumerate(pairwise(routes), 1):
            is_joined = found.routes[a].vertices[-1:] == found.routes[b].vertices[:1]
            if not is_joined and not source.faults and reversal(track, routes[max(0, number - 3) : number], b) is None:
                problem = f"In itinerary '{name}', route '{b}' neither begins where '{a}' ends, nor reverses there."
                source.warn("gap", line, problem, "Distances leave the gap out.")
        marking = Marking.of(name)
        if marking and routes:
            if marking.max_waiting is None and "--max-waiting" in name:
                problem = f"Itinerary '{name}' has no whole number after --max-waiting."
                source.fault("bad-marking", line, problem, "Rename it, as in '--max-waiting 2'.")
            exit_vertex = found.routes[routes[-1]].vertices[-1:]
            if waiting_limits.setdefault(exit_vertex, marking.max_waiting) != marking.max_waiting:
                problem = f"Itinerary '{name}' differs in --max-waiting from another one of its area."
                source.fault("bad-marking", line, problem, "Give them all the same limit.")


def infrastructure_xml(model: Model) -> Element:
    has_speeds = any(route.speeds for route in model.routes.values())
    root = etree.Element("trafIT", nsmap={"otdispatch": OWN_NAMESPACE} if has_speeds else None)

    def add_vertex(parent: Element, vertex: Vertex) -> Element:
        tag = "stationvertex" if vertex.marks_station else "vertex"
        return xml.add(parent, tag, documentname=vertex.document, id=vertex.number, name="", station=vertex.station)

    def add_route(parent: Element, route: Route) -> Element:
        return xml.add(parent, "route", documentname=route.document, id=route.number, name=route.name)

    vertices, edges, routes, paths, itineraries = (
        xml.add(root, tag) for tag in ("vertices", "edges", "routes", "paths", "itineraries")
    )
    for vertex in model.vertices.values():
        element, neighbour = add_vertex(vertices, vertex), model.vertices[vertex.neighbour]
        element.set("neighbourid", neighbour.number)
        if neighbour.document != vertex.document:
            element.set("neighbourdocumentname", neighbour.document)
    lengths: dict[Edge, float] = {}
    for route in model.routes.values():
        lengths.update(zip(map(undirected, route.edges(model.vertices)), route.lengths, strict=True))
        element = add_route(routes, route)
        children = [add_vertex(element, model.vertices[key]) for key in route.vertices]
        for child, speed in zip(children[1:], route.speeds, strict=False):
            child.set(_SPEED, xml.decimal(speed / KMH))
    for edge, length in lengths.items():
        a, b = (model.vertices[key] for key in edge)
        xml.add(
            edges,
            "edge",
            documentname=a.document,
            vertex1=a.number,
            vertex2=b.number,
            length=xml.decimal(length),
        )
    for number, (name, keys) in enumerate(model.itineraries.items(), 1):
        itinerary = xml.add(itineraries, "itinerary", name=name)
        if keys:
            reference = {
                "documentname": model.routes[keys[0]].document,
                "id": str(number),
                "name": f"P:{name}",
            }
            xml.add(itinerary, "path", **reference)
            path = xml.add(paths, "path", **reference)
            for key in keys:
                add_route(path, model.routes[key])
    return root
