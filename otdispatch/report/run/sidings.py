"""Which train was on which siding, and when."""

from collections import defaultdict
from dataclasses import dataclass, field

from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.model.network import Edge
from otdispatch.record.history import History, Trail


@dataclass(slots=True)
class Siding:
    """`towards` holds the next station of each direction that it serves; `uses` are trains with their times."""

    station: str
    track: str
    towards: dict[str, None] = field(default_factory=dict)
    uses: list[tuple[Trail, float, float]] = field(default_factory=list)


def sidings(history: History) -> list[Siding]:
    """Every track that some course has as an alternative. A train is on it from entering its route to leaving it."""
    found: dict[frozenset[Edge], Siding] = {}
    under: dict[str, dict[frozenset[Edge], None]] = defaultdict(dict)
    for passage in (passage for opportunity in history.territory.opportunities for passage in opportunity.passages):
        for track in passage.tracks:
            if not track.berth & passage.tracks[0].berth:
                siding = found.setdefault(track.berth, Siding(passage.point.station, track.name))
                siding.towards |= dict.fromkeys(_next_stations(passage))
                for route in history.territory.routes_over[track]:
                    under[route][track.berth] = None
    last_moment = history.end
    for trail in history.trails.values():
        for stay in trail.stays:
            for berth in under.get(stay.route, ()):
                uses, start, end = found[berth].uses, stay.start, last_moment if stay.end is None else stay.end
                if uses and uses[-1][0] is trail and start <= uses[-1][2]:
                    start = uses.pop()[1]
                uses.append((trail, start, end))
    return list(found.values())


def _next_stations(passage: Passage) -> list[str]:
    points = passage.way.points
    return [point.station for point in points[points.index(passage.point) + 1 :][:1]]
