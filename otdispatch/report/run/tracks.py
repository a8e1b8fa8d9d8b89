"""Which train was on which station track, and when."""

from collections import defaultdict
from dataclasses import dataclass, field

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.model import Model
from otdispatch.model.network import Edge
from otdispatch.model.route_graph import RouteGraph, Step
from otdispatch.record.history import History


@dataclass(slots=True, eq=False)
class OccupiedTrack:
    """A station track. Each of its `uses` is a train, when it entered and left, and its position there."""

    station: str
    name: str
    berth: set[Edge]
    uses: list[tuple[str, float, float, float]] = field(default_factory=list)


def station_tracks(history: History) -> list[OccupiedTrack]:
    """The tracks that trains used, at every station with signals. One that both directions use is listed once."""
    found: dict[str, list[OccupiedTrack]] = defaultdict(list)
    rows: dict[RouteGraph, dict[str, list[tuple[OccupiedTrack, float]]]] = {}
    for route_graph, visits in history.territory.visits.items():
        rows[route_graph] = defaultdict(list)
        for visit in filter(lambda visit: _is_station(history.model, visit), visits):
            code = visit.point.station
            for track in visit.tracks:
                row = next((known for known in found[code] if known.berth & track.berth), None)
                if row is None:
                    found[code].append(row := OccupiedTrack(code, track.name, set()))
                row.berth |= track.berth
                for route in (track.route, *_from_wrong_line(history.model, route_graph, track.entry[-1])):
                    rows[route_graph][route].append((row, visit.point.position))
    last_moment = history.end
    for trajectory in history.trajectories.values():
        for number, block in enumerate(trajectory.blocks):
            start = trajectory.entered if number == 0 else block.entered
            if trajectory.schedule and block.step and start is not None:
                middle = (block.step.start + block.step.end) / 2
                stays = sorted(
                    rows[trajectory.schedule.route_graph].get(block.route, ()), key=lambda pair: -abs(pair[1] - middle)
                )
                for row, position in dict(stays).items():
                    row.uses.append((trajectory.id, start, last_moment if block.left is None else block.left, position))
    return [row for tracks in found.values() for row in sorted(tracks, key=_natural) if row.uses]


def _from_wrong_line(model: Model, route_graph: RouteGraph, entry: Step) -> set[str]:
    """The routes that lead from the wrong line to the same signal."""
    steps = (step for detour in route_graph.detours_at(entry.index) for step in detour.steps if step.is_wrong_line)
    signal = model.routes[entry.route].vertices[-1]
    return {step.route for step in steps if model.routes[step.route].vertices[-1] == signal}


def _natural(track: OccupiedTrack) -> tuple[int, str]:
    return len(track.name), track.name


def _is_station(model: Model, visit: StationVisit) -> bool:
    """Whether a place has tracks of its own, unlike a halt on a block of the open line."""
    ends = (model.end_of(track.route) for track in visit.tracks)
    return len(visit.tracks) > 1 or any(end.station == visit.point.station for end in ends)
