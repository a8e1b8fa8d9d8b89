"""The track that a diagram shows: which sections are single, and which train was on which station track."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise, product

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.route_graph import RouteGraph
from otdispatch.record.history import History

# Station tracks reach into a short section, so only this share of it, about its middle, says whether it is single.
_MIDDLE = 0.1


@dataclass(slots=True, eq=False)
class StationTrack:
    """Each of its `uses` is a train, when it entered and left the track's route, and its position there."""

    station: str
    name: str
    berth: set[Edge]
    uses: list[tuple[str, float, float, float]] = field(default_factory=list)


def single_sections(model: Model, route_graphs: Iterable[RouteGraph]) -> set[tuple[str, str]]:
    """The neighbouring stations between which every main itinerary shares its track with every opposing one."""
    tracks: dict[tuple[str, str], set[frozenset[Edge]]] = defaultdict(set)
    for route_graph in route_graphs:
        for a, b in pairwise(route_graph.points):
            middle, reach = (a.position + b.position) / 2, (b.position - a.position) * _MIDDLE / 2
            edges = []
            for step in route_graph.main[a.index : b.index + 1]:
                route = model.routes[step.route]
                spans = zip(
                    route.edges(model.vertices), pairwise(accumulate(route.lengths, initial=step.start)), strict=True
                )
                edges += [edge for edge, (start, end) in spans if start < middle + reach and end > middle - reach]
            tracks[a.station, b.station].add(frozenset(map(undirected, edges)))
    return {
        (a, b)
        for (a, b), ours in tracks.items()
        if a != b and (b, a) in tracks and all(own & other for own, other in product(ours, tracks[b, a]))
    }


def station_tracks(history: History) -> list[StationTrack]:
    """The tracks that trains used, at every station with signals. One that both directions use is listed once."""
    found: dict[str, list[StationTrack]] = defaultdict(list)
    rows: dict[RouteGraph, dict[str, list[tuple[StationTrack, float]]]] = {}
    for route_graph, visits in history.territory.visits.items():
        rows[route_graph] = defaultdict(list)
        for visit in filter(lambda visit: _is_station(history.model, visit), visits):
            code = visit.point.station
            for track in visit.tracks:
                row = next((known for known in found[code] if known.berth & track.berth), None)
                if row is None:
                    found[code].append(row := StationTrack(code, track.name, set()))
                row.berth |= track.berth
                rows[route_graph][track.route].append((row, visit.point.position))
    last_moment = history.end
    for trail in history.trails.values():
        for number, block in enumerate(trail.blocks):
            start = trail.entered if number == 0 else block.entered
            if trail.schedule and block.step and start is not None:
                middle = (block.step.start + block.step.end) / 2
                stays = sorted(
                    rows[trail.schedule.route_graph].get(block.route, ()), key=lambda pair: -abs(pair[1] - middle)
                )
                for row, position in dict(stays).items():
                    row.uses.append((trail.id, start, last_moment if block.left is None else block.left, position))
    return [row for tracks in found.values() for row in sorted(tracks, key=_natural) if row.uses]


def _natural(track: StationTrack) -> tuple[int, str]:
    return len(track.name), track.name


def _is_station(model: Model, visit: StationVisit) -> bool:
    """A halt lies on a block of the open line, and has no track of its own."""
    ends = (model.vertices[model.routes[track.route].vertices[-1]] for track in visit.tracks)
    return len(visit.tracks) > 1 or any(end.station == visit.point.station for end in ends)
