"""Predict whether a train gets past a closure before it begins. In doubt, it does not."""

from collections.abc import Iterable

from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.running_times import braking_distance, likely_at
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.incidents import Closure
from otdispatch.model.opposing import opposing_routes, single_track_ahead

# Seconds from a train's taking a route until it passes the signal.
TO_SIGNAL, _TO_SIGNAL_IF_HINDERED = 15.0, 300.0
# A train may take longer to its signal by the share `_SLOWER`, over its last `_FARTHEST` metres.
_SLOWER, _FARTHEST = 0.5, 5000.0


class ArrivalPredictor:
    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic = territory, traffic

    def closures_met(
        self, closures: Iterable[Closure], train: Train, point: StoppingPoint, now: float
    ) -> dict[Closure, float]:
        """Those beyond `point` that will have begun when a train gets there, nearest first, each with that time."""
        assert train.schedule is not None
        graph, met = train.schedule.route_graph, {}
        leaves = likely_at(train, point.step) if point.step else max(train.moved_at, train.schedule.due_to_enter)
        is_at_signal = train.stood_at is not None and train.arrived_at is None
        overdue = max(0.0, now - (train.moved_at if is_at_signal else leaves))
        for closure in closures:
            stretches = self._territory.cached(Places).locate(closure.place).stretches
            steps = (step for stretch in stretches for route in stretch for step in graph.steps.get(route, ()))
            if not (indexes := {step.index for step in steps if step.index > point.index}):
                continue
            ends = min(indexes), max(indexes)
            first, last = (likely_at(train, graph.main[index - 1]) if index else leaves for index in ends)
            # A course that passes the place twice must make its second passage in time too.
            comes_back = ends[1] - ends[0] >= len(indexes)
            margin = self._time_to_signal(train, point, graph.main[ends[0]].start)
            if closure.start <= max(now, last if comes_back else first) + overdue + margin:
                met[closure] = first + overdue
        return dict(sorted(met.items(), key=lambda entry: entry[1]))

    def _time_to_signal(self, train: Train, point: StoppingPoint, signal: float) -> float:
        """From when a train is likely to need the route at a signal until it enters it, at the most."""
        assert train.schedule is not None
        for move in point.moves[:1]:
            step, opposing = move.steps[0], opposing_routes(self._territory.model)
            oncoming = single_track_ahead(train.schedule.route_graph, step, opposing)
            if self._traffic.has_other_on([step.route, *oncoming], train.id):
                return _TO_SIGNAL_IF_HINDERED
        speed, distance = train.speed or train.schedule.formation.top_speed, max(0.0, signal - train.position)
        return TO_SIGNAL + (min(braking_distance(speed), distance) + _SLOWER * min(distance, _FARTHEST)) / speed
