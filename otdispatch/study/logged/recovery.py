"""Recover the scenario of each logged run: what its trains did of themselves, without what they did to each other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from statistics import fmean, median
from typing import TypeVar

from otdispatch.messages import CommandName, EventName
from otdispatch.record.history import History
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.scenario import Dynamics, Failure, Incident, Removal, Scenario, SimulatorFit
from otdispatch.study.logged.fitting import Fitting
from otdispatch.study.logged.observations import ObservedTrain, observe_trains
from otdispatch.study.logged.solo import SoloRun, SoloRunner

_Key = TypeVar("_Key")

# A train that leaves within so many seconds of its planned time, or of its way coming free, has waited for that.
_ON_TIME, _REACTION = 5.0, 20.0
# Seconds lost between two passings, beyond what the fit explains, that count as a stand.
_SHORTEST_FAILURE = 60.0
# Extra running time of a smaller share is noise.
_LEAST_EXTRA = 0.002
_LEAST_RESERVATIONS = 10


@dataclass(frozen=True, slots=True)
class Recovered:
    """The errors are the mean seconds by which our simulator misses the `times` logged between two passings."""

    scenarios: list[Scenario]
    fit: SimulatorFit
    times: int
    error_before: float
    error: float


def recover(fleet: Fleet, histories: Sequence[History]) -> Recovered:
    """One scenario for each run, with one fit of the simulator to them all."""
    runs = [observe_trains(history, fleet.profiles, number) for number, history in enumerate(histories)]
    trains = [train for run in runs for train in run.values()]
    fitting = Fitting(fleet, trains)
    settings, general = fitting.settings, {t.profile.id: fitting.dynamics(t, in_its_run=False) for t in trains}
    scenarios, solo_runs = [], []
    for history, run in zip(histories, runs, strict=True):
        incidents: list[Incident] = []
        running = {}
        for course, train in run.items():
            runner, own = SoloRunner(train), fitting.dynamics(train, in_its_run=True)
            solo_runs.append((train, solo := runner.run(own, settings)))
            incidents += _failures(runner, solo, own, settings)
            if history.journey(course).removed and (left := history.trails[course].left) is not None:
                incidents.append(Removal(course, left))
            shares = ((route, general[course].speeds[route] / speed - 1) for route, speed in own.speeds.items())
            running[course] = {route: round(share, 4) for route, share in shares if abs(share) >= _LEAST_EXTRA}
        delays = {course: _entry_delay(history, train, run, settings) for course, train in run.items()}
        dwell = {course: dict(_extra_dwell(train, run, settings)) for course, train in run.items()}
        scenarios.append(Scenario(delays, _without_empty(dwell), _without_empty(running), tuple(incidents)))
    fit = SimulatorFit(*_reservation(solo_runs, settings), round(settings.release_time, 1), general, _unsent(histories))
    errors = (_mean_error(residuals) for residuals in (fitting.first_residuals, fitting.residuals))
    return Recovered([replace(each, fit=fit) for each in scenarios], fit, len(fitting.residuals), *errors)


def _unsent(histories: Sequence[History]) -> tuple[EventName, ...]:
    """The events that these runs gave cause for, and lack."""
    heard = {name for history in histories for name in history.message_names}
    has_stood = any(wait.estimated for h in histories for train in h.trails for wait in h.journey(train).waits)
    is_due = {
        EventName.ROUTE_RESERVED: True,
        EventName.TRAIN_STOPPED: has_stood or EventName.ROUTE_RESERVED not in heard,
        EventName.TRAIN_POSITION_REPORT: CommandName.SET_SEND_POSITION_REPORTS in heard,
    }
    return tuple(name for name, due in is_due.items() if due and name not in heard)


def _without_empty(extras: Mapping[str, dict[_Key, float]]) -> dict[str, dict[_Key, float]]:
    return {course: own for course, own in extras.items() if own}


def _mean_error(residuals: Sequence[float]) -> float:
    """A failure is no error of the fit, so no time counts for more than the shortest one."""
    return round(fmean(min(abs(residual), _SHORTEST_FAILURE) for residual in residuals), 2) if residuals else 0.0


def _kept_until(train: ObservedTrain, call: int, run: Mapping[str, ObservedTrain], release_time: float) -> float:
    """Until when a train was kept at a call by other trains or by the dispatcher."""
    point, departure, until = train.schedule.points[call], train.departures[call], -inf
    for connection in train.profile.connections:
        if connection.call == call and (feeder := run.get(connection.feeder)):
            arrival = feeder.arrivals.get(connection.feeder_call, feeder.departures.get(connection.feeder_call, inf))
            until = max(until, min(departure, connection.departure(arrival, train.profile.calls[call])))
    # Some simulators keep a train at its platform while the next signal is red, and some let it draw up.
    ahead = [use for use in train.routes if point and use.step.index >= point.index][:3]
    free = (use.free_at(release_time) for use in ahead)
    return max([until, *(time for time in free if time <= departure + _REACTION)])


def _entry_delay(
    history: History, train: ObservedTrain, run: Mapping[str, ObservedTrain], settings: SimulationSettings
) -> float:
    course, origin, due = train.profile.id, train.profile.first_call, train.profile.entry_time
    delay = history.journey(course).entry_delay or 0.0
    if (departure := train.departures.get(origin)) is None or history.entry_delays is not None:
        return delay
    is_kept = departure - _kept_until(train, origin, run, settings.release_time) <= _REACTION
    # A stand at the origin that nothing explains is delay that the train brought with it.
    return delay if is_kept or 0 <= departure - due - delay <= _ON_TIME else departure - due


def _extra_dwell(
    train: ObservedTrain, run: Mapping[str, ObservedTrain], settings: SimulationSettings
) -> Iterator[tuple[int, float]]:
    for number in sorted(train.arrivals.keys() & train.departures.keys()):
        call, departure = train.profile.calls[number], train.departures[number]
        extra = departure - train.arrivals[number] - call.min_dwell
        is_on_time = call.departure is not None and departure - call.departure <= _ON_TIME
        is_kept = departure - _kept_until(train, number, run, settings.release_time) <= _REACTION
        if extra < -1 or (extra > 1 and not (is_on_time or is_kept)):
            yield number, extra


def _failures(runner: SoloRunner, solo: SoloRun, dynamics: Dynamics, settings: SimulationSettings) -> list[Failure]:
    """A stand on the line for each stretch that took far longer than the train's pace and its signals explain."""
    passings, failures = runner.train.passings, {}

    def lost(run: SoloRun, end: int) -> float:
        simulated = run.duration(end) if 0 < end < len(passings) else None
        return 0.0 if simulated is None else passings[end].time - passings[end - 1].time - simulated

    for end in range(1, len(passings)):
        # Where we stop a train on the other side of a point, one stretch gains what its neighbour loses.
        if lost(solo, end) + min(0.0, lost(solo, end - 1), lost(solo, end + 1)) >= _SHORTEST_FAILURE:
            start = passings[end - 1].time + min(10.0, (solo.duration(end) or 0.0) / 4)
            failures[end] = Failure(runner.train.profile.id, float(round(start)), passings[end].time - start)
    # Each begins too long, and is cut until the train gets to its next passing on time.
    for _ in range(2 * bool(failures)):
        run = runner.run(dynamics, settings, list(failures.values()))
        failures = {
            end: replace(failure, duration=max(1.0, round(failure.duration + lost(run, end), 0)))
            for end, failure in failures.items()
        }
    return list(failures.values())


