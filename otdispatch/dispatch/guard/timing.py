"""When a train will need its next route. An early grant takes single track from a train that is due sooner."""

from math import inf

from otdispatch.dispatch.tracking.trains import CAUTIOUS_BRAKING, Train
from otdispatch.model.ways import Step

# A route is granted this long before it is needed, which covers the wire's latency and OpenTrack's setting time.
LEAD = 20.0
# A train is taken to run this much faster than it last did or its timetable asks, and at least so many m/s.
_SPEEDING_UP, _LEAST_SPEED = 1.5, 12.0
# No train brakes harder than this, in m/s².
_HARDEST_BRAKING = 1.2


def needed_at(train: Train, signal: Step, *, sees_reservations: bool) -> float:
    """The earliest that it could have to brake for the signal at the end of a step, or leave a stop before it.

    Infinity while it will be heard of again in good time. So a train that breaks down is granted nothing more.
    """
    schedule, front = train.schedule, train.front
    assert schedule is not None
    speed = _fastest_until(train, signal)
    braking_time = speed / (2 * CAUTIOUS_BRAKING)
    known_to = front.end if front else train.granted[0].end if train.granted else signal.end
    is_far = signal.end > known_to + speed * (LEAD + (0.0 if sees_reservations else braking_time))
    if is_far and (sees_reservations or not _may_stand_unheard_at(train, signal)):
        return inf
    if stop := _last_stop_before(train, signal, speed):
        leaves, distance = stop[0], max(0.0, signal.end - stop[1])
        # From a stand, a train covers less than half of what it would at top speed before it must brake.
        return leaves + max(distance / (2 * speed), distance / speed - braking_time)
    needed = train.moved_at + (signal.end - train.position) / speed - braking_time
    if sees_reservations and front:
        # It reserved its last route when it needed that, however far ahead this OpenTrack looks.
        return max(needed, train.reserved_at + (signal.end - front.start) / speed)
    return needed


def _may_stand_unheard_at(train: Train, signal: Step) -> bool:
    """A train that starts or reverses is on its route without having entered it, and may wait there for the next."""
    if front := train.front:
        return signal.reverses and signal in front.following
    assert train.schedule is not None
    origin = train.schedule.points[train.schedule.first_call or 0]
    return origin is not None and signal.start <= origin.position


def _fastest_until(train: Train, signal: Step) -> float:
    """The exports have no speed limits, and a train's top speed can be far above them."""
    schedule, speed = train.schedule, train.speed
    assert schedule is not None
    for index in range(min(train.next_call, len(schedule.calls) - 1), len(schedule.calls)):
        speed = max(speed, schedule.planned_speeds[index])
        if schedule.due_at[index] >= signal.end:
            break
    return min(schedule.formation.top_speed, max(_LEAST_SPEED, _SPEEDING_UP * speed))


def _last_stop_before(train: Train, signal: Step, speed: float) -> tuple[float, float] | None:
    """The earliest that the train leaves that stop, and where it is."""
    schedule = train.schedule
    assert schedule is not None
    time, position, found = train.moved_at, train.position, None
    first = max(train.next_call - (train.arrived_at is not None), schedule.first_call or 0)
    for index in range(first, len(schedule.calls)):
        call, point = schedule.calls[index], schedule.points[index]
        if point and point.index > signal.index:
            break
        if point and call.stops and (index < train.next_call or point.position >= position):
            if index < train.next_call:
                time = (train.arrived_at or time) + call.min_dwell
            elif index != schedule.first_call:
                distance = point.position - position
                time += min(distance / speed + speed / (2 * _HARDEST_BRAKING), 2 * distance / speed) + call.min_dwell
            if call.departure is not None and not schedule.runs_backwards:
                time = max(time, call.departure)
            position = point.position
            found = time, position
    return found
