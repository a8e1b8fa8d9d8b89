"""One run of the mock: a second at a time, at a set speed, until paused."""

import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import inf
from random import Random

from mock_opentrack.faults import Faults
from mock_opentrack.quirks import Quirks
from mock_opentrack.route_faults import RouteFaults
from mock_opentrack.wire import CommandPort, EventSender
from otdispatch.engines import Engine
from otdispatch.messages import Command, CommandName, Event, EventName
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.interface import SimulationError
from otdispatch.simulation.scenario import Scenario
from otdispatch.simulation.simulator import Simulator

UNKNOWN_TRAIN = "Extra"
_LATE_PAUSE_SECONDS = 1.5


@dataclass(frozen=True, slots=True)
class RunSetup:
    """What to run. `speed` 0 is flat out. Unless `to_the_end`, a run ends as soon as its last train has left.

    Every course that is planned to enter at `start` or later runs, with its entry delay from `delays`.
    The `scenario` gives all other disturbances.
    """

    start: float
    stop: float
    delays: Mapping[str, float]
    speed: float
    allow_all: bool = False
    break_time: float = inf
    to_the_end: bool = False
    engine: Engine = Engine.BUILT_IN
    scenario: Scenario = field(default_factory=lambda: Scenario({}))


@dataclass(slots=True)
class RunResult:
    """What really happened, whatever was said on the wire. `failure` tells of an accident that ended the run."""

    events: list[Event] = field(default_factory=list)
    stuck: list[str] = field(default_factory=list)
    aborted: bool = False
    failure: str = ""
    pauses: int = 0
    user_pauses_resumed: int = 0
    seconds: float = 0.0
    processor_seconds: float = 0.0


class MockRun:
    """Plays one run, as OpenTrack would: events go to `sender`, and commands come from `port`."""

    def __init__(
        self, fleet: Fleet, setup: RunSetup, faults: Faults, sender: EventSender, port: CommandPort, random: Random
    ) -> None:
        self._fleet, self._setup, self._faults, self._sender, self._port = fleet, setup, faults, sender, port
        allow_all = setup.allow_all or "ignore-routes" in faults
        self._cleanup = ExitStack()
        empty = self._cleanup.enter_context(setup.engine.simulation(fleet, allow_all=allow_all, now=setup.start))
        if isinstance(empty, Simulator):
            empty.reserves_past = faults.reserves_past
        courses = (profile.id for profile in fleet.profiles.values() if setup.start <= profile.entry_time)
        scenario = replace(
            setup.scenario,
            entry_delays={course: setup.delays.get(course, 0.0) for course in courses},
            incidents=(*setup.scenario.incidents, *faults.incidents),
        )
        self.simulator = scenario.set_up(empty, fleet.profiles)
        self._quirks = Quirks(fleet, faults, random)
        self._route_faults = RouteFaults(fleet, faults)
        self._timed = list(faults.timed)
        self._stop, self._pause_time = setup.stop, setup.break_time
        self.paused = False
        self.user_resumes_at = self._late_pause_at = inf
        self._delays_next_pause = "late-pause" in faults
        self.result = RunResult()
        self.terminated = False

    def run(self) -> RunResult:
        with self._cleanup:
            return self._play()

    def _play(self) -> RunResult:
        simulator, began, used = self.simulator, time.monotonic(), time.process_time()
        if "pause-before-start" in self._faults and self._pause_time <= simulator.now:
            self._pause()
        self._send(Event(EventName.SIM_STARTED, simulator.now))
        self.step(simulator.now)
        next_step_at = time.monotonic()
        while self.paused or not self.is_over():
            now = time.monotonic()
            if now >= self._late_pause_at:
                self._late_pause_at = inf
                self._pause()
            if now >= self.user_resumes_at:
                self.user_resumes_at = inf
                self._resume()
            commands = self._port.poll(0.05 if self.paused else next_step_at - now)
            for command in commands:
                self.obey(command)
            if self.paused:
                next_step_at = time.monotonic()
            elif not commands and time.monotonic() >= next_step_at:
                if self._setup.speed:
                    # A slow step is not made up for by a burst of quick ones.
                    next_step_at = max(next_step_at, now - 0.002) + 1 / self._setup.speed
                self.step(simulator.now + 1)
        self.result.stuck = sorted(course for course, train in simulator.trains.items() if train.running)
        if not self.result.aborted:
            self._send(Event(EventName.SIM_STOPPED, simulator.now))
        self.result.seconds, self.result.processor_seconds = time.monotonic() - began, time.process_time() - used
        return self.result

    def _send(self, event: Event) -> None:
        if event.name not in self._faults.silenced:
            self._sender.send(event)

    def is_over(self) -> bool:
        is_empty = not self.simulator.trains and self._quirks.is_done and not self._setup.to_the_end
        return is_empty or self.simulator.now >= self._stop or self.result.aborted or bool(self.result.failure)

    def step(self, now: float) -> None:
        happening = []
        while self._timed and self._timed[0].time <= now:
            happening.append(self._timed.pop(0))
        for fault in happening:
            if fault.switch == "unknown-train":
                profile = self._fleet.profiles[fault.course]
                self.simulator.add(replace(profile, id=UNKNOWN_TRAIN, entry_time=now, keeps_time=False))
            self.result.aborted |= fault.switch == "abort"
        try:
            events = self.simulator.advance(now)
        except SimulationError as error:
            self.result.failure, self.paused = str(error), False
            return
        self.result.events += events
        for event in events:
            for command in self._route_faults.observe(event):
                self.simulator.command(command)
        for event in self._quirks.apply(events, now):
            self._send(event)
        for fault in happening:
            if fault.switch == "user-pause":
                self._pause()
                self.user_resumes_at = time.monotonic() + fault.duration
        if now >= self._pause_time:
            self._pause()

    def obey(self, command: Command) -> None:
        name = command.name
        if name == CommandName.PAUSE_SIMULATION and self._delays_next_pause:
            self._delays_next_pause, self._late_pause_at = False, time.monotonic() + _LATE_PAUSE_SECONDS
        elif name == CommandName.PAUSE_SIMULATION:
            self._pause()
        elif name == CommandName.START_SIMULATION:
            self.result.user_pauses_resumed += self.user_resumes_at < inf
            self.user_resumes_at = inf
            self._resume()
        elif name == CommandName.STEP_SIMULATION and self.paused and "ignore-step" not in self._faults:
            self.step(self.simulator.now + 1)
        elif name == CommandName.SET_SIMULATION_PAUSE_TIME and command.time is not None:
            self._pause_time = inf if "ignore-pause-time" in self._faults else command.time
        elif name == CommandName.SET_SIMULATION_END_TIME and command.time is not None:
            self._stop = command.time
        elif name in (CommandName.END_SIMULATION, CommandName.TERMINATE_APPLICATION):
            self._stop, self.paused = self.simulator.now, False
            self.terminated = name == CommandName.TERMINATE_APPLICATION
        else:
            for translated in self._route_faults.translate(command):
                self.simulator.command(translated)

    def _pause(self) -> None:
        # The protocol allows that any pause clears a pending pause time, so here every one does.
        if "keep-pause-time" not in self._faults:
            self._pause_time = inf
        if not self.paused and "ignore-pause" not in self._faults:
            self.paused = True
            self.result.pauses += 1
            for _ in range(1 + ("repeat-sim-paused" in self._faults)):
                self._send(Event(EventName.SIM_PAUSED, self.simulator.now))

    def _resume(self) -> None:
        if self.paused:
            self.paused = False
            self._send(Event(EventName.SIM_CONTINUED, self.simulator.now))
