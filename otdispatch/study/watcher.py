"""Follow a run's events, and sum them up as its outcome."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.messages import Event
from otdispatch.model.trains import Call, backward_steps
from otdispatch.record.journeys import SHORTEST_WAIT, Journeys
from otdispatch.rules.look_ahead.scripted import HoldKey
from otdispatch.study.attribution import DelayAttribution
from otdispatch.study.outcome import DeadlockLink, Outcome
from otdispatch.wire_names import (
    ROUTE_ENTRY,
    SIM_STOPPED,
    TRAIN_ARRIVAL,
    TRAIN_DELETED,
    TRAIN_DEPARTURE,
    TRAIN_PASS,
    TRAIN_STOPPED,
)


class OutcomeWatcher:
    """Gathers an outcome from a run's events and decisions.

    Our simulator `reports_stands`, so for speed, a train's events are tracked only where it waits or ends. Elsewhere,
    waits are worked out from route events. A `detailed` outcome also has the delays on the way, and their causes.
    """

    def __init__(
        self,
        territory: Territory,
        entry_delays: Mapping[str, float],
        *,
        reports_stands: bool = True,
        detailed: bool = False,
    ) -> None:
        self._attribution = DelayAttribution(territory) if detailed else None
        self._model, self._entry_delays, self._reports_stands = territory.model, entry_delays, reports_stands
        self._journeys = Journeys(territory, entry_delays, reports_stands=reports_stands)
        self._standing = self._journeys.standing
        # Each train's last entry and pass, and the events of its last stop. They are tracked if it comes to a wait.
        self._skipped_entries: dict[str, Event] = {}
        self._skipped_passes: dict[str, Event] = {}
        self._skipped_stops: dict[str, list[Event]] = {}
        # The calls by station, of the trains whose events can be skipped: those under way that call nowhere twice.
        self._calls: dict[str, dict[str, Call]] = {}
        self._holds: list[HoldKey] = []
        self._first: float | None = None
        self._last = 0.0
        self._error = ""
        self._cycle: dict[str, DeadlockLink] = {}
        self._missed_stops: list[tuple[str, str]] = []

    def observe(self, event: Event, output: Output | None) -> None:
        name, train = event.name, event.train
        if train and event.time is not None:
            self._last = event.time
            if self._first is None:
                self._first = event.time
        if self._attribution is not None:
            self._attribution.observe(event)
        if not self._reports_stands or train in self._standing:
            self._journeys.observe(event)
        elif name == ROUTE_ENTRY:
            self._skipped_entries[train] = event
        elif name == TRAIN_PASS and train in self._calls:
            self._skipped_passes[train] = event
        elif not event.route or name == TRAIN_STOPPED:
            self._skip_or_track(event)
        if output is not None and output.decisions:
            self._journeys.follow_orders(output.decisions)
            for decision in output.decisions:
                self._note(decision)

    def _skip_or_track(self, event: Event) -> None:
        """Skip a stop at which the train does not wait. Track all else, after the events that say where it is."""
        name, train, calls = event.name, event.train, self._calls.get(event.train)
        skipped, entered = self._skipped_stops.pop(train, []), self._skipped_entries.pop(train, None)
        if passed := self._skipped_passes.pop(train, None):
            skipped.append(passed)
        if entered and name in (TRAIN_ARRIVAL, TRAIN_DELETED):
            skipped.append(entered)
        if calls and name == TRAIN_ARRIVAL:
            self._skipped_stops[train] = [*skipped, event]
        elif calls and name == TRAIN_DEPARTURE and skipped and _left_at_once(calls[event.station], skipped[-1], event):
            self._skipped_stops[train] = [event]
        else:
            if name == SIM_STOPPED:
                self._catch_up()
            for earlier in skipped:
                self._journeys.observe_late(earlier)
            if self._journeys.observe(event) and calls is None:
                own = self._model.courses[train].calls
                if len(by_station := {call.station: call for call in own}) == len(own):
                    self._calls[train] = by_station

    def _catch_up(self) -> None:
        """Track the skipped stops and passes of all trains."""
        for event in chain(*self._skipped_stops.values(), self._skipped_passes.values()):
            self._journeys.observe_late(event)
        self._skipped_stops, self._skipped_passes = {}, {}

    def _note(self, decision: Decision) -> None:
        if decision.action == "release" or (decision.action == "cancel" and decision.reason == "passed"):
            self._holds.append((decision.train, decision.other, decision.station))
        elif decision.action == "error":
            self._error = decision.text
        elif decision.reason == "deadlock":
            links = (DeadlockLink(k["train"], k["waits_for"], k["station"]) for k in decision.numbers.get("ring", ()))
            self._cycle |= {link.train: link for link in links}
        elif decision.reason == "missed-stop":
            self._missed_stops.append((decision.train, decision.station))

    def was_removed(self, course: str) -> bool:
        return course in self._journeys.trains and self._journeys.trains[course].removed

    def outcome(self) -> Outcome:
        """The outcome so far. A course that never entered counts as stuck; one that was removed is left out."""
        self._catch_up()
        delays, stuck = {}, []
        for course, entry_delay in self._entry_delays.items():
            journey, calls = self._journeys.trains.get(course), self._model.courses[course].calls
            if self.was_removed(course):
                continue
            has_arrived = journey is not None and journey.arrived
            stuck += [] if has_arrived else [course]
            end = next((call.last_time for call in reversed(calls) if call.last_time is not None), None)
            if end is not None and not backward_steps(calls):
                known = entry_delay if journey is None or journey.last_delay is None else journey.last_delay
                delays[course] = (entry_delay, known if has_arrived else max(known, self._last - end))
        stood, on_sidings, on_main = self._waits()
        span, ring = self._last - (self._first or 0.0), tuple(self._cycle.values())
        holds, missed = tuple(self._holds), tuple(self._missed_stops)
        outcome = Outcome(delays, tuple(stuck), holds, stood, on_sidings, on_main, span, self._error, ring, missed)
        orders = {course: journey.orders for course, journey in self._journeys.trains.items()}
        ordered = tuple([o.stood for own in orders.values() for o in own if o.action == "wait" and o.waits])
        if self._attribution is None or stuck:
            return replace(outcome, ordered_waits=ordered)
        stations = {course: self._attribution.station_delays(course) for course in delays}
        losses = self._attribution.losses({course: own[0] for course, own in delays.items()}, orders)
        return replace(outcome, ordered_waits=ordered, stations=stations, losses=tuple(losses))

    def _waits(self) -> tuple[float, int, int] | tuple[None, None, None]:
        """Seconds stood in holds, and the waits on sidings and on the main track."""
        journeys = {course: j for course, j in self._journeys.trains.items() if course in self._model.courses}
        if not all(journey.measured for journey in journeys.values()):
            return None, None, None
        # A wait to enter is on no track.
        waits = [(c, w) for c, j in journeys.items() for w in j.waits if not w.unfinished and (w.route or w.cause)]
        on_main = sum(wait.cause != "hold" and self._is_main(course, wait.route) for course, wait in waits)
        return sum((wait.length for _, wait in waits if wait.cause == "hold"), 0.0), len(waits) - on_main, on_main

    def _is_main(self, course: str, route: str) -> bool:
        return not route or route in self._model.itineraries[self._model.courses[course].itineraries[0]]


def _left_at_once(call: Call, arrival: Event, departure: Event) -> bool:
    """Whether a train left a stop that has a planned departure as soon as that and its minimum dwell let it."""
    ready = call.earliest_departure(arrival.time or 0.0)
    return call.departure is not None and (departure.time or 0.0) - ready < SHORTEST_WAIT
