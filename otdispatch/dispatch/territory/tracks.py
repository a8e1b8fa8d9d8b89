"""The tracks that a train can take through a station, and their useful lengths."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, islice, takewhile

from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.route_graph import RouteGraph, Step, TimingPoint
from otdispatch.settings import StationSettings

# The most routes that a station's throat can have. Tracks that join later are lines of their own.
_LONGEST_THROAT = 5
_NAME_IN_ROUTE = re.compile(r"_(\d{1,3}[a-z]?)$|_track (.+)$")


@dataclass(slots=True, eq=False)
class Track:
    """One way through a station. A train waits at the end of the last step of `entry`, on the edges of `berth`.

    `closed` is the routes to disallow to hold a train here. If `is_named`, the name comes from the model; otherwise it
    is a number of ours.
    """

    name: str
    entry: tuple[Step, ...]
    exit: tuple[Step, ...]
    berth: frozenset[Edge]
    useful_length: float | None
    closed: tuple[str, ...] = ()
    has_platform: bool = False
    platform_length: float | None = None
    is_electrified: bool = True
    is_named: bool = False
    # Equal for the tracks of all courses that are the same piece of the network.
    piece: frozenset[str] = frozenset()

    @property
    def route(self) -> str:
        return self.entry[-1].route

    def joins_after(self, step: Step, model: Model) -> bool:
        """Whether another train's step ends short of where this track joins it, so that a train here could cut in."""
        way_out = {vertex for own in self.exit for vertex in model.routes[own.route].vertices}
        for number in range(_LONGEST_THROAT):
            if not way_out.isdisjoint(model.routes[step.route].vertices):
                return number > 0
            if not step.following:
                break
            step = step.following[0]
        return False


def tracks_at(model: Model, route_graph: RouteGraph, point: TimingPoint, reserves_past: float) -> tuple[Track, ...]:
    """The tracks of a route graph at a station: the first choice, then the alternatives."""
    detours = [detour for detour in route_graph.detours_at(point.index) if not detour.is_wrong_line]
    first = min((d.first for d in detours), default=point.index)
    rejoin = max((d.rejoin for d in detours), default=point.index + 1)
    paths = [route_graph.main[first : rejoin + 1]]
    paths += [[*route_graph.main[first : d.first], *d.steps, *route_graph.main[d.rejoin : rejoin + 1]] for d in detours]
    tracks: list[Track] = []
    for path in paths:
        index = _berth_index(model, path, point.station)
        if index is not None and not (tracks and _belongs_elsewhere(model, path[index], tracks[0], point.station)):
            berth, useful_length = _berth(model, path[: index + 1])
            same = next((track for track in tracks if track.berth & berth), None)
            named = _NAME_IN_ROUTE.search(model.routes[path[index].route].name)
            name = same.name if same else named[1] or named[2] if named else str(len({t.name for t in tracks}) + 1)
            name += "'" if not same and any(track.name == name for track in tracks) else ""
            track = Track(name, tuple(path[: index + 1]), tuple(path[index + 1 :]), berth, useful_length)
            has_platform = any(code == point.station for _, code in path[index].stations)
            piece = _piece(model, track.route, point.station)
            tracks.append(replace(track, has_platform=has_platform, piece=piece, is_named=bool(named)))
    ways_out = [step for track in tracks for step in track.exit if step.on_main is False or step.index < rejoin]
    ways_out += [step for track in tracks for step in track.exit[:1]]
    ways_out += [step for track in tracks for step in track.entry[-1].following if step.is_wrong_line]
    ways_out += _line_beyond(
        route_graph, max(rejoin, tracks[0].entry[-1].index + 2) if tracks else rejoin, reserves_past
    )
    everything = dict.fromkeys(step.route for step in (*ways_out, *(s for t in tracks for s in t.entry)))
    everything |= dict.fromkeys(step.route for detour in detours for step in detour.steps)
    return tuple(
        replace(track, closed=tuple(r for r in everything if all(r != step.route for step in track.entry)))
        for track in tracks
    )


