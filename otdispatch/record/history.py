"""One recorded run: where each train went, and what was decided. No rule runs here."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from math import inf
from operator import attrgetter

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.dispatch.policies.desk.intake import answer_in
from otdispatch.dispatch.policies.desk.orders import OrderKind
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.errors import Fault
from otdispatch.incidents import TrackIncident, announced
from otdispatch.messages import CALL_EVENTS, Command, CommandName, Event, EventName
from otdispatch.record.handled_events import HandledEvent, check_run, handled_events
from otdispatch.record.journeys import Journey, Journeys
from otdispatch.record.logs import UNKNOWN_RULE
from otdispatch.record.reader import Record
from otdispatch.record.trajectory import Approach, Block, StationEvent, Trajectory
from otdispatch.wire_names import ROUTE_ENTRY, ROUTE_EXIT, ROUTE_RELEASED, ROUTE_RESERVED, TRAIN_CREATED

# A train is not hindered by one that cleared its next route longer ago than this.
_HINDRANCE_SECONDS = 120.0
_MOVES = (ROUTE_RESERVED, ROUTE_ENTRY, EventName.TRAIN_DEPARTURE)
_GIVE_POSITION = (ROUTE_ENTRY, EventName.TRAIN_POSITION_REPORT, EventName.TRAIN_STOPPED)


class History:
    """Run number `run` of a record's `runs`, as each train's trajectory and the decisions.

    `undispatched_from` is when the dispatcher stood down or its rule failed.
    """

    def __init__(self, territory: Territory, run: int = 1, entry_delays: dict[str, float] | None = None) -> None:
        self.territory, self.model, self.run, self.runs = territory, territory.model, run, run
        self.entry_delays, self.is_invented = entry_delays, territory.settings.model.invented
        self.trajectories: dict[str, Trajectory] = {}
        self.decisions: list[Decision] = []
        # The orders from the desk that were accepted, by their numbers, each with its time.
        self.orders: dict[int, Event] = {}
        # The closures and speed restrictions that the dispatcher was told of.
        self.track_incidents: list[TrackIncident] = []
        self.message_names: set[EventName | CommandName] = set()
        self.undispatched_from: float | None = None
        self._journeys = Journeys(territory, entry_delays)
        self._traffic, self.restrictions = self._journeys.traffic, self._journeys.restrictions
        # By train and route, as in a `Block`. In lock-step, a permission takes effect only at the next pause.
        self._allowed: dict[tuple[str, str], float] = {}
        self._allowed_on_its_move: dict[tuple[str, str], bool] = {}
        self._allowed_at_next_pause: list[tuple[str, str]] = []

    @property
    def start(self) -> float:
        return min((each.entered for each in self.trajectories.values()), default=self.end)

    @property
    def end(self) -> float:
        """When the last train left, or the run's last moment if some never did."""
        now = self._journeys.now
        return max((now if each.left is None else each.left for each in self.trajectories.values()), default=now)

    @property
    def is_cut_short(self) -> bool:
        """Whether its messages break off while trains are under way, as after a crash or an abort."""
        return EventName.SIM_STOPPED not in self.message_names and any(
            each.left is None for each in self.trajectories.values()
        )

    def journey(self, train: str) -> Journey:
        return self._journeys.trains.get(train) or Journey()

    @property
    def exit_delays(self) -> dict[str, float]:
        """The last delay of each train that arrived."""
        journeys = ((train, self.journey(train)) for train in self.trajectories)
        return {train: j.last_delay for train, j in journeys if j.arrived and j.last_delay is not None}

    @property
    def was_dispatched(self) -> bool:
        """False only for a log that shows no permission. Its trains are taken to have run first come, first served."""
        return self.territory.settings.rule.name != UNKNOWN_RULE or CommandName.SET_ROUTE_ALLOWED in self.message_names

    def count(self, action: str) -> int:
        """How many decisions of this kind there were. The agent's closing line counts in the same way."""
        return sum(decision.action == action for decision in self.decisions)

    @property
    def deadlocks(self) -> list[Decision]:
        """The warnings of trains that wait for each other for ever."""
        return [d for d in self.decisions if d.action == "warning" and d.reason == "deadlock"]

    def take(self, run: Iterable[HandledEvent]) -> "History":
        for handled in run:
            self.add(handled.event, handled.answer)
        self._journeys.finish()
        for trajectory in self.trajectories.values():
            self._name_connections(trajectory)
        return self

    def add(self, event: Event, answer: Output | None) -> None:
        """Take in one event of a run that goes on."""
        is_timetabled = self._journeys.observe(event, answer) is not None
        self.message_names.add(event.name)
        if event.train and (trajectory := self._trajectory(event)):
            if event.route:
                self._note_route(event, trajectory)
            self._follow(event, trajectory, is_timetabled=is_timetabled)
        if answer or not event.train:
            self._note_dispatching(event, answer or Output())

    def _note_dispatching(self, event: Event, answer: Output) -> None:
        self.decisions += answer.decisions
        self._note_permissions(event, answer.commands)
        if self.undispatched_from is None and (
            event.name == EventName.STAND_DOWN or any(decision.action == "error" for decision in answer.decisions)
        ):
            self.undispatched_from = self._journeys.now
        incident = announced(event) if event.name == EventName.INCIDENT else None
        if isinstance(incident, TrackIncident) and incident not in self.track_incidents:
            self.track_incidents.append(incident)
        accepted = answer_in(answer) if event.name == EventName.ORDER else None
        if accepted and isinstance(number := accepted.numbers.get("order"), int):
            self.orders[number] = _as_accepted(event, accepted)

    def _note_permissions(self, event: Event, commands: Iterable[Command]) -> None:
        now, is_in_step = self._journeys.now, self.territory.settings.opentrack.sync == "lock-step"
        for command in commands:
            self.message_names.add(command.name)
            key = command.train, command.route
            if command.name == CommandName.SET_ROUTE_DISALLOWED:
                self._allowed.pop(key, None)
            elif command.name == CommandName.SET_ROUTE_ALLOWED and key not in self._allowed:
                self._allowed[key] = now
                self._allowed_on_its_move[key] = event.train == command.train and event.name in _MOVES
                self._allowed_at_next_pause += [key] * is_in_step
        if event.name in (EventName.SIM_PAUSED, EventName.CLOCK):
            self._allowed |= {key: now for key in self._allowed_at_next_pause if key in self._allowed}
            self._allowed_at_next_pause.clear()

    def _trajectory(self, event: Event) -> Trajectory | None:
        train, is_created = self._traffic.trains.get(event.train), event.name == TRAIN_CREATED
        if train and (is_created or train.id not in self.trajectories):
            self.trajectories[train.id] = Trajectory(
                train.id, train.schedule, self._journeys.now, was_created=is_created
            )
        return self.trajectories.get(event.train)

    def _note_route(self, event: Event, trajectory: Trajectory) -> None:
        now, train = self._journeys.now, self._traffic.trains.get(trajectory.id)
        block = trajectory.latest.get(event.route)
        if event.name in (ROUTE_RESERVED, ROUTE_ENTRY) and train:
            if block is None or block.left is not None:
                key = trajectory.id, event.route
                trajectory.add_block(block := Block(event.route, allowed=self._allowed.get(key)))
                block.allowed_on_its_move = self._allowed_on_its_move.get(key, False)
            block.step = block.step or train.held.get(event.route)
            if event.name == ROUTE_RESERVED:
                block.reserved = now
            elif block.entered is None:
                before = next(
                    (b.entered for b in reversed(trajectory.blocks) if b.entered is not None), trajectory.entered
                )
                block.entered = now
                ahead = self._journeys.occupation.obstacles(
                    trajectory.id, [event.route], max(before, now - _HINDRANCE_SECONDS)
                )
                block.behind = ahead[-1].other if ahead else ""
        elif block and event.name == ROUTE_EXIT:
            block.left = now
        elif block and event.name == ROUTE_RELEASED:
            block.released = now

    def _follow(self, event: Event, trajectory: Trajectory, *, is_timetabled: bool) -> None:
        now, train = self._journeys.now, self._traffic.trains.get(trajectory.id)
        if train is None:
            if trajectory.left is None:
                trajectory.left = now
                trajectory.leave_blocks((), now)
            return
        if is_timetabled and train.schedule:
            journey = self.journey(train.id)
            delay = None if train.schedule.calls[journey.call].first_time is None else journey.last_delay
            trajectory.timings.append(StationEvent(now, event.name, event.station, journey.call, delay))
        elif event.name in CALL_EVENTS and not train.schedule:
            trajectory.timings.append(StationEvent(now, event.name, event.station))
        elif event.name == ROUTE_ENTRY:
            trajectory.leave_blocks(train.held, now)
        if is_timetabled or (train.step and event.name in _GIVE_POSITION):
            trajectory.extend_path(now, train.position)
        self._note_others_in_area(train, trajectory, now)

    def _name_connections(self, trajectory: Trajectory) -> None:
        for connection in trajectory.schedule.course.connections if trajectory.schedule else ():
            feeder = self.trajectories.get(connection.feeder)
            arrivals = (t.time for t in feeder.timings if t.call == connection.feeder_call) if feeder else ()
            changed = min(arrivals, default=inf) + connection.change_time
            departures = {t.time for t in trajectory.timings if t.call == connection.call}
            for wait in self.journey(trajectory.id).waits:
                if not wait.cause and wait.end in departures and wait.start < changed:
                    wait.cause, wait.other = "connection", connection.feeder

    def _note_others_in_area(self, train: Train, trajectory: Trajectory, now: float) -> None:
        for visit in train.visits:
            if visit.opportunity and visit not in trajectory.approaches:
                approach = trajectory.approaches[visit] = Approach(now)
                for other, theirs in self._traffic.areas[visit.opportunity].items():
                    if other is not train:
                        approach.others[other.id] = None
                        self.trajectories[other.id].approaches[theirs].others[train.id] = None


