"""Speed restrictions, as `setPositionSpeed` commands them."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple

from otdispatch.messages import Command
from otdispatch.simulation.fleet import Leg
from otdispatch.simulation.motion import Limit
from otdispatch.units import KMH


class _Restriction(NamedTuple):
    first: float
    last: float
    speed: float
    start: float
    until: float
    # Empty for all trains.
    course: str


class SpeedRestrictions:
    """The restrictions of a run. Each binds the trains that reserve their route while it is in force."""

    def __init__(self) -> None:
        self.on_route: dict[str, tuple[_Restriction, ...]] = {}

    def obey(self, command: Command) -> None:
        """Take in a `setPositionSpeed`. One that is damaged, or that spans several routes, is ignored."""
        fields = dict(command.other)
        try:
            route, speed = fields["startRouteID"], float(fields["speed"]) * KMH
            offsets = float(fields["startRouteOffset"]), float(fields["endRouteOffset"])
            times = float(fields.get("startTime", -inf)), float(fields.get("endTime", inf))
        except (KeyError, ValueError):
            return
        if speed > 0 and fields.get("endRouteID") == route:
            own = (*self.on_route.get(route, ()), _Restriction(*offsets, speed, *times, command.train))
            # A new dictionary, since copies of a simulator share the old one.
            self.on_route = {**self.on_route, route: own}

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
