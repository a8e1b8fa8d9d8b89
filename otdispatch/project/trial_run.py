"""Run a timetable with no delays, to find the conflicts that are already in the plan."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from math import inf

from otdispatch import progress
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Output
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import CALL_EVENTS, Event, EventName
from otdispatch.model.sections import route_sections
from otdispatch.model.trains import next_call_at
from otdispatch.offline import drive, drive_freely
from otdispatch.phrases import some
from otdispatch.project.planned_times import TOLERANCE, Finding
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.units import clock, span

# Events carry whole seconds.
_ROUNDING = 2.0
_MOST_NAMED = 6


@dataclass(slots=True)
class _DelayTrace:
    """One train's delay so far. `base` is that from before it was hindered, and `blocker` the last train in its way."""

    call: int = 0
    base: float = 0.0
    blocker: str = ""
    is_late: bool = False


def conflicts(fleet: Fleet, core: Dispatcher | None, mistimed: Container[str]) -> list[Finding]:
    """The primary conflicts of a run with no delays: not knock-on delays, nor those of `mistimed` courses."""
    start, stop = run_span(fleet.model)
    simulator = Simulator(fleet.settings, allow_all=False, now=start)
    simulator.add_all(fleet.profiles.values(), {})
    finder = _ConflictFinder(fleet, mistimed, start, stop)
    if core:
        core.handle(Event(EventName.SIM_STARTED, start))
        drive(simulator, core, finder.observe)
    else:
        for event in drive_freely(simulator):
            finder.observe(event, None)
    return finder.findings + finder.stuck(list(simulator.trains))


class _ConflictFinder:
    """Follows a run's events, and notes each train that another makes late."""

    def __init__(self, fleet: Fleet, mistimed: Container[str], start: float, stop: float) -> None:
        self.findings: list[Finding] = []
        self._courses, self._mistimed, self._start, self._stop = fleet.model.courses, mistimed, start, stop
        self._label = fleet.model.station_label
        self._sections = route_sections(fleet.model)
        self._release_time = fleet.settings.release_time + _ROUNDING
        self._trains = {course: _DelayTrace(profile.first_call) for course, profile in fleet.profiles.items()}
        # Who last took each section, by which route; and when each train left each route, until it takes it again.
        self._holders: dict[int, tuple[str, str]] = {}
        self._left: dict[tuple[str, str], float] = {}
        self._gone: dict[str, float] = {}

    def observe(self, event: Event, output: Output | None) -> None:
        time = event.time or 0.0
        if event.name == EventName.ROUTE_RESERVED:
            self._reserved(event.train, event.route, time)
        elif event.name == EventName.ROUTE_EXIT:
            self._left[event.train, event.route] = time
        elif event.name == EventName.TRAIN_DELETED:
            self._gone[event.train] = time
            progress.note("running the timetable", min(1.0, (time - self._start) / (self._stop - self._start)))
        elif event.name in CALL_EVENTS:
            self._called(event)
        for decision in output.decisions if output else ():
            if str(decision.action) == "wait" and decision.other:
                self._trains[decision.train].blocker = decision.other

    def _reserved(self, course: str, route: str, time: float) -> None:
        """Note a reservation. A train that gets a section the moment that it is free has been waiting for it."""
        for section, _ in self._sections[route]:
            holder = self._holders.get(section)
            if holder and holder[0] != course:
                left = min(self._left.get(holder, inf), self._gone.get(holder[0], inf))
                if time <= left + self._release_time:
                    self._trains[course].blocker = holder[0]
            self._holders[section] = course, route
        self._left.pop((course, route), None)

    def _called(self, event: Event) -> None:
        train, calls = self._trains[event.train], self._courses[event.train].calls
        train.call = next_call_at(event.station, calls, train.call) or train.call
        if event.delay is None or calls[train.call].first_time is None:
            return
        was_late = train.is_late
        if train.blocker and event.delay - train.base > TOLERANCE:
            is_knock_on = was_late or self._trains[train.blocker].is_late or train.blocker in self._mistimed
            if not is_knock_on and event.train not in self._mistimed:
                verb = "leaves" if event.name == EventName.TRAIN_DEPARTURE else "reaches"
                station = self._label(event.station)
                problem = (
                    f"With no delays, course '{event.train}' {verb} '{station}' {span(event.delay)} min late, "
                    f"at {clock(event.time or 0)}, because '{train.blocker}' is in its way."
                )
                remedy = "Move one of the two. Until then, part of any delay or gain comes from the plan itself."
                self.findings.append(Finding("planned-conflict", event.train, train.call, problem, remedy, event.delay))
            train.is_late = True
        elif not train.blocker or event.delay <= 0:
            train.base, train.is_late = max(0.0, event.delay), False
            # A train that has just arrived may be kept from leaving by the same one.
            train.blocker = train.blocker if event.name == EventName.TRAIN_ARRIVAL else ""

    def stuck(self, courses: list[str]) -> list[Finding]:
        if not courses:
            return []
        places: Mapping[str, str] = {c: self._courses[c].calls[self._trains[c].call].station for c in courses}
        named = [f"'{course}' at or after '{self._label(station)}'" for course, station in places.items()]
        problem = f"With no delays, these courses never finish: {some(named, _MOST_NAMED)}."
        remedy = "Give them a track on which to meet, or move one of them."
        return [Finding("planned-deadlock", courses[0], self._trains[courses[0]].call, problem, remedy)]
