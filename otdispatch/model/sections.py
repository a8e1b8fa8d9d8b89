"""Split routes into the sections that are locked together and released one by one."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence, Set

from otdispatch.model import Model
from otdispatch.model.network import undirected
from otdispatch.model.sharing import shared_by

# A section's number, and the offset in the route at which a train's tail clears it.
Section = tuple[int, float]


@shared_by("vertices", "routes")
def switches(model: Model) -> Set[str]:
    """The vertices at which more than one edge ends."""
    edges = {undirected(edge) for route in model.routes.values() for edge in route.edges(model.vertices)}
    return {vertex for vertex, count in Counter(end for edge in edges for end in set(edge)).items() if count > 1}


@shared_by("vertices", "routes")
def route_sections(model: Model) -> Mapping[str, tuple[Section, ...]]:
    """Each route's sections, in running order. Edges and switches that the same routes use are one section."""
    branching = switches(model)
    parts: dict[str, list[tuple[Hashable, float]]] = {}
    users: dict[Hashable, list[str]] = defaultdict(list)
    for key, route in model.routes.items():
        parts[key], offset = [], 0.0
        for edge, length in zip(route.edges(model.vertices), route.lengths, strict=True):
            if edge[0] in branching:
                parts[key].append((edge[0], offset))
            offset += length
            parts[key].append((undirected(edge), offset))
            if edge[1] in branching:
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
