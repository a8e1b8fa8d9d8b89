"""Where each train is, what it has reserved and how late it runs."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import Final

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.territory.opportunities import Opportunity, StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.messages import CALL_EVENTS, Event
from otdispatch.model.route_graph import Step
from otdispatch.model.trains import next_call_at
from otdispatch.wire_names import (
    ROUTE_ENTRY,
    ROUTE_EXIT,
    ROUTE_PART_RELEASED,
    ROUTE_RELEASED,
    ROUTE_RESERVED,
    TRAIN_ARRIVAL,
    TRAIN_CREATED,
    TRAIN_DELETED,
    TRAIN_PASS,
    TRAIN_POSITION_REPORT,
    TRAIN_STOPPED,
)

# OpenTrack can send a false trainPass just after a departure. Within this many seconds, one counts as a repeat.
_ECHO_WINDOW: Final = 60.0
# Over fewer metres than this, times in whole seconds say little about speed.
_SHORTEST_MEASURED: Final = 200.0


class Traffic:
    """The state of all running trains, kept up to date from events.

    `seen` also has the trains that have ended. `areas` has the trains that approach each opportunity, and `holders`
    those on each route. The `sees_` flags show which kinds of message OpenTrack has been found to send.
    """

    def __init__(self, territory: Territory, journal: Journal) -> None:
        self._territory, self._journal, self._routes = territory, journal, territory.model.routes
        self.trains: dict[str, Train] = {}
        self.seen: set[str] = set()
        self.areas: dict[Opportunity, dict[Train, StationVisit]] = {}
        self.holders: dict[str, list[Train]] = {}
        self.sees_reservations = self.sees_positions = self.has_ended = False
        self._sees_calls = False
        # The time of the first event, and whether that was the start of the run.
        self.began_at, self.saw_start = inf, True
        # The most seconds by which a train was created before it was due.
        self.earliest_creation = -inf

    def track(self, event: Event, now: float) -> TrainUpdate | None:
        """Take in an event about a train. None if it changes nothing that the later stages go by."""
        train = self.trains.get(event.train)
        if train is None or self.has_ended:
            if (train := self._start_tracking(event, now)) is None:
                return None
            change = self.track(event, now) or TrainUpdate(train, train.visits)
            change.is_new = True
            return change
        name, route = event.name, event.route
        if name in (ROUTE_EXIT, ROUTE_RELEASED):
            self.release(train, route)
        elif name in (ROUTE_ENTRY, ROUTE_RESERVED):
            if route not in self._routes:
                text = f"Route '{route}' is not in the model, and is ignored. Export the infrastructure again."
                if train.schedule:
                    self._journal.warn_once(now, "unknown-route", train.id, text)
            elif name == ROUTE_RESERVED:
                self.sees_reservations, train.reserved_at = True, now
                self.reserve(train, route)
                return TrainUpdate(train, (), route, True)
            else:
                return self.enter(train, route, now)
        elif name in CALL_EVENTS:
            return TrainUpdate(train, train.visits) if self.call(train, event, now) else None
        elif name in (TRAIN_POSITION_REPORT, TRAIN_STOPPED) and route in self._routes:
            self.sees_positions |= name == TRAIN_POSITION_REPORT
            self.report(train, event, now)
            return TrainUpdate(train, train.visits, route)
        elif name == ROUTE_PART_RELEASED and route == train.route:
            train.parts_released += 1
            return None if train.arrived_at is None else TrainUpdate(train)
        elif name == TRAIN_DELETED:
            return self.delete(train)
        return None

    def _start_tracking(self, event: Event, now: float) -> Train | None:
        """Begin to follow a train: at its creation, or at its first event in mid-run."""
        is_created = event.name == TRAIN_CREATED
        if not is_created and (event.train in self.seen or self.has_ended):
            return None
        if event.name == TRAIN_POSITION_REPORT and not event.route:
            return None
        self.seen.add(event.train)
        if event.name == TRAIN_DELETED:
            return None
        self.has_ended, schedule = False, self._territory.schedule(event.train)
        train = Train(event.train, schedule, is_created, moved_at=now)
        if schedule is None:
            text = f"Train '{train.id}' is not in the model. It is allowed every route and is never held."
            if self._territory.settings.rule.guard:
                text += " Nor can it be kept out of a deadlock."
            self._journal.warn_once(now, "unknown-train", train.id, text)
        elif is_created and schedule.entry_areas:
            train.visits, train.position = schedule.entry_areas, schedule.entry_areas[0].point.position
        if schedule and is_created:
            self.earliest_creation = max(self.earliest_creation, schedule.due_to_enter - now)
        self.add(train)
        return train

    def add(self, train: Train) -> None:
        self.trains[train.id] = train
        self.seen.add(train.id)
        for route in train.held:
            self.holders.setdefault(route, []).append(train)
        visits, train.visits = train.visits, ()
        self._set_areas(train, visits)

    def begin(self, time: float) -> None:
        self.began_at = min(self.began_at, time)

    def note_missed_start(self) -> None:
        self.saw_start = False

    def end(self) -> None:
        self.has_ended = True

    def resume(self, began_at: float, ended: Iterable[str], *, saw_start: bool, sees_reservations: bool) -> None:
        """Take over what an earlier core knew of this run."""
        self.began_at, self.saw_start = began_at, saw_start
        self.sees_reservations |= sees_reservations
        self.count_as_seen(ended)

    def count_as_seen(self, courses: Iterable[str]) -> None:
        self.seen.update(courses)

    def restore(
        self, schedule: Schedule, head: Step | None, held: list[Step], now: float, *, is_outside: bool
    ) -> Train:
        """Put a train where an earlier core had it."""
        train = Train(schedule.course.id, schedule, is_outside, held={step.route: step for step in held})
        train.moved_at = train.reserved_at = now
        self.add(train)
        if head:
            train.step = head
            self._move_onto(train, head.route, now)
        return train

    def adopt(self, trains: Iterable[Train], now: float) -> dict[Train, Train]:
        """Begin a prediction with copies of another core's trains. Returns each train with its copy."""
        self.resume(now, (), saw_start=True, sees_reservations=True)
        copies = {train: replace(train, held=dict(train.held)) for train in trains}
        for copy in copies.values():
            self.add(copy)
        return copies

    def forget(self, courses: Iterable[str]) -> None:
        """Count these courses as not yet seen: they were wrongly thought to have ended."""
        self.seen.difference_update(courses)

    def note_stand(self, train: Train, delay: float) -> None:
        """Raise the delay of a train that has stood beyond its last timing point, where no event reports it."""
        if train.reported_delay is not None:
            train.reported_delay = max(train.reported_delay, delay)

    def delete(self, train: Train) -> TrainUpdate:
        change = TrainUpdate(train, train.visits, is_gone=True)
        for route in list(train.held):
            self.release(train, route)
        self._set_areas(train, ())
        del self.trains[train.id]
        return change

    def reserve(self, train: Train, route: str) -> Step | None:
        """Note that a train holds a route. `held` stays in running order, though reservations may come out of order."""
        if route not in train.held:
            graph, here = train.schedule.route_graph if train.schedule else None, train.step.index if train.step else 0
            last = next(reversed(train.held.values()), None)
            step = graph.find(route, last.index if last else here) if graph else None
            if graph and step and last and step.index < last.index:
                step = graph.find(route, here)
            train.held[route] = step
            if step and last and here <= step.index < last.index:
                for name in [name for name, held in train.held.items() if held and held.index > step.index]:
                    train.held[name] = train.held.pop(name)
            self.holders.setdefault(route, []).append(train)
        return train.held[route]

    def release(self, train: Train, route: str) -> None:
        if route in train.held:
            del train.held[route]
            holders = self.holders[route]
            holders.remove(train)
            if not holders:
                del self.holders[route]

    def has_other_on(self, routes: Iterable[str], course: str) -> bool:
        return any(train.id != course for route in routes for train in self.holders.get(route, ()))

    def has_made_call(self, course: str, call: int) -> bool:
        train = self.trains.get(course)
        return train.next_call > call if train else course in self.seen

    def enter(self, train: Train, route: str, now: float) -> TrainUpdate:
        """Note that a train's head has entered a route."""
        before = train.visits
        self._move_onto(train, route, now)
        return TrainUpdate(
            train, before if before is train.visits else tuple(dict.fromkeys(before + train.visits)), route
        )

    def _move_onto(self, train: Train, route: str, now: float) -> None:
        previous, step = train.step, self.reserve(train, route)
        if step and previous:
            if step.index < previous.index:
                return
            if now > train.moved_at and step.start - train.position > _SHORTEST_MEASURED:
                train.speed = (step.start - train.position) / (now - train.moved_at)
        if route != train.route:
            train.stood_at, train.parts_released = None, 0
        train.route, train.step, train.moved_at = route, step, now
        schedule = train.schedule
        if step is None or schedule is None:
            self._set_areas(train, ())
            return
        # At its origin a train may stand part of the way along its first route, and that may be a shorter platform.
        train.position = step.start if previous else min(max(step.start, train.position), step.end)
        # Messages can be lost or switched off, so what lies well behind the train counts as left.
        while train.held:
            rear = train.held[held := next(iter(train.held))]
            if rear is step or (rear and rear.end + schedule.formation.length >= step.start):
                break
            self.release(train, held)
        while train.next_call < len(schedule.calls):
            point = schedule.points[train.next_call]
            if point is None or point.index >= step.index - 1:
                break
            self._note_missed(train, [train.next_call], now)
            train.next_call, train.arrived_at = train.next_call + 1, None
        if train.arrived_at is not None and train.arrived_at < now and previous is not None:
            train.reported_delay, train.arrived_at = train.delay(now), None
        if schedule.areas[step.index] != train.visits:
            self._set_areas(train, schedule.areas[step.index])

    def report(self, train: Train, event: Event, now: float) -> None:
        """Take in a position report, or a message that the train has stopped at a signal."""
        if event.route != train.route:
            self._move_onto(train, event.route, now)
        if train.step and event.route == train.route and event.offset is not None:
            position = train.step.start + min(max(event.offset, 0.0), train.step.length)
            if train.arrived_at is not None or train.stood_at is not None or event.name == TRAIN_STOPPED:
                train.stood_at, train.reported_at = position, now
            if position > train.position + 1:
                train.position, train.moved_at = position, now
            elif now > train.moved_at:
                train.speed = 0.0
        if event.name == TRAIN_STOPPED:
            train.speed = 0.0
        elif event.delay is not None:
            train.reported_delay = event.delay

    def call(self, train: Train, event: Event, now: float) -> bool:
        """Take in an arrival, departure or pass. False if it brings nothing new."""
        schedule = train.schedule
        index = None if schedule is None else _call_index(train, schedule, event, now)
        if schedule is None or index is None:
            return False
        call, is_repeat = schedule.calls[index], index < train.next_call
        if event.name == TRAIN_PASS and (is_repeat or (call.stops and not event.delay and index > 0)):
            if train.arrived_at is not None:
                train.reported_delay, train.arrived_at = train.delay(now), None
            return False
        is_pass = event.name == TRAIN_PASS
        if index > train.next_call or (is_pass and call.stops):
            self._note_missed(train, range(train.next_call, index + is_pass), now)
        self._sees_calls = True
        planned = call.last_time if is_pass else call.arrival if event.name == TRAIN_ARRIVAL else call.departure
        if planned is not None:
            # OpenTrack knows nothing of an interpolated time, so the delay that it gives there is empty.
            is_interpolated = schedule.course.calls[index].last_time is None
            train.reported_delay = now - planned if event.delay is None or is_interpolated else event.delay
        train.next_call, train.called_at, train.moved_at = index + 1, now, now
        train.arrived_at = now if event.name == TRAIN_ARRIVAL else None
        train.stood_at = train.stood_at if train.arrived_at is None else None
        if not is_pass:
            train.speed = 0.0
        if point := schedule.points[index]:
            position = train.step.position_of(call.station) if train.step else None
            train.position = max(train.position, point.position if position is None else position)
        return True

    def _note_missed(self, train: Train, calls: Iterable[int], now: float) -> None:
        """Warn of the stops among these calls, which the train has gone by without an arrival or a departure."""
        schedule = train.schedule
        for index in calls if self._sees_calls and train.is_from_start else ():
            assert schedule is not None
            call = schedule.calls[index]
            if call.stops and schedule.points[index] and index > (schedule.first_call or 0):
                text = f"{train.id} has gone by {self._territory.model.station_name(call.station)} without its stop."
                self._journal.add(Decision(now, "warning", "missed-stop", train.id, "", call.station, text=text))

    def _set_areas(self, train: Train, visits: tuple[StationVisit, ...]) -> None:
        for visit in train.visits:
            if visit.opportunity and visit not in visits:
                self.areas[visit.opportunity].pop(train, None)
        # A train that comes round to one opportunity again counts for the nearer visit.
        for visit in reversed(visits):
            if visit.opportunity:
                self.areas.setdefault(visit.opportunity, {})[train] = visit
        train.visits = visits


def _call_index(train: Train, schedule: Schedule, event: Event, now: float) -> int | None:
    """Which call an event is about. A course can visit a station twice."""
    calls, last = schedule.calls, train.next_call - 1
    later = next_call_at(event.station, calls, train.next_call)
    if last >= 0 and calls[last].station == event.station:
        point = None if later is None else schedule.points[later]
        far_from_later = point is not None and train.step is not None and train.step.index < point.index - 1
        if later is None or far_from_later or train.arrived_at is not None or now - train.called_at < _ECHO_WINDOW:
            return last
    return later
