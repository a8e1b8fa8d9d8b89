"""Where one train was last seen to move, and how long it would need from there."""

from itertools import accumulate
from math import inf

from otdispatch.model import Course, Model
from otdispatch.simulation import motion
from otdispatch.simulation.fleet import DEFAULT_PERFORMANCE
from otdispatch.units import KMH

# Exports give no speeds, so a train is taken to manage at least the usual speed over a turnout.
_LEAST_LIMIT = 40 * KMH


class Progress:
    """The last place at which a train was seen to move: `offset` metres along `route`, at `time` and `speed`."""

    def __init__(self, model: Model, course: Course) -> None:
        self._model, self._formation = model, model.formations[course.formation]
        self.route, self.entered = "", -inf
        self.offset = self.time = self.speed = self._fastest = 0.0
        self.occupied: list[str] = []

    @property
    def remaining(self) -> float:
        """Metres to the signal."""
        route = self._model.routes.get(self.route)
        return max(0.0, route.length - self.offset) if route else 0.0

    def leads_to(self, route: str) -> bool:
        here, there = map(self._model.routes.get, (self.route, route))
        return bool(here and there and here.vertices[-1] == there.vertices[0])

    def stations(self) -> dict[str, float]:
        """The stations on its route, with their offsets."""
        route = self._model.routes.get(self.route)
        if route is None:
            return {}
        marks = zip(map(self._model.vertices.get, route.vertices), accumulate(route.lengths, initial=0.0), strict=True)
        return {vertex.station: offset for vertex, offset in marks if vertex and vertex.marks_station}

    def move(self, offset: float, time: float) -> None:
        if offset > self.offset:
            if time > self.time:
                self.speed = min((offset - self.offset) / (time - self.time), self._formation.top_speed)
                self._fastest = max(self._fastest, self.speed)
            self.offset, self.time = offset, time

    def stand(self, offset: float, time: float) -> None:
        self.offset, self.time, self.speed = offset, time, 0.0

    def enter(self, route: str, time: float) -> None:
        self.move(self.offset + self.remaining, time)
        self.route, self.offset, self.time, self.entered = route, 0.0, time, time
        self.occupied.append(route)

    def clear(self, route: str, time: float) -> None:
        """Its tail has left a route, which says where its head is."""
        if route in self.occupied:
            del self.occupied[: self.occupied.index(route) + 1]
            if self.occupied == [self.route] and self._formation.length < self.offset + self.remaining:
                self.move(self._formation.length, time)

    def running_time(self, distance: float, *, stops: bool) -> float:
        """Seconds from where it was last seen, no faster than its route allows or than it has run so far."""
        if distance <= 0:
            return 0.0
        formation, route = self._formation, self._model.routes.get(self.route)
        limits = [(self.offset + distance, max(self._fastest, _LEAST_LIMIT))]
        if route and route.speeds:
            track = zip(accumulate(route.lengths), route.speeds, strict=True)
            ahead = [(end, min(speed, formation.top_speed)) for end, speed in track if end > self.offset]
            last = next((speed for end, speed in ahead if end >= limits[0][0]), limits[0][1])
            limits = [*(limit for limit in ahead if limit[0] < limits[0][0]), (limits[0][0], last)]
        usual = DEFAULT_PERFORMANCE[formation.train_class]
        rates = formation.acceleration or usual[0], formation.braking or usual[1]
        speed = min(self.speed, limits[0][1], (2 * rates[1] * distance) ** 0.5 if stops else inf)
        return motion.plan(0.0, self.offset, speed, limits, 0.0 if stops else inf, *rates)[-1][4]
