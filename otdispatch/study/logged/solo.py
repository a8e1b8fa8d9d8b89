"""Run one logged train alone in our simulator, with its routes coming free just when they did in the log.

What then differs from the log is the train's own doing, or an error of the simulator, and never another train's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf

from otdispatch.messages import EventName, allow
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import TrainProfile
from otdispatch.simulation.motion import state_at
from otdispatch.simulation.scenario import Dynamics, Failure, with_dynamics
from otdispatch.simulation.simulator import Simulator
from otdispatch.simulation.train import SimulatedTrain
from otdispatch.study.logged.observations import ObservedTrain
from otdispatch.wire_names import ROUTE_RESERVED


@dataclass(slots=True)
class SoloRun:
    """The simulated time and speed at each passing, by its number. Before those in `hindered`, a signal was red."""

    times: dict[int, float] = field(default_factory=dict)
    speeds: dict[int, float] = field(default_factory=dict)
    hindered: set[int] = field(default_factory=set)
    reserved: dict[str, float] = field(default_factory=dict)

    def duration(self, end: int, start: int | None = None) -> float | None:
        """The time to one passing from another, by default from the one before."""
        before, after = self.times.get(end - 1 if start is None else start), self.times.get(end)
        return None if before is None or after is None else after - before


class SoloRunner:
    """Runs one logged train again and again, each time with other dynamics, signalling or failures."""

    def __init__(self, train: ObservedTrain) -> None:
        self.train = train
        self._profile = _with_logged_dwell(train)
        self._numbers: dict[tuple[EventName, str], list[int]] = {}
        for number, passing in enumerate(train.passings):
            self._numbers.setdefault((passing.name, passing.place), []).append(number)

    def entry_delay(self, dynamics: Dynamics, settings: SimulationSettings, default: float) -> float:
        """For a train that was under way when the log began: the delay that brings it in time to its first passing."""
        if (reached := self.run(dynamics, settings).times.get(0)) is None:
            return default
        left_origin = self.train.passings[0].time - (reached - self._profile.entry_time)
        return float(round(max(0.0, left_origin - self.train.profile.entry_time)))

    def run(
        self,
        dynamics: Dynamics,
        settings: SimulationSettings,
        failures: Sequence[Failure] = (),
        *,
        by_speed: bool = False,
    ) -> SoloRun:
        """Run the train once. Signals and failures are timed from the last passing, so that errors do not add up."""
        logged, profile, result = self.train, with_dynamics(self._profile, dynamics), SoloRun()
        profile = replace(profile, reserves_by_speed=True) if by_speed else profile
        simulator = Simulator(settings, allow_all=False, now=profile.entry_time)
        train = simulator.add(profile)
        for command in logged.restrictions:
            simulator.command(command)
        simulator.advance(simulator.now)
        to_come: list[tuple[float, str | Failure]] = [(failure.time, failure) for failure in failures]
        to_come += [(use.free_at(settings.release_time), use.step.route) for use in logged.routes]
        to_come.sort(key=lambda entry: entry[0], reverse=True)
        numbers, ahead, was_hindered = {key: iter(own) for key, own in self._numbers.items()}, 0.0, False
        while simulator.trains and len(result.times) < len(logged.passings):
            while to_come and to_come[-1][0] + ahead <= simulator.now:
                what = to_come.pop()[1]
                if isinstance(what, Failure):
                    simulator.break_down(profile.id, what.duration)
                else:
                    simulator.command(allow(profile.id, what))
            now = min(_next_instant(simulator, train), to_come[-1][0] + ahead if to_come else inf)
            if now == inf:
                break
            was_hindered |= train.waiting_since < now - settings.reservation_time
            for event in simulator.advance(now):
                key = event.name, event.route or event.station
                if event.name == ROUTE_RESERVED:
                    result.reserved[event.route] = now
                elif key in numbers and (number := next(numbers[key], None)) is not None:
                    result.times[number], ahead = now, now - logged.passings[number].time
                    result.speeds[number] = state_at(train.phases, now)[1]
                    result.hindered |= {number, number + 1} if was_hindered else set()
                    was_hindered = False
        return result


def _next_instant(simulator: Simulator, train: SimulatedTrain) -> float:
    """The exact time of the train's next event. Whole seconds are too coarse to measure a small change."""
    now, soonest = simulator.now, simulator.next_time
    for time in (train.mark_at, train.stop_at, train.depart_at, train.request_at):
        if now < time < soonest:
            soonest = time
    return now if train.request_at <= now else max(now, soonest)


def _with_logged_dwell(train: ObservedTrain) -> TrainProfile:
    """The train's profile, changed to start and dwell as logged and to wait for no other train."""
    profile, calls = train.profile, list(train.profile.calls)
    for number in train.arrivals.keys() & train.departures.keys():
        calls[number] = replace(calls[number], min_dwell=max(0.0, train.departures[number] - train.arrivals[number]))
    start = train.departures.get(profile.first_call, train.passings[0].time if train.passings else profile.entry_time)
    return replace(profile, calls=tuple(calls), entry_time=start, keeps_time=False, connections=())
