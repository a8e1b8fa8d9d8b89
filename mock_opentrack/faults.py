"""The ways in which the mock can be awkward."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from otdispatch.errors import refuse, suggest
from otdispatch.messages import CALL_EVENTS, EventName
from otdispatch.otd.encoding import WireEncoding
from otdispatch.simulation.scenario import Failure, Incident, Removal
from otdispatch.units import parse_clock, parse_duration

# Each switch: the form of its value, and what it does.
SWITCHES = {
    "keep-connection": ("", "send all events on one connection"),
    "no-headers": ("", "one connection, and envelopes without HTTP headers"),
    "split": ("", "cut events into pieces at random bytes"),
    "reset-events": ("", "reset the connection after each event"),
    "no-reply": ("", "never answer a command"),
    "hang-up": ("", "close a command's connection in place of a reply"),
    "refuse": ("", "refuse connections for a moment, now and then"),
    "reset": ("", "reset one command in ten without obeying it"),
    "no-route-reserved": ("", "send no routeReserved"),
    "no-route-messages": ("", "send no route messages at all"),
    "no-timetable-messages": ("", "send no arrivals, departures or passes"),
    "no-train-messages": ("", "an older name for no-timetable-messages"),
    "train-stopped": ("", "send trainStopped when a train comes to a stand outside its timetable"),
    "code-page": ("", "write names in model.encoding, and understand them in no other"),
    "no-position-reports": ("", "ignore requests for position reports"),
    "no-sim-paused": ("", "pause without saying so"),
    "no-sim-continued": ("", "resume without saying so"),
    "repeat-sim-paused": ("", "say simPaused twice"),
    "keep-pause-time": ("", "never clear a pause time, even once it has passed"),
    "ignore-pause-time": ("", "never pause at a pause time"),
    "late-pause": ("", "obey the first pauseSimulation 1.5 s late"),
    "ignore-pause": ("", "never pause"),
    "ignore-step": ("", "ignore stepSimulation"),
    "pause-before-start": ("", "report a pause at the very start before simStarted"),
    "ignore-routes": ("", "let trains take routes that are disallowed"),
    "reserves-past": ("METRES", "also reserve allowed routes so far beyond a disallowed one (default 1000)"),
    "never-set": ("ROUTE", "let no train take the route with this id, although it is allowed"),
    "start-on-main": ("", "start each train on its main itinerary only"),
    "start-by-priority": ("", "the same, unless setPriorityOfStartItinerary names another"),
    "time-steps-back": ("", "stamp some events a second early"),
    "ping": ("", "send a ping every minute"),
    "unknown-train": ("COURSE@TIME", "also run a copy of a course, named 'Extra', that the exports lack"),
    "remove": ("COURSE@TIME", "delete a train"),
    "break-down": ("COURSE@TIME+DURATION", "stop a train where it is"),
    "abort": ("TIME", "end the first run there, without releases or simStopped, and begin another"),
    "user-pause": ("TIME+DURATION", "pause as a user would, for a duration of real time"),
}

# The events under each of a runfile's switches.
MESSAGE_GROUPS = {
    "Simulation Messages": (
        EventName.SIM_READY_FOR_SIMULATION,
        EventName.SIM_STARTED,
        EventName.SIM_PAUSED,
        EventName.SIM_CONTINUED,
        EventName.SIM_STOPPED,
    ),
    "Server Messages": (EventName.SIM_SERVER_STARTED,),
    "Train Messages": (EventName.TRAIN_CREATED, EventName.TRAIN_DELETED, EventName.TRAIN_STOPPED),
    "Timetable Messages": CALL_EVENTS,
    "Route Messages": (
        EventName.ROUTE_RESERVED,
        EventName.ROUTE_ENTRY,
        EventName.ROUTE_EXIT,
        EventName.ROUTE_RELEASED,
        EventName.ROUTE_PART_RELEASED,
    ),
    "Train Position Report Messages": (EventName.TRAIN_POSITION_REPORT,),
}
_SILENCED_BY = {
    "no-route-reserved": (EventName.ROUTE_RESERVED,),
    "no-route-messages": MESSAGE_GROUPS["Route Messages"],
    "no-timetable-messages": CALL_EVENTS,
    "no-train-messages": CALL_EVENTS,
    "no-position-reports": (EventName.TRAIN_POSITION_REPORT,),
    "no-sim-paused": (EventName.SIM_PAUSED,),
    "no-sim-continued": (EventName.SIM_CONTINUED,),
}


class TimedFault(NamedTuple):
    """A fault that happens once."""

    time: float
    switch: str
    course: str
    duration: float


class Faults:
    """The switches that are on. `silenced` holds the events that are never sent."""

    def __init__(self, switches: Iterable[str] = (), encoding: str | None = None) -> None:
        self._on: set[str] = set()
        self.timed: list[TimedFault] = []
        self.reserves_past = 0.0
        self.routes_never_set: set[str] = set()
        for text in switches:
            name, _, value = text.partition("=")
            if name not in SWITCHES:
                raise refuse("bad-value", f"There is no fault '{name}'.", suggest(name, SWITCHES), "--fault")
            self._on.add(name)
            try:
                self._read_value(name, value)
            except ValueError:
                remedy = f"Write {name}={SWITCHES[name][0]}."
                raise refuse("bad-value", f"'{text}' is incomplete.", remedy, "--fault") from None
        self.timed.sort()
        self.code_page = (WireEncoding(encoding).of_commands or "cp1252") if "code-page" in self._on else None
        self.silenced = {event for name in self._on for event in _SILENCED_BY.get(name, ())}
        if "train-stopped" not in self._on:
            self.silenced.add(EventName.TRAIN_STOPPED)

    def _read_value(self, name: str, value: str) -> None:
        form = SWITCHES[name][0]
        if name == "reserves-past":
            self.reserves_past = float(value or 1000)
            if not 0 < self.reserves_past < inf:
                raise ValueError
        elif name == "never-set":
            self.routes_never_set.add(value)
        elif form:
            course, _, when = value.rpartition("@")
            time, _, duration = when.partition("+")
            if bool(course) != ("@" in form) or bool(duration) != ("+" in form):
                raise ValueError
            self.timed.append(TimedFault(parse_clock(time), name, course, parse_duration(duration or "0")))

    @property
    def incidents(self) -> list[Incident]:
        """The faults that are the railway's, and not OpenTrack's."""
        failures = [Failure(f.course, f.time, f.duration) for f in self.timed if f.switch == "break-down"]
        return [*failures, *(Removal(f.course, f.time) for f in self.timed if f.switch == "remove")]

    def __contains__(self, name: str) -> bool:
        return name in self._on
