"""When trains stood: as reported, or worked out from route and station times where OpenTrack reports no stands."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from otdispatch.messages import Event, EventName
from otdispatch.model import Call, Course, Model
from otdispatch.record.waits.occupation import Occupation
from otdispatch.record.waits.orders import Wait
from otdispatch.record.waits.progress import Progress

# A train that stands this near to a signal passes it as soon as it moves.
_AT_SIGNAL = 50.0
# A signal this near beyond a station's own vertex is its exit signal.
_IN_STATION = 800.0
# A train that has left its platform enters its next route within this time, if that is what it waited for.
_STARTING = 30.0


@dataclass(slots=True)
class _StandState:
    """`ready` is when it could leave the stop at `call`. `left_stop` is a wait there, until its next route is known."""

    course: Course
    progress: Progress
    call: Call | None = None
    ready: float = inf
    left_stop: Wait | None = None
    stopped: float | None = None
    reserved: tuple[str, float] = ("", 0.0)
    has_gap: bool = False


class Stands:
    """Gives `found` each train's stands, with the route by which it moved on."""

    def __init__(self, model: Model, found: Callable[[str, Wait, str], None], *, is_reported: bool) -> None:
        self._model, self._found, self.is_reported = model, found, is_reported
        self._is_promised = is_reported
        self._trains: dict[str, _StandState] = {}
        self.occupation = Occupation(model)
        self.standing: set[str] = set()

    def follows(self, name: str) -> bool:
        return name in self._trains

    def create(self, name: str, time: float, entry_delay: float) -> None:
        self._trains.pop(name, None)
        if (train := self._train(name)) and (timed := [c for c in train.course.calls if c.last_time is not None]):
            train.call, train.ready = timed[0], max(time, (timed[0].last_time or 0.0) + entry_delay)
            train.progress.time = time

    def delete(self, name: str, time: float, *, is_unfinished: bool = False) -> bool:
        """Returns whether the messages were enough to show all the train's stands."""
        train = self._trains.pop(name, None)
        if train is None:
            return False
        if is_unfinished and train.ready < inf:
            self._leave_stop(train, time, unfinished=True)
        elif is_unfinished and (wait := self._at_signal(train, time, "")):
            self._settle(train, "")
            wait.unfinished = True
            self._found(name, wait, "")
        self._settle(train, "")
        self.standing.discard(name)
        for route in train.progress.occupied:
            self.occupation.leave(name, route, time)
        return self.is_reported or ((bool(train.progress.route) or is_unfinished) and not train.has_gap)

    def call(self, name: str, event: EventName, call: Call, time: float) -> None:
        train = self._trains.get(name) or self._train(name)
        if train is None:
            return
        progress = train.progress
        if train.stopped is not None or not self.is_reported:
            offset = progress.stations().get(call.station, progress.offset)
            self._move(train, offset, time)
            if event != EventName.TRAIN_PASS:
                progress.stand(offset, time)
        if event == EventName.TRAIN_ARRIVAL:
            self._settle(train, "")
            train.ready = call.earliest_departure(time) if call.stops else time
        else:
            self._leave_stop(train, time)
        train.call = call

    def on_route(self, event: Event) -> None:
        train, time, route = self._trains.get(event.train) or self._train(event.train), event.time, event.route
        if train is None or time is None:
            return
        progress = train.progress
        if event.name == EventName.ROUTE_ENTRY:
            self._enter(train, route, time)
        elif event.name == EventName.ROUTE_EXIT:
            self.occupation.leave(event.train, route, time)
            if train.stopped is None:
                progress.clear(route, time)
        elif event.name == EventName.ROUTE_RESERVED:
            train.reserved = route, time
        elif event.offset is not None and train.ready == inf:
            if event.name == EventName.TRAIN_STOPPED:
                self._move(train, event.offset if route == progress.route else inf, time)
                progress.route = route
                progress.stand(event.offset, time)
                train.stopped = time if train.stopped is None else train.stopped
                self.standing.add(event.train)
                self.is_reported |= progress.remaining <= _AT_SIGNAL
            elif route == progress.route and event.offset < progress.offset + progress.remaining - _AT_SIGNAL:
                # A report from the signal itself does not say since when the train has been there.
                self._move(train, event.offset, time)

    def _train(self, name: str) -> _StandState | None:
        if course := self._model.courses.get(name):
            self._trains[name] = _StandState(course, Progress(self._model, course))
        return self._trains.get(name)

    def _enter(self, train: _StandState, route: str, time: float) -> None:
        name, progress = train.course.id, train.progress
        if train.call and train.ready < inf and progress.route and not self._is_promised:
            # Its departure comes just after this, or is not heard.
            progress.stand(progress.stations().get(train.call.station, progress.offset), time)
            is_far = progress.remaining > _AT_SIGNAL and progress.leads_to(route)
            progress.time -= progress.running_time(progress.remaining, stops=False) if is_far else 0.0
            self._leave_stop(train, float(round(progress.time)), estimated=is_far)
            progress.move(progress.offset + progress.remaining, time)
        # At its origin, a train that had its first route free has waited for the second.
        if train.left_stop and (progress.route or self.occupation.in_the_way(name, route, train.left_stop.start)):
            self._settle(train, route if time - train.left_stop.end < _STARTING or not progress.route else "")
        if progress.route and not self.is_reported and not progress.leads_to(route):
            # A reversal begins at a stop, where the wait is known. Anywhere else, a message is missing.
            train.has_gap |= progress.speed > 0
        elif train.ready == inf and (wait := self._at_signal(train, time, route)):
            self._found(name, wait, route)
        train.stopped = None
        self.standing.discard(name)
        progress.enter(route, time)
        if not self._is_promised:
            self.occupation.enter(name, route, time)

    def _move(self, train: _StandState, offset: float, time: float) -> None:
        progress = train.progress
        if train.stopped is not None and offset > progress.offset + 1:
            self._found(
                train.course.id, self._reported(train, min(offset - progress.offset, progress.remaining), time), ""
            )
            train.stopped = None
            self.standing.discard(train.course.id)
        if offset < inf:
            progress.move(offset, time)

    def _leave_stop(self, train: _StandState, time: float, **details: bool) -> None:
        if train.call and train.ready < time:
            self._settle(train, "")
            train.left_stop = Wait(train.ready, time, train.call.station, True, train.progress.route, "", "", **details)
            self.standing.add(train.course.id)
        train.ready = inf

    def _settle(self, train: _StandState, onward: str) -> None:
        if train.left_stop:
            wait, train.left_stop = train.left_stop, None
            self._found(train.course.id, wait, onward)

    def _reported(self, train: _StandState, distance: float, time: float) -> Wait:
        """A reported stand, which ended soon enough for the train to be `distance` further on at `time`."""
        assert train.stopped is not None
        self._settle(train, "")
        is_far = distance > _AT_SIGNAL
        end = time - (train.progress.running_time(distance, stops=False) if is_far else 0.0)
        return Wait(train.stopped, float(round(end)), *self._place(train), train.progress.route, estimated=is_far)

    def _at_signal(self, train: _StandState, time: float, onward: str) -> Wait | None:
        progress = train.progress
        if train.stopped is not None:
            return self._reported(train, progress.remaining if onward else 0.0, time)
        if self.is_reported or not progress.route or progress.remaining > progress.speed * (time - progress.time) > 0:
            return None
        start = progress.time + progress.running_time(progress.remaining, stops=True)
        for station in progress.stations().keys() - {train.call.station if train.call else ""}:
            # It was not heard at this stop, so its dwell is taken from the timetable.
            stops = [call for call in train.course.calls if call.station == station and call.stops]
            start = min((call.earliest_departure(start) for call in stops), default=start)
        if start >= time or (train.reserved[0] == onward != "" and train.reserved[1] < start):
            return None
        return Wait(float(round(start)), time, *self._place(train), progress.route, estimated=True)

    def _place(self, train: _StandState) -> tuple[str, bool]:
        """The station in which it stands, or else the next one."""
        progress, calls = train.progress, train.course.calls
        route, last = self._model.routes.get(progress.route), train.call.station if train.call else ""
        if route:
            area = self._model.vertices[route.vertices[-1]].station
            for station, offset in reversed(progress.stations().items()):
                if route.length - offset < _IN_STATION or station == area:
                    return station, True
            # A siding need not have a station vertex.
            if area and (area == last or route.key not in self._model.itineraries[train.course.itineraries[0]]):
                return area, True
        index = next((i for i, call in enumerate(calls) if call is train.call), -1)
        return (calls[index + 1].station, False) if index + 1 < len(calls) else (last, True)
