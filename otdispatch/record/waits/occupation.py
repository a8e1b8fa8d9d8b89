"""Which train last used each route, and so who was in another's way."""

from functools import cached_property
from math import inf

from otdispatch.messages import Event, EventName
from otdispatch.model import Model
from otdispatch.model.sections import route_sections, routes_by_section


class Occupation:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._entered: dict[str, tuple[float, str]] = {}
        self._left: dict[str, float] = {}

    def follow(self, train: str, event: Event, time: float) -> None:
        if event.name == EventName.ROUTE_ENTRY:
            self._entered[event.route], self._left[event.route] = (time, train), inf
        elif event.name in (EventName.ROUTE_EXIT, EventName.TRAIN_DELETED):
            for route in [event.route] if event.route else self._left:
                if self._left.get(route) == inf and self._entered[route][1] == train:
                    self._left[route] = time

    def in_the_way(self, train: str, route: str, since: float) -> str:
        """The last other train on track that this route needs, if it was still there at the time `since`."""
        rivals = self._conflicts.get(route, ()) if self._entered else ()
        users = (self._entered[rival] for rival in rivals if self._left.get(rival, -inf) >= since)
        return max((user for user in users if user[1] != train), default=(0.0, ""))[1]

    @cached_property
    def _conflicts(self) -> dict[str, set[str]]:
        sections, users = route_sections(self._model), routes_by_section(self._model)
        return {route: {rival for number, _ in own for rival in users[number]} for route, own in sections.items()}