def track_before_junction(route_graph: RouteGraph, index: int, reserves_past: float) -> Track:
    """Where a train waits to keep off the main step of this number: at its signal, or before it enters."""
    join = route_graph.main[index]
    entry = route_graph.main[index - 1] if index else Step("", 0, 0.0, 0.0, True, ())
    options = entry.following if index else route_graph.starts
    closed = dict.fromkeys(step.route for step in (*options, *_line_beyond(route_graph, index + 1, reserves_past)))
    return Track("", (entry,), (join,), frozenset(), None, tuple(closed))


def _line_beyond(route_graph: RouteGraph, index: int, reserves_past: float) -> list[Step]:
    """The steps within `reserves_past` metres from a main step on. OpenTrack can reserve past a disallowed route."""
    until = route_graph.main[index].start + reserves_past if index < len(route_graph.main) else 0.0
    beyond = list(takewhile(lambda step: step.start < until, islice(route_graph.main, index, None)))
    return beyond + [d.steps[0] for step in beyond for d in route_graph.detours_at(step.index) if d.first == step.index]


def _piece(model: Model, route: str, station: str) -> frozenset[str]:
    """Both sides of the track's station vertex, or with none, of the signal at its end."""
    vertices = [model.vertices[key] for key in model.routes[route].vertices]
    vertex = next((v for v in reversed(vertices) if v.marks_station and v.station == station), vertices[-1])
    return frozenset((vertex.key, vertex.neighbour))


def name_tracks(directions: Sequence[Sequence[Track]], station: StationSettings | None) -> None:
    """Give each piece of a station's track one name, which no other track in the same direction has.

    A name from the model comes first. Any other track keeps its rank among a train's choices, if that is free.
    """
    tracks = [track for own in directions for track in own]
    names = {track.piece: track.name for track in reversed(tracks) if track.is_named}
    # Two-way track has a station vertex for each direction, between the same two signals.
    between_signals = {track.berth: names[track.piece] for track in tracks if track.piece in names}
    from_model = {track.piece for track in tracks if track.berth in between_signals}
    for own in directions:
        for track in own:
            if track.piece not in names and track.useful_length and track.berth in between_signals:
                names[track.piece] = between_signals[track.berth]
        for track in own:
            if track.piece not in names:
                taken = {names.get(other.piece) for other in own}
                names[track.piece] = next(n for n in chain([track.name], map(str, count(1))) if n not in taken)
                between_signals[track.berth] = names[track.piece]
            track.name, track.is_named = names[track.piece], track.piece in from_model
            if station:
                track.platform_length = station.platform_length(track.name, track.route)
                track.is_electrified = {track.name, track.route}.isdisjoint(station.unelectrified)


def _belongs_elsewhere(model: Model, step: Step, first_choice: Track, station: str) -> bool:
    """Whether a step leads to a track of another station.

    A halt on the way into a station, or out of it, lies on the routes of all its tracks, and has none of them.
    """
    vertices = model.routes[step.route].vertices
    begins, ends = (model.vertices[vertices[end]].station for end in (0, -1))
    if ends:
        return ends != station
    return begins not in ("", station) and vertices[-1] == model.routes[first_choice.route].vertices[-1]


def _berth_index(model: Model, path: Sequence[Step], station: str) -> int | None:
    for index, step in enumerate(path):
        if any(code == station for _, code in step.stations):
            return index
    # A siding need not have a station vertex, but it ends at a signal in the station.
    ends = [model.end_of(step.route) for step in path]
    return next((i for i in range(len(path) - 1, -1, -1) if ends[i].station == station and not path[i].on_main), None)


def _berth(model: Model, entry: Sequence[Step]) -> tuple[frozenset[Edge], float | None]:
    """A track's edges and useful length: from the signal at its end back to the nearest that faces the other way."""
    last = model.routes[entry[-1].route]
    own_routes = [model.routes[step.route] for step in entry[:-1] if not step.on_main and not entry[-1].on_main]
    steps = [pair for r in (*own_routes, last) for pair in zip(r.edges(model.vertices), r.lengths, strict=True)]
    if model.vertices[last.vertices[-1]].signal:
        for index in range(len(steps) - 1, -1, -1):
            if model.vertices[steps[index][0][0]].signal:
                return frozenset(undirected(edge) for edge, _ in steps[index:]), sum(n for _, n in steps[index:])
    return frozenset(undirected(edge) for edge, _ in steps[-1:]), None
