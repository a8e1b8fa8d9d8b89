"""One recorded run: where each train went, whom it met and what was decided. No rule runs here."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.territory.territory import Schedule, Territory
from otdispatch.dispatch.tracking.traffic import Train
from otdispatch.messages import CALL_EVENTS, STAND_DOWN, Event
from otdispatch.record.header import Header
from otdispatch.record.journeys import Journey, Journeys
from otdispatch.record.reader import Record
from otdispatch.record.turns import Turn, check_run, turns

UNKNOWN_CATEGORY = "Not in the model"

_REPORTS = ("trainPositionReport", "trainStopped")


@dataclass(frozen=True, slots=True)
class Timing:
    """An arrival, departure or pass, at the timetable's call numbered `call`."""

    time: float
    name: str
    station: str
    call: int | None = None
    delay: float | None = None


@dataclass(slots=True)
class Stay:
    """A train's time on a route that runs over a station track."""

    route: str
    start: float
    end: float | None = None


@dataclass(slots=True)
class Approach:
    """From when a train was in an opportunity's area, and which others were there with it."""

    since: float
    company: dict[str, None] = field(default_factory=dict)


@dataclass(slots=True)
class Trail:
    """`path` holds times, with metres along the main itinerary. A train that the model lacks has none."""

    id: str
    schedule: Schedule | None
    entered: float
    left: float | None = None
    path: list[tuple[float, float]] = field(default_factory=list)
    timings: list[Timing] = field(default_factory=list)
    stays: list[Stay] = field(default_factory=list)
    approaches: dict[Passage, Approach] = field(default_factory=dict)

    @property
    def category(self) -> str:
        formation = self.schedule.formation if self.schedule else None
        return formation.category or formation.train_class if formation else UNKNOWN_CATEGORY


class History:
    """Run `run` of the record's `runs`. `undispatched_from` is when the dispatcher stood down or its rule failed."""

    def __init__(self, header: Header, territory: Territory, run: int) -> None:
        self.territory, self.model, self.run, self.runs = territory, header.model, run, run
        self.trails: dict[str, Trail] = {}
        self.decisions: list[Decision] = []
        self.undispatched_from: float | None = None
        self._journeys = Journeys(header.model, header.entry_delays)
        self._tracker = Dispatcher(territory, None)
        self._station_routes = {route for routes in territory.routes_over.values() for route in routes}

    @property
    def start(self) -> float:
        return min((trail.entered for trail in self.trails.values()), default=self.end)

    @property
    def end(self) -> float:
        """When the last train left, or the run's last moment if some never did."""
        now = self._tracker.time
        return max((now if trail.left is None else trail.left for trail in self.trails.values()), default=now)

    def journey(self, train: str) -> Journey:
        return self._journeys.trains.get(train) or Journey()

    def take(self, run: Iterable[Turn]) -> "History":
        for turn in run:
            event, decisions = turn.event, turn.answer.decisions if turn.answer else []
            self._tracker.handle(event)
            self.decisions += decisions
            is_timetabled = self._journeys.observe(event, turn.answer) is not None
            if event.train:
                self._follow(event, is_timetabled=is_timetabled)
            if self.undispatched_from is None and (
                event.name == STAND_DOWN or any(decision.action == "error" for decision in decisions)
            ):
                self.undispatched_from = self._tracker.time
        return self

    def _follow(self, event: Event, *, is_timetabled: bool) -> None:
        now, train, trail = self._tracker.time, self._tracker.traffic.trains.get(event.train), None
        if event.name != "trainCreated":
            trail = self.trails.get(event.train)
        if train is None:
            if trail and trail.left is None:
                trail.left = now
                _end_stays(trail, (), now)
            return
        if trail is None:
            trail = self.trails[train.id] = Trail(train.id, train.schedule, now)
        if is_timetabled and train.schedule:
            journey = self.journey(train.id)
            delay = None if train.schedule.calls[journey.call].first_time is None else journey.last_delay
            trail.timings.append(Timing(now, event.name, event.station, journey.call, delay))
        elif event.name in CALL_EVENTS and not train.schedule:
            trail.timings.append(Timing(now, event.name, event.station))
        elif event.name == "routeEntry" and event.route in self._station_routes:
            trail.stays.append(Stay(event.route, now))
        _end_stays(trail, train.held, now)
        is_located = is_timetabled or (train.step and (event.name == "routeEntry" or event.name in _REPORTS))
        if is_located:
            _extend(trail.path, now, train.position)
        self._meet(train, trail, now)

    def _meet(self, train: Train, trail: Trail, now: float) -> None:
        for passage in train.passages:
            if passage.opportunity and passage not in trail.approaches:
                approach = trail.approaches[passage] = Approach(now)
                for other, theirs in self._tracker.traffic.areas[passage.opportunity].items():
                    if other is not train:
                        approach.company[other.id] = None
                        self.trails[other.id].approaches[theirs].company[train.id] = None


def _end_stays(trail: Trail, held: Iterable[str], now: float) -> None:
    for stay in trail.stays:
        if stay.end is None and stay.route not in held:
            stay.end = now


def _extend(path: list[tuple[float, float]], time: float, position: float) -> None:
    """A siding is not quite as long as the main track, so a position can seem to step back."""
    position = max(position, path[-1][1]) if path else position
    if path and (path[-1][0] == time or (len(path) > 1 and path[-2][1] == position)):
        path.pop()
    path.append((time, position))


def read_history(record: Record, run: int | None = None, train: str | None = None) -> History:
    """The run of that number; without one, the first that has this train, or else any train."""
    territory = Territory(record.header.model, record.header.settings)
    chosen, is_found, runs = History(record.header, territory, 1), False, 0
    for runs, its_turns in groupby(turns(record), attrgetter("run")):
        if not is_found and run in (None, runs):
            history = History(record.header, territory, runs).take(its_turns)
            is_found = run is not None or (train in history.trails if train else bool(history.trails))
            if is_found or not chosen.trails:
                chosen = history
    chosen.runs = max(runs, 1)
    check_run(run, chosen.runs, record.path)
    return chosen