def _as_accepted(order: Event, accepted: Decision) -> Event:
    """An order with the station that was found for it, if it named none. Another run might find another."""
    attributes = dict(order.other or {})
    if attributes.get("kind") in (OrderKind.HOLD, OrderKind.PRECEDE):
        attributes["station"] = accepted.station
    return Event(EventName.ORDER, accepted.time, other=attributes)


def deadlock_cycle(decision: Decision) -> list[Mapping[str, str]]:
    """The links of a deadlock's cycle: each `train`, whom it `waits_for`, and at which `station`."""
    ring = decision.numbers.get("ring")
    return [link for link in ring if isinstance(link, Mapping)] if isinstance(ring, list | tuple) else []


def invented_warning(record: Record) -> list[Fault]:
    """What a reader must know of where the model's track came from."""
    model, path = record.header.settings.model, str(record.path)
    problem, remedy = "The track of this model is invented.", "Its figures say nothing about a real railway."
    provenance = [Fault("provenance", model.provenance, "", path)] if model.provenance else []
    return provenance + ([Fault("invented", problem, remedy, path)] if model.invented else [])


def histories(record: Record) -> Iterator[History]:
    """Every run of a record."""
    territory = Territory(record.header.model, record.header.settings)
    for number, events in groupby(handled_events(record), attrgetter("run")):
        yield History(territory, number, record.header.entry_delays).take(events)


def read_history(record: Record, run: int | None = None, train: str | None = None) -> History:
    """The run of that number; without one, the first that has this train, or else any train."""
    territory = Territory(record.header.model, record.header.settings)
    chosen, is_found, runs = History(territory, 1, record.header.entry_delays), False, 0
    for runs, events in groupby(handled_events(record), attrgetter("run")):
        if not is_found and run in (None, runs):
            history = History(territory, runs, record.header.entry_delays).take(events)
            is_found = run is not None or (train in history.trajectories if train else bool(history.trajectories))
            if is_found or not chosen.trajectories:
                chosen = history
    chosen.runs = max(runs, 1)
    check_run(run, chosen.runs, record.path)
    return chosen
