"""What a logged run shows of each train: when it passed each point, and when each of its routes came free."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.incidents import SpeedRestriction, position_speed
from otdispatch.messages import Command, EventName
from otdispatch.model.route_graph import Step
from otdispatch.model.sections import route_sections
from otdispatch.record.history import History
from otdispatch.record.trajectory import Block, Trajectory
from otdispatch.simulation.fleet import TrainProfile

# A train whose mean speed between two messages is below this, in m/s, has stood on the way.
_CRAWLING = 4.0
# The speed at which such a train is taken to have drawn up to where it stood.
_DRAWING_UP = 12.0


@dataclass(frozen=True, slots=True)
class Passing:
    """A train entered the route `place`, or arrived at, left or passed the station `place`."""

    time: float
    name: EventName
    place: str


@dataclass(frozen=True, slots=True)
class RouteUse:
    """A route that a train took. Other trains had `cleared` it, and the dispatcher had `allowed` it, at these times."""

    step: Step
    cleared: float = -inf
    allowed: float = -inf
    reserved: float | None = None
    entered: float | None = None
    allowed_on_its_move: bool = False

    def free_at(self, release_time: float) -> float:
        return max(self.cleared + release_time, self.allowed)


@dataclass(slots=True)
class ObservedTrain:
    """One train in the run numbered `run`. `arrivals` and `departures` go by the number of the call.

    `restrictions` are the commands for the speed restrictions that the run is known to have had.
    """

    run: int
    schedule: Schedule
    profile: TrainProfile
    routes: list[RouteUse]
    restrictions: list[Command]
    passings: list[Passing] = field(default_factory=list)
    arrivals: dict[int, float] = field(default_factory=dict)
    departures: dict[int, float] = field(default_factory=dict)


def observe_trains(history: History, profiles: Mapping[str, TrainProfile], run: int) -> dict[str, ObservedTrain]:
    """The trains of a run that our simulator can play."""
    clearing, trains = _SectionClearing(history), {}
    restrictions = [
        position_speed(incident, route, *extent)
        for incident in history.track_incidents
        if isinstance(incident, SpeedRestriction)
        for route, extent in history.territory.cached(Places).locate(incident.place).extents.items()
    ]
    for trajectory in history.trajectories.values():
        if trajectory.schedule and (profile := profiles.get(trajectory.id)):
            routes = [
                clearing.use(trajectory, profile, *taken) for taken in _path(trajectory, trajectory.schedule, profile)
            ]
            trains[trajectory.id] = train = ObservedTrain(run, trajectory.schedule, profile, routes, restrictions)
            _add_passings(train, trajectory)
    return trains


def _path(trajectory: Trajectory, schedule: Schedule, profile: TrainProfile) -> list[tuple[Step, Block | None]]:
    """A train's routes from origin to destination. Where no message names one, its first choice is assumed."""
    blocks = {block.step: block for block in trajectory.blocks if block.step}
    first_routes = {leg.route for leg in profile.starts}
    steps = (step for route in first_routes for step in schedule.route_graph.steps[route])
    starts = {profile.legs[step.route, step.index]: step for step in steps}
    options, path = [starts[leg] for leg in profile.starts], []
    while options:
        step = next((step for step in options if step in blocks), options[0])
        path.append((step, blocks.get(step)))
        options = step.following
    return path


def _add_passings(train: ObservedTrain, trajectory: Trajectory) -> None:
    passings = []
    for timing in trajectory.timings:
        if timing.call is not None:
            times = train.arrivals if timing.name == EventName.TRAIN_ARRIVAL else train.departures
            if timing.call not in times:
                times[timing.call] = timing.time
                passings.append(Passing(timing.time, timing.name, timing.station))
    # Simulators differ in whether a train at its platform has entered the next route, so such an entry says nothing.
    stops = [(train.arrivals.get(call, -inf), left) for call, left in train.departures.items()]
    stops = [(arrived, left) for arrived, left in stops if arrived > -inf or left == passings[0].time]
    for use in train.routes[1:]:
        if use.entered is not None and not any(arrived - 1 <= use.entered <= left + 1 for arrived, left in stops):
            passings.append(Passing(use.entered, EventName.ROUTE_ENTRY, use.step.route))
    train.passings = sorted(passings, key=lambda passing: passing.time)


class _SectionClearing:
    """When each train cleared each section of track. Routes are released in parts, and no message says when."""

    def __init__(self, history: History) -> None:
        self._sections = route_sections(history.model)
        # By section, or by route for the opposing trains on single track: entry, train, block, and where it ends.
        self._users: dict[object, list[tuple[float, Trajectory, Block, float]]] = {}
        for trajectory in history.trajectories.values():
            for block in trajectory.blocks:
                if block.entered is not None:
                    *parts, (last, _) = self._sections[block.route]
                    for key, offset in (*parts, (last, inf), (block.route, inf)):
                        self._users.setdefault(key, []).append((block.entered, trajectory, block, offset))
        for users in self._users.values():
            users.sort(key=lambda user: user[0])

    def use(self, trajectory: Trajectory, profile: TrainProfile, step: Step, block: Block | None) -> RouteUse:
        if block is None or (taken := block.entered if block.reserved is None else block.reserved) is None:
            return RouteUse(step)
        cleared = -inf
        opposing = profile.legs[step.route, step.index].opposing
        for key in (*(section for section, _ in self._sections[step.route]), *opposing):
            users = self._users.get(key, [])
            before = bisect_left(users, taken, key=lambda user: user[0])
            if before and (user := users[before - 1])[1] is not trajectory:
                time = _tail_clears(*user[1:])
                # An opposing train that was still there shows that this simulator has no direction lock.
                cleared = max(cleared, min(time, taken) if time <= taken or key not in opposing else -inf)
        allowed = -inf if block.allowed is None else min(block.allowed, taken)
        return RouteUse(step, cleared, allowed, block.reserved, block.entered, block.allowed_on_its_move)


def _tail_clears(trajectory: Trajectory, block: Block, offset: float) -> float:
    """When the end of a train passed a point so far along a route."""
    left = inf if block.left is None else block.left
    if offset == inf or block.step is None or trajectory.schedule is None:
        return left
    head = block.step.start + offset + trajectory.schedule.formation.length
    after = bisect_left(trajectory.path, head, key=lambda point: point[1])
    if not 0 < after < len(trajectory.path):
        return left
    (time, position), (next_time, next_position) = trajectory.path[after - 1 : after + 1]
    speed = (next_position - position) / max(1.0, next_time - time)
    return min(left, time + (head - position) / (speed if speed > _CRAWLING else _DRAWING_UP))
