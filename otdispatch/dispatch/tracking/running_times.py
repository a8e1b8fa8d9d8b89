"""When a running train can be at a place, and when it is likely to be. The guard and the policies ask here.

The exports have no speed limits, so these go by the train's top speed, its last measured speed and its timetable. What
needs whole runs, such as a plan or `check`, takes them from the simulator.
"""

from collections.abc import Callable
from math import inf, sqrt

from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step

# A cautious rate in m/s², for judging what a train must have reserved, or is about to need.
_CAUTIOUS_BRAKING = 0.4
# A simulator's train may be faster than its formation says, by this factor.
_FASTER = 1.05
# Events carry whole seconds.
_SECONDS_OFF = 2.0
# A train may report at a station, or at a signal, this many metres short of it, besides its own length.
_SHORT_OF_POINT = 50.0
# A train may speed up to this many times its last speed, or that of its timetable.
_SPEEDING_UP = 1.5
# However slow it has been, it may reach this many m/s.
_LEAST_SPEED = 12.0
# No train is likely to run slower than this many m/s.
_CRAWL = 1.0
# No train brakes harder than this, in m/s².
_HARDEST_BRAKING = 1.2


def needed_at(train: Train, signal: Step, granted: tuple[Step, ...], notice: float, sees_reservations: bool) -> float:
    """The earliest that a train needs a route at the signal ending a step: when it must brake, or can leave a stop.

    Infinity if another of its events is due more than `notice` before that, so a failed train is granted nothing more.
    """
    front, speed = train.front, _fastest_until(train, signal)
    known_to = front.end if front else granted[0].end if granted else signal.end
    is_far = signal.end > known_to + speed * (notice + (0.0 if sees_reservations else _braking_time(speed)))
    if is_far and (sees_reservations or not _may_stand_unreported_at(train, signal)):
        return inf
    return _needed_at_speed(train, signal, speed, sees_reservations)


def earliest_need(train: Train, signal: Step, sees_reservations: bool) -> float:
    """As `needed_at`, but never infinity, however far off the signal is."""
    return _needed_at_speed(train, signal, _fastest_until(train, signal), sees_reservations)


def _needed_at_speed(train: Train, signal: Step, speed: float, sees_reservations: bool) -> float:
    front = train.front
    needed, stops = _run_to(train, signal, lambda _: speed)
    if sees_reservations and front and not stops:
        # It reserved its last route when it needed that, however far ahead this OpenTrack looks.
        return max(needed, train.reserved_at + (signal.end - front.start) / speed)
    return needed


def likely_at(train: Train, signal: Step) -> float:
    """When a train needs the route at a signal, if it runs at the pace of its timetable."""
    schedule = train.schedule
    assert schedule is not None

    def speed_to(call: int) -> float:
        # Its present speed says nothing of the line beyond its next timing point.
        present = train.speed if schedule.due_from[call] == schedule.due_from[train.next_call] else 0.0
        return min(schedule.formation.top_speed, max(present, schedule.planned_speeds[call], _CRAWL))

    return _run_to(train, signal, speed_to)[0]


def earliest_at(train: Train, position: float) -> float:
    """The earliest time at which a train can report from a position."""
    assert train.schedule is not None
    formation = train.schedule.formation
    distance = position - train.position - formation.length - _SHORT_OF_POINT
    return train.moved_at - _SECONDS_OFF + distance / (_FASTER * formation.top_speed)


def stands_at(train: Train, position: float) -> float:
    """When a train that is braking for a signal comes to a stand there."""
    return train.moved_at + sqrt(2 * max(0.0, position - train.position) / _CAUTIOUS_BRAKING)


def braking_distance(speed: float) -> float:
    return speed**2 / (2 * _CAUTIOUS_BRAKING)


def _run_to(train: Train, signal: Step, speed_to: Callable[[int], float]) -> tuple[float, bool]:
    """When a train must brake for a signal, and whether it stops first. `speed_to` gives its speed to each call."""
    schedule = train.schedule
    assert schedule is not None
    time, position, leaves, running = train.moved_at, train.position, None, 0.0
    first = max(train.next_call - (train.arrived_at is not None), schedule.first_call or 0)
    speed = speed_to(len(schedule.calls) - 1)
    for index in range(first, len(schedule.calls)):
        call, point = schedule.calls[index], schedule.points[index]
        if point is None or (index >= train.next_call and point.position < position):
            continue
        speed = speed_to(index)
        if point.index > signal.index:
            break
        if point.position > position:
            running += (point.position - position) / speed
        position = point.position
        if call.stops:
            if index < train.next_call:
                time = (train.arrived_at or time) + call.min_dwell
            elif index != schedule.first_call:
                time += running + min(speed / (2 * _HARDEST_BRAKING), running) + call.min_dwell
            if call.departure is not None and not schedule.runs_backwards:
                time = max(time, call.departure)
            leaves, running = time, 0.0
    running += (signal.end - position) / speed
    if leaves is None:
        return time + running - _braking_time(speed), False
    # From a stand, a train covers less than half of what it would at top speed before it must brake.
    return leaves + max(0.0, running / 2, running - _braking_time(speed)), True


def _braking_time(speed: float) -> float:
    """How long a train at this speed takes over its braking distance."""
    return speed / (2 * _CAUTIOUS_BRAKING)


def _may_stand_unreported_at(train: Train, signal: Step) -> bool:
    """Whether a train may wait at a signal with no event to show it. Starting or reversing sends no routeEntry."""
    if front := train.front:
        return signal.reverses and signal in front.following
    assert train.schedule is not None
    origin = train.schedule.points[train.schedule.first_call or 0]
    return origin is not None and signal.start <= origin.position


def _fastest_until(train: Train, signal: Step) -> float:
    """The most speed to expect of a train up to a signal. Its top speed can be far above the line's."""
    schedule, speed = train.schedule, train.speed
    assert schedule is not None
    for index in range(min(train.next_call, len(schedule.calls) - 1), len(schedule.calls)):
        if schedule.planned_speeds[index] > speed:
            speed = schedule.planned_speeds[index]
        if (point := schedule.points[index]) and point.index > signal.index:
            break
    return min(schedule.formation.top_speed, max(_LEAST_SPEED, _SPEEDING_UP * speed))
