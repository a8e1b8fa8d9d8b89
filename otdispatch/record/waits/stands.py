"""When trains stood: as reported, or worked out from route and station times where OpenTrack reports no stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from math import inf

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.messages import Event, EventName
from otdispatch.model import Model
from otdispatch.model.route_graph import Step
from otdispatch.record.waits.orders import Wait
from otdispatch.simulation import motion
from otdispatch.simulation.fleet import DEFAULT_PERFORMANCE
from otdispatch.simulation.restrictions import SpeedRestrictions, lowered
from otdispatch.units import KMH
from otdispatch.wire_names import ROUTE_RESERVED, TRAIN_ARRIVAL, TRAIN_PASS, TRAIN_POSITION_REPORT, TRAIN_STOPPED

# A train that stands this near to a signal passes it as soon as it moves.
_AT_SIGNAL = 50.0
# A signal this near beyond a station's own vertex is its exit signal.
_IN_STATION = 800.0
# A train that has left its platform enters its next route within this time, if that is what it waited for.
_STARTING = 30.0
# Exports give no speeds, so a train is taken to manage at least the usual speed over a turnout.
_LEAST_LIMIT = 40 * KMH
_SIDING_LIMIT = 60 * KMH


@dataclass(slots=True)
class _LastSeen:
    """Where the tracker had a train before the present event, and what it may be waiting for there."""

    course: str
    schedule: Schedule
    time: float
    step: Step | None = None
    position: float = 0.0
    speed: float = 0.0
    fastest: float = _LEAST_LIMIT
    # The last call that it reached, and when it could leave it. Infinity once it has left.
    call: int | None = None
    ready: float = inf
    # A wait at that call, kept until we know by which route the train went on.
    wait_at_stop: Wait | None = None
    stopped_at: float | None = None
    reserved: tuple[str, float] = ("", 0.0)
    # When it reserved the route that it is on, or else entered it.
    reserved_at: float = 0.0
    has_lost_message: bool = False

    @property
    def to_signal(self) -> float:
        return max(0.0, self.step.end - self.position) if self.step else 0.0


class Stands:
    """Finds when trains stood, and calls `found` with each stand and the routes that the train then needed.

    `standing` holds the trains whose stand has not yet been passed on. `is_reported` says that the simulator sends
    `trainStopped`, so that nothing needs to be worked out. Time lost to the `restrictions` is no stand.
    """

    def __init__(self, model: Model, found: Callable[[str, Wait, Sequence[str]], None], *, is_reported: bool) -> None:
        self._model, self._found, self.is_reported = model, found, is_reported
        self._gets_route_events = not is_reported
        self._seen: dict[str, _LastSeen] = {}
        self.standing: set[str] = set()
        self.restrictions = SpeedRestrictions()

    def create(self, train: Train, now: float, entry_delay: float) -> None:
        if schedule := train.schedule:
            seen = self._seen[train.id] = _LastSeen(train.id, schedule, now, call=schedule.first_call)
            if seen.call is not None:
                seen.ready = max(now, schedule.due_to_enter + entry_delay)

    def delete(self, course: str, now: float, *, is_unfinished: bool = False) -> bool | None:
        """Stop following a train. Returns whether the messages showed all its stands; None if it was not followed."""
        seen = self._seen.pop(course, None)
        if seen is None:
            return None
        if is_unfinished and seen.ready < inf:
            self._leave_stop(seen, now, unfinished=True)
        elif is_unfinished and (wait := self._at_signal(seen, now, "")):
            wait.unfinished = True
            self._emit(seen, wait)
        self._emit(seen, None)
        self.standing.discard(course)
        return self.is_reported or ((seen.step is not None or is_unfinished) and not seen.has_lost_message)

    def follow(self, train: Train, event: Event, call: int | None, now: float) -> None:
        """Note an event that the tracker has processed. `call` is the number of the call that it concerns, if any."""
        if train.schedule is None:
            return
        seen = self._seen.get(train.id) or self._seen.setdefault(train.id, _LastSeen(train.id, train.schedule, now))
        name, step = event.name, train.step
        if name == ROUTE_RESERVED:
            seen.reserved = event.route, now
            return
        if step is not seen.step:
            self._enter(seen, step, now)
        elif seen.stopped_at is not None and train.position > seen.position + 1:
            self._emit(seen, self._reported(seen, train.position - seen.position, now))
        elif name == TRAIN_POSITION_REPORT and step and step.end - train.position < _AT_SIGNAL:
            # A report from the signal itself does not say since when the train has been there.
            return
        if train.position > seen.position and train.moved_at > seen.time and step is seen.step:
            seen.speed = (train.position - seen.position) / (train.moved_at - seen.time)
        if call is not None:
            self._reach(seen, name, call, now)
        elif name == TRAIN_STOPPED and seen.ready == inf:
            seen.speed, seen.stopped_at = 0.0, now if seen.stopped_at is None else seen.stopped_at
            self.standing.add(train.id)
            self.is_reported |= step is not None and step.end - train.position <= _AT_SIGNAL
        seen.step, seen.position, seen.time = step, train.position, train.moved_at
        seen.fastest = max(seen.fastest, min(seen.speed, train.schedule.formation.top_speed))

    def _reach(self, seen: _LastSeen, name: EventName, number: int, now: float) -> None:
        call = seen.schedule.course.calls[number]
        if name == TRAIN_ARRIVAL:
            self._emit(seen, None)
            seen.ready = call.earliest_departure(now) if call.stops else now
        else:
            self._leave_stop(seen, now)
        seen.call, seen.speed = number, seen.speed if name == TRAIN_PASS else 0.0

    def _enter(self, seen: _LastSeen, step: Step | None, now: float) -> None:
        before, route = seen.step, step.route if step else ""
        follows = before is None or step in before.following
        runs_on = before is not None and step is not None and follows and not step.reverses
        if before and seen.ready < inf and self._gets_route_events:
            # It has entered the next route, so it has left its stop, though no message has said so yet.
            is_far = runs_on and seen.to_signal > _AT_SIGNAL
            seen.speed, seen.time = 0.0, now
            seen.time -= self._running_time(seen, seen.to_signal, stops=False) if is_far else 0.0
            self._leave_stop(seen, float(round(seen.time)), estimated=is_far)
        if seen.wait_at_stop:
            # At its origin, a train that had its first route free has waited for the second.
            second = [following.route for following in step.following[:1]] if step and not before else []
            is_cause = now - seen.wait_at_stop.end < _STARTING or not before
            self._emit(seen, None, *([route, *second] if is_cause else []))
        seen.has_lost_message |= not follows
        if seen.ready == inf and (runs_on or self.is_reported) and (wait := self._at_signal(seen, now, route)):
            self._emit(seen, wait, route)
            seen.speed = 0.0
        elif runs_on and now > seen.time:
            seen.speed = seen.to_signal / (now - seen.time)
        seen.reserved_at = seen.reserved[1] if seen.reserved[0] == route else now
        self.standing.discard(seen.course)

    def _leave_stop(self, seen: _LastSeen, time: float, **details: bool) -> None:
        if seen.call is not None and seen.ready < time:
            self._emit(seen, None)
            station, route = seen.schedule.calls[seen.call].station, seen.step.route if seen.step else ""
            seen.wait_at_stop = Wait(seen.ready, time, station, True, route, "", "", **details)
            self.standing.add(seen.course)
        seen.ready = inf

    def _emit(self, seen: _LastSeen, wait: Wait | None, *onward: str) -> None:
        """Call `found` with the wait at its last stop, if that is still kept, and then with `wait`."""
        if seen.wait_at_stop:
            at_stop, seen.wait_at_stop = seen.wait_at_stop, None
            self._found(seen.course, at_stop, () if wait else onward)
        if wait:
            seen.stopped_at = None
            self.standing.discard(seen.course)
            self._found(seen.course, wait, onward)

    def _reported(self, seen: _LastSeen, distance: float, time: float) -> Wait:
        """A reported stand, which ended soon enough for the train to be `distance` further on at `time`."""
        assert seen.stopped_at is not None and seen.step is not None
        is_far = distance > _AT_SIGNAL
        end = time - (self._running_time(seen, distance, stops=False) if is_far else 0.0)
        return Wait(seen.stopped_at, float(round(end)), *self._place(seen), seen.step.route, estimated=is_far)

    def _at_signal(self, seen: _LastSeen, time: float, onward: str) -> Wait | None:
        if seen.step is None:
            return None
        if seen.stopped_at is not None:
            return self._reported(seen, seen.to_signal if onward else 0.0, time)
        if self.is_reported or seen.to_signal > seen.speed * (time - seen.time) > 0:
            return None
        start = seen.time + self._running_time(seen, seen.to_signal, stops=True)
        for number in range(0 if seen.call is None else seen.call + 1, len(seen.schedule.calls)):
            call, point = seen.schedule.calls[number], seen.schedule.points[number]
            if call.stops and point and point.index == seen.step.index:
                # No message reported this stop, so its dwell is taken from the timetable.
                start = call.earliest_departure(start)
        if start >= time or (seen.reserved[0] == onward != "" and seen.reserved[1] < start):
            return None
        return Wait(float(round(start)), time, *self._place(seen), seen.step.route, estimated=True)

    def _running_time(self, seen: _LastSeen, distance: float, *, stops: bool) -> float:
        """Seconds from where it was last seen, at its route's speed limits or else as fast as it has run so far."""
        if distance <= 0 or seen.step is None:
            return 0.0
        formation, route = seen.schedule.formation, self._model.routes[seen.step.route]
        start = seen.step.start - seen.position
        ends = accumulate(route.lengths, initial=start)
        track = [(end, min(v, formation.top_speed)) for end, v in zip(list(ends)[1:], route.speeds, strict=False)]
        guess = seen.fastest if seen.step.on_main else min(seen.fastest, _SIDING_LIMIT)
        last = next((speed for end, speed in track if end >= distance - 1), guess)
        limits = [*(limit for limit in track if 0 < limit[0] < distance), (distance, last)]
        for first, end, speed in self.restrictions.extents(seen.step.route, seen.course, seen.reserved_at):
            limits = list(lowered(tuple(limits), [(start + first, start + end, speed)]))
        usual = DEFAULT_PERFORMANCE[formation.train_class]
        rates = formation.acceleration or usual[0], formation.braking or usual[1]
        return motion.plan(0.0, 0.0, seen.speed, limits, 0.0 if stops else inf, *rates)[-1][4]

    def _place(self, seen: _LastSeen) -> tuple[str, bool]:
        """The station in which it stands, or else the next one."""
        assert seen.step is not None
        step, calls = seen.step, seen.schedule.calls
        last, coming = ("", 0) if seen.call is None else (calls[seen.call].station, seen.call + 1)
        area = self._model.end_of(step.route).station
        for offset, station in reversed(step.stations):
            if step.length - offset < _IN_STATION or station == area:
                return station, True
        # A siding need not have a station vertex.
        if area and (area == last or not step.on_main):
            return area, True
        return (calls[coming].station, False) if coming < len(calls) else (last, True)
