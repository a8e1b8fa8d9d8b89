"""How much longer than assumed the trains take, learnt from the stretches on which nothing hinders them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, log

from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step
from otdispatch.rules.plan.forecast import virtual_reservation
from otdispatch.rules.plan.graphs import TimedGraphs
from otdispatch.rules.plan.timings import Timing

# All trains are first taken to run as assumed, each kind like all, and each train like its kind. Those priors weigh as
# much as so many seconds of running.
_WEIGHT_OF_ALL, _WEIGHT_OF_KIND, _WEIGHT_OF_TRAIN = 300.0, 60.0, 60.0
# A train that was hindered needs so many seconds to get back to speed.
_RECOVERY = 60.0
# A stretch that takes so many times as long, or as short, has had a breakdown or a lost event in it.
_OUTLIER_RATIO = 2.5
# Running times are worked out anew for each pace, so paces lie this factor apart.
_PACE_STEP = 1.04


@dataclass(slots=True)
class _Running:
    """Seconds of unhindered running: those really taken, and those assumed."""

    taken: float = 0.0
    assumed: float = 0.0

    def pace(self, prior: float, weight: float) -> float:
        return (self.taken + prior * weight) / (self.assumed + weight)


@dataclass(frozen=True, slots=True)
class _Sighting:
    """An observation of a train on its main itinerary. It can run on without a stop as far as `free_to`."""

    index: int
    time: float
    virtual_reservation: float
    free_to: float


@dataclass(slots=True)
class _Watch:
    running: _Running = field(default_factory=_Running)
    last: _Sighting | None = None
    is_hindered: bool = False
    refusals: int = 0
    at_speed_from: float = -inf


class Paces:
    """Learns a factor on running times for all trains, for each kind and for each train."""

    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._graphs, self._movements, self._traffic = (
            territory.cached(TimedGraphs),
            territory.cached(MovementGraphs),
            traffic,
        )
        self._all = _Running()
        self._kinds: dict[int, _Running] = defaultdict(_Running)
        self._watches: dict[str, _Watch] = defaultdict(_Watch)

    def of(self, course: str) -> float:
        """The factor on a course's running times."""
        pace = self._kinds[id(self._graphs.timings(course))].pace(self._all.pace(1.0, _WEIGHT_OF_ALL), _WEIGHT_OF_KIND)
        pace = self._watches[course].running.pace(pace, _WEIGHT_OF_TRAIN)
        return _PACE_STEP ** round(log(pace, _PACE_STEP))

    def follow(self, authority: MovementAuthority, now: float, *, is_slowed: bool) -> None:
        """Learn from a train's progress. It `is_slowed` while it waits, or runs under a speed restriction."""
        train, watch, timings = (
            authority.train,
            self._watches[authority.train.id],
            self._graphs.timings(authority.train.id),
        )
        if watch.is_hindered or authority.refusals != watch.refusals:
            watch.at_speed_from, watch.last = now + _RECOVERY, None
        watch.is_hindered, watch.refusals = is_slowed or self._may_be_hindered(authority), authority.refusals
        if timings is None or train.schedule is None or train.moved_at < watch.at_speed_from:
            return
        last, watch.last = watch.last, _sight(train, timings)
        if last and watch.last and train.position <= last.free_to:
            between = train.schedule.route_graph.main[last.index : watch.last.index]
            due = last.virtual_reservation + sum(timings[step].duration for step in between)
            taken = watch.last.time - last.time
            assumed = taken - (watch.last.virtual_reservation - due)
            if assumed / _OUTLIER_RATIO < taken < assumed * _OUTLIER_RATIO:
                for running in (self._all, self._kinds[id(timings)], watch.running):
                    running.taken += taken
                    running.assumed += assumed

    def forget(self, course: str) -> None:
        self._watches.pop(course, None)

    def _may_be_hindered(self, authority: MovementAuthority) -> bool:
        """Whether it is sent over another track, or has another train on the route that it needs next."""
        train, graphs = authority.train, self._movements
        if not all(step and step.on_main for step in (*train.held.values(), *authority.granted)):
            return True
        sections = graphs.sections[train.front.following[0].route] if train.front and train.front.following else ()
        routes = (route for section, _ in sections for route in graphs.routes_over[section])
        return self._traffic.has_other_on(routes, train.id)


def _sight(train: Train, timings: Mapping[Step, Timing]) -> _Sighting | None:
    step, schedule = train.step, train.schedule
    if schedule is None or step is None or not step.on_main or step not in timings:
        return None
    is_standing = train.arrived_at is not None or train.next_call <= (schedule.first_call or 0)
    coming = zip(schedule.calls[train.next_call :], schedule.points[train.next_call :], strict=True)
    free_to = -inf if is_standing else next((point.position for call, point in coming if call.stops and point), inf)
    return _Sighting(step.index, train.moved_at, virtual_reservation(timings, train, step), free_to)
