"""Find where lines join outside a station's tracks, so that a train can wait there at its own signal."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from otdispatch.dispatch.territory.opportunities import Opportunity, Passage
from otdispatch.dispatch.territory.tracks import track_before_junction
from otdispatch.model import Model
from otdispatch.model.network import Edge
from otdispatch.model.ways import Point, Step, Way
from otdispatch.settings import RuleSettings

# A station's tracks come together within this many routes of their signals.
_ROUTES_OUT = 2


def find_junctions(
    model: Model, stations: Mapping[Way, Sequence[Passage]], settings: RuleSettings
) -> dict[Way, list[Passage]]:
    """For each way, a passage at its last signal before each junction."""
    found: dict[Way, list[Passage]] = defaultdict(list)
    for ways in _joins(model, stations):
        # A station's way out is a junction too, but its opportunity has that in hand.
        leaving = {_station_left_by(stations[way], step) for way, step in ways}
        if len(leaving) == 1 and None not in leaving:
            continue
        way, step = ways[0]
        near = next((p.station for p in way.points if p.position > step.start), None)
        if near is None or near in settings.exclude:
            continue
        name = f"the junction before {model.station_name(near)}"
        opportunity = Opportunity(name, near, settings.threshold_at(near))
        for way, step in ways:
            point = Point(name, step.start, step.index - 1)
            passage = Passage(way, point, (track_before_junction(way, step.index),), frozenset({name}), opportunity)
            earlier = [p.first_index for p in stations[way] if p.opportunity and p.point.index < point.index]
            passage.at_junction, passage.area_start = True, max(earlier, default=0)
            opportunity.passages.append(passage)
            found[way].append(passage)
    return found


def _joins(model: Model, ways: Mapping[Way, object]) -> list[list[tuple[Way, Step]]]:
    """Groups of main steps that begin at different signals and come together."""
    users: dict[str, list[tuple[Way, Step]]] = defaultdict(list)
    for way in ways:
        for step in way.main:
            users[step.route].append((way, step))
    # By the vertex that they reach over different edges.
    meeting: dict[str, dict[Edge, list[str]]] = defaultdict(lambda: defaultdict(list))
    for key in users:
        for edge in model.routes[key].edges(model.vertices):
            meeting[edge[1]][edge].append(key)
    groups: list[dict[str, None]] = []
    group_of: dict[str, dict[str, None]] = {}
    for routes in ([key for keys in edges.values() for key in keys] for edges in meeting.values() if len(edges) > 1):
        if len({model.routes[key].vertices[0] for key in routes}) > 1:
            group = next((group_of[key] for key in routes if key in group_of), None)
            if group is None:
                groups.append(group := {})
            group |= dict.fromkeys(key for key in routes if key not in group_of)
            group_of |= dict.fromkeys(group, group)
    return [[use for key in group for use in users[key]] for group in groups]


def _station_left_by(passages: Sequence[Passage], step: Step) -> Opportunity | None:
    for passage in passages:
        if passage.opportunity and 0 < step.index - passage.tracks[0].entry[-1].index <= _ROUTES_OUT:
            return passage.opportunity
    return None
