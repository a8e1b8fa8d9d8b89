"""Set the simulator to the tracked state, and run it forward under given verdicts.

It uses only what a dispatcher has: the events so far, the timetable and the model.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence

from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.decisions import Output
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.dispatch.territory.opportunities import Opportunity
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.messages import Event
from otdispatch.offline import drive
from otdispatch.rules.calibrated_fleet import CalibratedFleet
from otdispatch.simulation import motion
from otdispatch.simulation.fleet import Leg, TrainProfile
from otdispatch.simulation.simulator import Simulator
from otdispatch.simulation.train import SimulatedTrain

_CHUNK = 300.0
# Running early is worth a little, as it is time in hand against what cannot be foreseen.
_WORTH_OF_EARLINESS = 0.1


class DueTimes:
    """Finds the courses that are due at an opportunity in a period."""

    def __init__(self, territory: Territory) -> None:
        self._due: dict[Opportunity, list[tuple[float, str]]] = {}
        for schedule in territory.schedules():
            for visit in schedule.visits:
                if visit.opportunity and visit.point in schedule.call_at:
                    time = schedule.due_from[schedule.call_at[visit.point]]
                    self._due.setdefault(visit.opportunity, []).append((time, schedule.course.id))
        for due in self._due.values():
            due.sort()

    def between(self, opportunity: Opportunity, start: float, end: float) -> list[str]:
        due = self._due.get(opportunity, [])
        return [course for _, course in due[bisect_right(due, (start, "")) : bisect_right(due, (end, ""))]]


class Rollouts:
    """Simulations that start from the present state, with the same trains, and run to the same horizon.

    A train that is overdue to enter could come at any time. It is left out or, `with_overdue`, enters at once.
    """

    def __init__(
        self,
        core: Dispatcher,
        trains: Sequence[Train],
        expected: Iterable[str],
        horizon: float,
        *,
        with_overdue: bool = False,
    ) -> None:
        self._core, self._until = core, core.now + horizon
        self._start = Simulator(core.territory.settings.simulation, allow_all=True, now=core.now)
        fleet = core.territory.cached(CalibratedFleet)
        self._trains = []
        for train in trains:
            profile = fleet.profile(train.id)
            if profile and self._place(train, profile):
                self._trains.append(train)
        for course in expected:
            if (profile := fleet.profile(course)) and (with_overdue or profile.entry_time > core.now):
                self._start.add(profile)
        # Stock keeps its platform until its next course takes it away, so that course has to run too.
        profiles = [train.profile for train in self._start.trains.values()]
        for profile in profiles:
            following = fleet.profile(profile.turn_round.course) if profile.turn_round else None
            if following and following.id not in self._start.trains and following.entry_time < self._until:
                self._start.add(following)
                profiles.append(following)
        schedules = {course: core.territory.schedule(course) for course in self._start.trains}
        self._weights = {course: schedule.weight for course, schedule in schedules.items() if schedule}
        self.work = 0

    def branch(
        self, method: Method | None, order: Event | None = None, *, explains: bool = False
    ) -> tuple[Simulator, Dispatcher, Output]:
        """A simulator and a core to drive on from here, and the core's first output, which has been applied."""
        simulator, (core, output) = self._start.copy(), self._core.fork(method, self._trains, order, explains=explains)
        for command in output.commands:
            simulator.command(command)
        return simulator, core, output

    def delay_under(self, rule: Rule, most_work: float) -> float:
        """The weighted sum of the trains' delays when they leave the model, or at the horizon."""
        simulator, core, _ = self.branch(Method(lambda _: rule))
        delays: dict[str, float] = {}

        def observe(event: Event, _: Output | None) -> None:
            if event.station and event.delay is not None:
                delays[event.train] = event.delay

        until = simulator.now
        while simulator.trains and until < self._until:
            until = min(self._until, until + _CHUNK)
            drive(simulator, core, observe, until=until)
            # The first run sets the horizon that the budget allows, so that all are compared alike.
            if not self.work and simulator.work > most_work:
                self._until = until
        self.work += simulator.work
        for course, train in core.traffic.trains.items():
            delays[course] = train.delay(self._until) or 0.0
        return _weighted(delays, self._weights)

    def _place(self, train: Train, profile: TrainProfile) -> bool:
        now, step = self._core.now, train.step
        if step is None:
            if not train.route:
                self._start.add(profile)
            return False
        legs = _legs_held(train, profile)
        start = sum(leg.length for leg in legs[: legs.index(profile.legs[step.route, step.index])])
        # An event from a station may come before that of the route that leads to it.
        position = start + min(train.position - step.start, step.length)
        next_call = max(train.next_call, profile.first_call + 1)
        if next_call > profile.last_call:
            return False
        if train.arrived_at is None:
            position, speed = self._dead_reckon(train, profile, legs, position, next_call, start + step.length - 1)
            self._start.place(profile, legs, position, speed, next_call)
        else:
            call = profile.calls[next_call - 1]
            ready_at = max(now, call.earliest_departure(train.arrived_at))
            self._start.dwell(self._start.place(profile, legs, position, 0.0, next_call), next_call - 1, ready_at)
        return True

    def _dead_reckon(
        self, train: Train, profile: TrainProfile, legs: list[Leg], position: float, next_call: int, furthest: float
    ) -> tuple[float, float]:
        """A train's position and speed now, by dead reckoning from its last event. It cannot have left its route."""
        time = train.moved_at
        simulated = SimulatedTrain(
            profile, 0, time, next_call, legs[-1].following, motion.unplanned(time, position, train.speed)
        )
        for leg in legs:
            simulated.path.append((simulated.authority, leg))
            simulated.authority += leg.length
        simulated.plan(time, to_signal=self._core.traffic.sees_reservations)
        reached, speed, _ = motion.state_at(simulated.phases, self._core.now)
        if reached <= furthest or reached <= position:
            return reached, speed
        return max(position, furthest), speed * max(0.0, furthest - position) / (reached - position)


def _legs_held(train: Train, profile: TrainProfile) -> list[Leg]:
    """The unbroken chain of a train's routes that includes the one it is on."""
    assert train.step is not None
    chain = [profile.legs[train.step.route, train.step.index]]
    held = [profile.legs[step.route, step.index] for step in train.held.values() if step]
    for leg in reversed(held):
        if chain[0] in leg.following:
            chain.insert(0, leg)
    for leg in held:
        if leg in chain[-1].following:
            chain.append(leg)
    return chain


def _weighted(delays: Mapping[str, float], weights: Mapping[str, float]) -> float:
    return sum(weights[course] * (d if d > 0 else d * _WORTH_OF_EARLINESS) for course, d in delays.items())
