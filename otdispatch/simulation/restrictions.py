"""Speed restrictions, as `setPositionSpeed` commands them."""

from collections.abc import Iterable
from dataclasses import replace

from otdispatch.messages import Command, PositionSpeed, read_position_speed
from otdispatch.simulation.fleet import Leg
from otdispatch.simulation.motion import Limit


class SpeedRestrictions:
    """The restrictions of a run. Each binds the trains that reserve their route while it is in force."""

    def __init__(self) -> None:
        self.on_route: dict[str, tuple[PositionSpeed, ...]] = {}

    def obey(self, command: Command) -> None:
        """Take in a `setPositionSpeed`. One that is damaged, or that spans several routes, is ignored."""
        if limit := read_position_speed(command):
            # A new dictionary, since copies of a simulator share the old one.
            self.on_route = {**self.on_route, limit.route: (*self.on_route.get(limit.route, ()), limit)}

    def extents(self, route: str, course: str, time: float) -> list[tuple[float, float, float]]:
        """From which offset to which a train is restricted that reserves a route at this time, and to what speed."""
        own = self.on_route.get(route, ())
        return [(r.first, r.last, r.speed) for r in own if r.start <= time < r.until and r.course in ("", course)]

    def applied(self, leg: Leg, course: str, time: float) -> Leg:
        """A leg as a train must run it that reserves it at this time."""
        extents = self.extents(leg.route, course, time)
        return replace(leg, limits=lowered(leg.limits, extents)) if extents else leg


def lowered(limits: tuple[Limit, ...], extents: Iterable[tuple[float, float, float]]) -> tuple[Limit, ...]:
    """A route's limits, with each extent from one offset to another lowered to its speed."""
    for first, last, speed in extents:
        parts: list[Limit] = []
        start = 0.0
        for end, limit in limits:
            for cut in (*(cut for cut in (first, last) if start < cut < end), end):
                parts.append((cut, min(limit, speed) if first <= start < last else limit))
                start = cut
        limits = tuple(parts)
    return limits
