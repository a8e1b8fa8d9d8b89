"""Watch a run for the doctor, and see whether OpenTrack obeys: stop one train, and start one on another track."""

import time
from collections import Counter
from dataclasses import dataclass
from math import ceil, inf

from otdispatch.dispatch.decisions import Output
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.live.agent import Agent
from otdispatch.messages import Event, EventName, allow, disallow, position_reports, start_itinerary

# The closed routes lie this many metres in, so that the train cannot have reserved them already.
_RUN_UP = 5000.0
# A train counts as held once it has had time to reach the signal at this speed, and to stand there for so long.
_CRAWL = 10.0
_STAND = 90.0
_REPORT_INTERVAL = 30.0
# Simulated seconds without a report of the train's progress after which it is let go.
_LOST_SIGHT = 900.0
# Real seconds without an event after which the train is let go, in case no clock is left to end the trial.
_SILENCE = 10.0
_MOST_MESSAGES_KEPT = 3000
_MOST_IDS_KEPT = 1000


@dataclass(slots=True)
class StopTrial:
    """One train with its routes closed from `index` on. `obeyed` stays None if the trial shows nothing."""

    schedule: Schedule
    index: int
    closed: list[str]
    ends_at: float = inf
    is_on: bool = True
    was_in_time: bool = False
    obeyed: bool | None = None
    paused_on_time: bool = False
    went_on: bool = False

    @property
    def train(self) -> str:
        return self.schedule.course.id


@dataclass(slots=True)
class StartTrial:
    """One train that was told to start on the itinerary of this priority, whose first route is `route`."""

    train: str
    priority: int
    route: str
    obeyed: bool | None = None


