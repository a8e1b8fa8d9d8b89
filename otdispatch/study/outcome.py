"""What one run of one scenario came to."""

from collections.abc import Mapping
from dataclasses import dataclass

from otdispatch.dispatch.decisions import Output
from otdispatch.messages import Event
from otdispatch.model import Model
from otdispatch.model.trains import backward_steps
from otdispatch.record.journeys import Journeys
from otdispatch.rules.look_ahead.scripted import HoldKey

# So that no saving of delay ever makes up for a stuck train.
_COST_OF_STUCK_TRAIN = 1e7


@dataclass(frozen=True, slots=True)
class RingLink:
    """One train of a lock-up, the train that it waits for, and where."""

    train: str
    waits_for: str
    station: str


@dataclass(frozen=True, slots=True)
class Outcome:
    """`delays` maps each course to its delays at entry and exit. A stuck train exits when the run ends.

    `holds` lists those carried through to a release. A wait is a stand at a red signal or in a hold; None says that
    waits were not measured. `error` is the rule's, and `failure` says why there was no run at all.
    `record` is the run's record, where one was kept.
    """

    delays: dict[str, tuple[float, float]]
    stuck: tuple[str, ...] = ()
    holds: tuple[HoldKey, ...] = ()
    stood: float | None = 0.0
    siding_waits: int | None = 0
    main_waits: int | None = 0
    simulated_seconds: float = 0.0
    error: str = ""
    ring: tuple[RingLink, ...] = ()
    missed_stops: tuple[tuple[str, str], ...] = ()
    record: str = ""
    failure: str = ""

    @property
    def finished(self) -> bool:
        """Only such a run's delays may be compared: a stuck train's delay says when the run was cut off."""
        return not (self.stuck or self.failure)

    def change(self, course: str) -> float:
        """Delay at exit less delay at entry. An early exit counts as on time."""
        at_entry, at_exit = self.delays[course]
        return max(0.0, at_exit) - at_entry

    def cost(self, weights: Mapping[str, float]) -> float:
        return sum(weights[c] * self.change(c) for c in self.delays) + _COST_OF_STUCK_TRAIN * len(self.stuck)


class OutcomeWatcher:
    """Gathers an outcome from a run's events and decisions."""

    def __init__(self, model: Model, entry_delays: Mapping[str, float]) -> None:
        self._model, self._entry_delays = model, entry_delays
        self._journeys = Journeys(model, entry_delays)
        self._held: dict[str, set[HoldKey]] = {}
        self._holds: list[HoldKey] = []
        self._siding_waits = self._main_waits = 0
        self._first: float | None = None
        self._last = 0.0
        self._error = ""
        self._ring: dict[str, RingLink] = {}
        self._missed_stops: list[tuple[str, str]] = []

    def observe(self, event: Event, output: Output | None) -> None:
        if output is None and event.route and event.offset is None and event.train not in self._journeys.released_at:
            return
        self._journeys.observe(event, output)
        if event.train and event.time is not None:
            self._first, self._last = event.time if self._first is None else self._first, event.time
        course = self._model.courses.get(event.train)
        if event.name == "trainStopped" and course:
            on_main = event.route in self._model.itineraries[course.itineraries[0]]
            self._main_waits += on_main and not self._held.get(event.train)
            self._siding_waits += not on_main and not self._held.get(event.train)
        for decision in output.decisions if output else ():
            key = (decision.train, decision.other, decision.station)
            if decision.action == "hold":
                self._held.setdefault(decision.train, set()).add(key)
            elif decision.action in ("release", "cancel"):
                self._held.get(decision.train, set()).discard(key)
                self._holds += [key] if decision.action == "release" or decision.reason == "passed" else []
                self._siding_waits += bool(decision.numbers.get("stood"))
            elif decision.action == "error":
                self._error = decision.text
            elif decision.reason == "deadlock":
                links = (RingLink(k["train"], k["waits_for"], k["station"]) for k in decision.numbers.get("ring", ()))
                self._ring |= {link.train: link for link in links}
            elif decision.reason == "missed-stop":
                self._missed_stops.append((decision.train, decision.station))

    def outcome(self) -> Outcome:
        delays, stuck = {}, []
        for course, entry_delay in self._entry_delays.items():
            journey, calls = self._journeys.trains.get(course), self._model.courses[course].calls
            has_arrived = journey is not None and journey.arrived
            stuck += [] if has_arrived else [course]
            times = [call.last_time for call in calls if call.last_time is not None]
            if times and not backward_steps(calls):
                known = entry_delay if journey is None or journey.last_delay is None else journey.last_delay
                delays[course] = (entry_delay, known if has_arrived else max(known, self._last - times[-1]))
        stood = sum(journey.stood for journey in self._journeys.trains.values())
        span = self._last - (self._first or 0.0)
        waits = self._siding_waits, self._main_waits
        ring, missed = tuple(self._ring.values()), tuple(self._missed_stops)
        return Outcome(delays, tuple(stuck), tuple(self._holds), stood, *waits, span, self._error, ring, missed)
