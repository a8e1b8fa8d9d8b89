"""What a plan must allow for of the closures and speed restrictions that the dispatcher knows of."""

from math import inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.territory.places import Places, may_close_track
from otdispatch.incidents import SpeedRestriction
from otdispatch.rules.plan.graphs import TimedArc, TimedNode
from otdispatch.rules.plan.timings import SlowSections

# A route that is taken less than so many seconds before a closure may be entered too late.
_BEFORE_CLOSURE = 45.0
# Running times allow for a speed restriction from so many seconds before it begins.
_BEFORE_RESTRICTION = 600.0


class KnownIncidents:
    """Tells a plan which arcs closures leave open, and where speed is restricted."""

    def __init__(self, core: Dispatcher) -> None:
        self._territory, self._intake, self._closures = core.territory, core.incidents, core.closures
        self._may_close_track = may_close_track(core.territory)
        self._sections: dict[tuple[SpeedRestriction, ...], SlowSections] = {}

    @property
    def may_close_routes(self) -> bool:
        """Whether `open_arcs` can differ from all arcs."""
        return self._may_close_track or bool(self._closures.known)

    def open_arcs(self, node: TimedNode, time: float) -> dict[TimedArc, float]:
        """The arcs that a train may take from a node that it can leave at a time, each with the earliest for it."""
        policy, point = self._closures, node.point
        coming = sorted((c for c in policy.known if time < c.until), key=lambda closure: closure.start)
        begun = [closure for closure in coming if closure.start <= time + _BEFORE_CLOSURE]
        if not (closed := policy.closed_by(begun)).gets_through(point):
            closed = policy.closed_by(closure for closure in begun if closure.until == inf)
        arcs, ways = {}, [move.through for move in closed.moves_from(point)]
        for arc in node.arcs:
            opens_at = time if arc.move.through in ways else inf
            for closure in coming:
                is_in_force = closure.start <= opens_at + _BEFORE_CLOSURE and opens_at < closure.until
                if is_in_force and policy.closed_by([closure]).is_entered_by(point, arc.move):
                    opens_at = closure.until
            if opens_at < inf:
                arcs[arc] = opens_at
        return arcs

    def slow_sections(self, now: float) -> SlowSections:
        in_force = tuple(r for r in self._intake.restrictions if r.start - _BEFORE_RESTRICTION <= now < r.until)
        if in_force not in self._sections:
            self._sections[in_force] = frozenset(
                (route, *extent, own.speed)
                for own in in_force
                for route, extent in self._territory.cached(Places).locate(own.place).extents.items()
            )
        return self._sections[in_force]
