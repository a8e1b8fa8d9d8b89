"""Find out how long a train may be and still be passed at each plain passing loop.

For longer trains such a loop is as good as open line, which spares the search for a safe sequence most of its work.
"""

from collections import defaultdict
from collections.abc import Mapping

from otdispatch.dispatch.territory.movements import MovementGraph, StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.model.route_graph import Step


def mark_passing_loops(graphs: Mapping[Schedule, MovementGraph]) -> None:
    """Set `longest_passed` at each plain loop: one that all trains run through, between the same two stations."""
    neighbours: dict[str, set[frozenset[str]]] = defaultdict(set)
    points: dict[str, list[StoppingPoint]] = defaultdict(list)
    for graph, schedule in {graph: schedule for schedule, graph in graphs.items()}.items():
        codes = ["", *(visit.point.station for visit in schedule.visits), ""]
        station_of: dict[Step, str] = {}
        for visit, before, after in zip(schedule.visits, codes, codes[2:], strict=False):
            neighbours[visit.point.station].add(frozenset((before, after)))
            steps = (step for track in visit.tracks for step in (track.entry[-1], *track.exit[:1]))
            station_of |= dict.fromkeys(steps, visit.point.station) if len(visit.tracks) > 1 else {}
        for point in graph.points:
            if point.step:
                for code in {station_of.get(point.step, ""), *(code for _, code in point.step.stations)} - {""}:
                    points[code].append(point)
    for station, (pair, *others) in neighbours.items():
        if not others and len(pair) == 2 and "" not in pair:
            clear = (
                p for p in points[station] if not p.is_on_single_track and (p.occupied_if_short or not p.fouls_switch)
            )
            longest = max((point.train_length for point in clear), default=0.0)
            for point in points[station]:
                point.longest_passed = longest
