"""Split routes into the sections that are locked together and released one by one."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.sharing import shared_by

# A section's number, and the offset in the route at which a train's tail clears it.
Section = tuple[int, float]


@shared_by("vertices", "routes")
def route_sections(model: Model) -> Mapping[str, tuple[Section, ...]]:
    """Each route's sections, in running order. Edges and switches that the same routes use are one section."""
    edges = {key: route.edges(model.vertices) for key, route in model.routes.items()}
    meeting: dict[str, set[Edge]] = defaultdict(set)
    for route_edges in edges.values():
        for edge in route_edges:
            for end in edge:
                meeting[end].add(undirected(edge))
    parts: dict[str, list[tuple[Hashable, float]]] = {}
    users: dict[Hashable, list[str]] = defaultdict(list)
    for key, route in model.routes.items():
        parts[key], offset = [], 0.0
        for edge, length in zip(edges[key], route.lengths, strict=True):
            if len(meeting[edge[0]]) > 1:
                parts[key].append((edge[0], offset))
            offset += length
            parts[key].append((undirected(edge), offset))
            if len(meeting[edge[1]]) > 1:
                parts[key].append((edge[1], offset))
        for part, _ in parts[key]:
            users[part].append(key)
    numbers: dict[tuple[str, ...], int] = {}
    sections = {}
    for key, route_parts in parts.items():
        cleared = {numbers.setdefault(tuple(users[part]), len(numbers)): offset for part, offset in route_parts}
        sections[key] = tuple(sorted(cleared.items(), key=lambda section: section[1]))
    return sections


@shared_by("vertices", "routes")
def routes_by_section(model: Model) -> Mapping[int, Sequence[str]]:
    routes: dict[int, list[str]] = {}
    for route, sections in route_sections(model).items():
        for section, _ in sections:
            routes.setdefault(section, []).append(route)
    return routes