def _reservation(runs: Sequence[tuple[ObservedTrain, SoloRun]], settings: SimulationSettings) -> tuple[float, float]:
    """How far ahead trains reserve routes: so many seconds before they must brake, or at so many metres."""
    seconds, metres, speeds = [], [], []
    for train, solo in runs:
        entries = {p.place: n for n, p in enumerate(train.passings) if p.name == EventName.ROUTE_ENTRY}
        for before, use in zip(train.routes, train.routes[1:], strict=False):
            number = entries.get(use.step.route, -1)
            if use.reserved is None or use.entered is None or before.entered is None or number not in solo.times:
                continue
            is_free = use.free_at(settings.release_time) + _ON_TIME < use.reserved and number not in solo.hindered
            has_stopped = any(before.entered - _REACTION <= time <= use.entered for time in train.arrivals.values())
            if is_free and not has_stopped and use.entered > before.entered:
                lead = use.entered - use.reserved
                speeds.append(before.step.length / (use.entered - before.entered))
                seconds.append(lead - (solo.times[number] - solo.reserved[use.step.route]))
                metres.append(lead * speeds[-1])
    if len(seconds) < _LEAST_RESERVATIONS:
        return settings.reservation_time, settings.reservation_distance
    change, distance = median(seconds), median(metres)
    by_time = fmean(abs(each - change) for each in seconds)
    by_distance = fmean(abs(each - distance) / speed for each, speed in zip(metres, speeds, strict=True))
    if by_distance < by_time:
        return 0.0, float(round(distance))
    return max(0.0, round(settings.reservation_time + change, 1)), settings.reservation_distance
