"""Which trains used each route and when, and so who was in another's way."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import inf

from otdispatch.messages import Event
from otdispatch.model import Model
from otdispatch.model.opposing import opposing_routes
from otdispatch.model.sections import route_sections, routes_by_section
from otdispatch.wire_names import ROUTE_ENTRY, ROUTE_EXIT, ROUTE_RESERVED, TRAIN_DELETED

# Seconds after which a train that is still on a route is taken to have cleared the switch at its start.
_CLEARING_SWITCH = 60.0


@dataclass(frozen=True, slots=True)
class Obstacle:
    """A time in which a train could not go on, because of the train `other`."""

    start: float
    end: float
    other: str


@dataclass(slots=True)
class _TimeOnRoute:
    """One train's time on a route. Without `routeReserved`, it is taken to be reserved on entering the route before.

    On single track, opposing trains are kept out from `approached`, when the train reserved the start of the section.
    """

    train: str
    approached: float
    reserved: float
    entered: float
    left: float = inf


class RouteUsage:
    """Records each train's time on each route, to find which trains blocked another."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._uses: dict[str, list[_TimeOnRoute]] = {}
        self._occupied: dict[str, dict[str, _TimeOnRoute]] = {}
        self._latest: dict[str, tuple[str, _TimeOnRoute]] = {}
        self._reserved: dict[tuple[str, str], float] = {}

    def follow(self, event: Event, now: float) -> None:
        train, route = event.train, event.route
        if event.name == ROUTE_RESERVED:
            self._reserved[train, route] = now
        elif event.name == ROUTE_ENTRY:
            before, last = self._latest.get(train) or ("", _TimeOnRoute(train, now, now, now))
            reserved = self._reserved.pop((train, route), last.entered)
            use = _TimeOnRoute(train, last.approached if before in self._opposing else reserved, reserved, now)
            self._uses.setdefault(route, []).append(use)
            self._occupied.setdefault(train, {})[route], self._latest[train] = use, (route, use)
        elif event.name in (ROUTE_EXIT, TRAIN_DELETED):
            occupied = self._occupied.get(train, {})
            for left in occupied.keys() & {route} if route else list(occupied):
                occupied.pop(left).left = now

    def obstacles(self, train: str, routes: Iterable[str], since: float) -> list[Obstacle]:
        """The other trains on track that these routes need, from the time `since` on, in the order that they left."""
        found = []
        for route in routes if self._uses else ():
            for rival in self._conflicts.get(route, ()):
                for use in reversed(self._uses.get(rival, ())):
                    if use.left < since:
                        break
                    end = use.left if use.left < inf else use.entered + _CLEARING_SWITCH
                    if use.train != train and end >= since:
                        is_opposing = rival in self._opposing.get(route, ())
                        found.append(Obstacle(use.approached if is_opposing else use.reserved, end, use.train))
        return sorted(found, key=lambda obstacle: (obstacle.end, obstacle.other))

    @cached_property
    def _opposing(self) -> Mapping[str, frozenset[str]]:
        return opposing_routes(self._model)

    @cached_property
    def _conflicts(self) -> dict[str, set[str]]:
        sections, users = route_sections(self._model), routes_by_section(self._model)
        return {route: {rival for number, _ in own for rival in users[number]} for route, own in sections.items()}


def unexplained(start: float, end: float, obstacles: Iterable[Obstacle], reaction: float) -> tuple[float, float] | None:
    """From the first to the last moment of a stand at which the way had been free for longer than `reaction`."""
    free: list[tuple[float, float]] = []
    for obstacle in [*sorted(obstacles, key=lambda obstacle: obstacle.start), Obstacle(end, end, "")]:
        if min(obstacle.start, end) - start > reaction:
            free.append((start, min(obstacle.start, end)))
        start = max(start, obstacle.end)
    return (free[0][0], free[-1][1]) if free else None