class RunWatcher:
    """Observes a run and makes the trials. Pass `observe` to an agent, and then give the agent to `attach`."""

    _agent: Agent

    def __init__(self) -> None:
        self.events: Counter[str] = Counter()
        self.ids: dict[str, set[str]] = {"train": set(), "route": set(), "station": set()}
        self.messages: list[dict[str, object]] = []
        self.stop_trial: StopTrial | None = None
        self.start_trial: StartTrial | None = None
        self._last_event_at = time.monotonic()

    def attach(self, agent: Agent) -> None:
        self._agent, self._last_event_at = agent, time.monotonic()

    def observe(self, event: Event, _output: Output | None) -> None:
        if event.name == EventName.STAND_DOWN:
            self._end_trial()
        if event.name.is_from_driver:
            return
        # A ping shows that OpenTrack is there, but not that a run is.
        if event.name != EventName.PING:
            self._last_event_at = time.monotonic()
        self.events[event.name] += 1
        if len(self.messages) < _MOST_MESSAGES_KEPT:
            self.messages.append({"name": event.name, "attributes": event.attributes()})
        for kind, name in (("train", event.train), ("route", event.route), ("station", event.station)):
            if name and len(self.ids[kind]) < _MOST_IDS_KEPT:
                self.ids[kind].add(name)
        self._try_start_itinerary(event)
        trial = self.stop_trial
        if trial and trial.is_on:
            self._follow(trial, event)
        elif event.name == EventName.TRAIN_CREATED and (trial is None or trial.obeyed is None):
            self._begin_trial(event.train)
        elif (
            trial
            and event.train == trial.train
            and (event.route in trial.closed or event.name == EventName.TRAIN_DELETED)
        ):
            trial.went_on = True

    def is_silent_for(self, seconds: float) -> bool:
        silence = time.monotonic() - self._last_event_at
        if silence > _SILENCE:
            self._end_trial()
        return silence > seconds

    def _try_start_itinerary(self, event: Event) -> None:
        if trial := self.start_trial:
            takes_route = event.name in (EventName.ROUTE_RESERVED, EventName.ROUTE_ENTRY)
            if trial.obeyed is None and takes_route and event.train == trial.train:
                trial.obeyed = event.route == trial.route
            return
        territory = self._agent.core.territory
        if event.name != EventName.TRAIN_CREATED or not (schedule := territory.schedule(event.train)):
            return
        other_starts = {step.route for step in schedule.route_graph.starts[1:]}
        for priority, itinerary in enumerate(schedule.course.itineraries, 1):
            if (route := territory.model.itineraries[itinerary][0]) in other_starts:
                self.start_trial = StartTrial(event.train, priority, route)
                self._agent.pacer.submit([start_itinerary(event.train, priority)])
                return
        # Naming the main itinerary changes nothing, but shows whether the command is rejected.
        if self.events[EventName.TRAIN_CREATED] == 1:
            self._agent.pacer.submit([start_itinerary(event.train, 1)])

    def _begin_trial(self, train: str) -> None:
        schedule = self._agent.core.territory.schedule(train)
        if schedule is None or len(schedule.route_graph.main) < 3 or self._agent.core.standing_down:
            return
        route_graph = schedule.route_graph
        index = next((step.index for step in route_graph.main[2:] if step.start >= _RUN_UP), len(route_graph.main) - 1)
        # OpenTrack can reserve past one disallowed route, so all that follow are closed too.
        closed = [route for route, steps in route_graph.steps.items() if all(step.index >= index for step in steps)]
        if route_graph.main[index].route in closed:
            self.stop_trial = StopTrial(schedule, index, closed)
            commands = [disallow(train, route) for route in closed]
            self._agent.pacer.submit([*commands, position_reports(train, _REPORT_INTERVAL)])

    def _follow(self, trial: StopTrial, event: Event) -> None:
        core = self._agent.core
        train = core.traffic.trains.get(trial.train)
        if train is None:
            # The train was deleted or the run ended, so there is nothing to reopen.
            trial.is_on, self._agent.stop_time = False, inf
            return
        has_passed = any(route in trial.closed for route in train.held)
        is_far = train.step is None or train.step.index < max(1, trial.index - 1)
        trial.was_in_time |= is_far and not has_passed and not self._agent.pacer.has_unsent
        if has_passed:
            trial.obeyed = False if trial.was_in_time else None
            self._end_trial()
        elif trial.ends_at == inf:
            if train.step and train.step.index >= trial.index - 1:
                self._end_trial_at(trial, _surely_held_at(trial, core.now))
            elif core.now > train.moved_at + _LOST_SIGHT:
                self._end_trial()
        # Events of the very second of the pause time come before its simPaused.
        elif core.now > trial.ends_at + 1 or (core.now >= trial.ends_at and event.name == EventName.SIM_PAUSED):
            if self._agent.pacer.pause_time == trial.ends_at:
                trial.obeyed, trial.paused_on_time = True, event.name == EventName.SIM_PAUSED
                self._end_trial()
            else:
                self._end_trial_at(trial, core.now + _STAND)

    def _end_trial_at(self, trial: StopTrial, earliest: float) -> None:
        # A whole minute is a multiple of any usual simulation step.
        trial.ends_at = self._agent.stop_time = ceil(earliest / 60) * 60.0

    def _end_trial(self) -> None:
        trial = self.stop_trial
        if trial and trial.is_on:
            trial.is_on, self._agent.stop_time = False, inf
            commands = [allow(trial.train, route) for route in trial.closed]
            self._agent.pacer.submit([*commands, position_reports(trial.train, None)])


def _surely_held_at(trial: StopTrial, now: float) -> float:
    """When a train that has just entered its last open route would have left it, were it free to."""
    schedule, last = trial.schedule, trial.schedule.route_graph.main[trial.index - 1]
    stops = [c for c, p in zip(schedule.calls, schedule.points, strict=True) if p and p.index == last.index]
    free_at = max([now + sum(call.min_dwell for call in stops), *(call.last_time or now for call in stops)])
    return free_at + last.length / _CRAWL + _STAND
