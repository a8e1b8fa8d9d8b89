"""Recover the scenario of each logged run: what its trains did of themselves, without what they did to each other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import TypeVar

from otdispatch.errors import Fault
from otdispatch.messages import CommandName, EventName
from otdispatch.record.history import History
from otdispatch.record.logs import UNKNOWN_RULE
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.scenario import Incident, Removal, Scenario, SimulatorFit
from otdispatch.study.calibrate import CalibrationReport
from otdispatch.study.logged.failures import SHORTEST_FAILURE, find_failures
from otdispatch.study.logged.fitting import Fitting
from otdispatch.study.logged.observations import ObservedTrain, observe_trains
from otdispatch.study.logged.signalling import measured_reservation, tried_reservation
from otdispatch.study.logged.solo import SoloRunner
from otdispatch.study.logged.train_order import with_logged_order
from otdispatch.study.logged.trial_runs import TrialRunner
from otdispatch.study.player import ScenarioPlayer

_Key = TypeVar("_Key")

# A train that leaves within so many seconds of its planned time, or of its way coming free, has waited for that.
_ON_TIME, _REACTION = 5.0, 20.0
# Extra running time of a smaller share is noise.
_LEAST_EXTRA = 0.002
_ROUTE_MESSAGES = (EventName.ROUTE_ENTRY, EventName.ROUTE_EXIT, EventName.ROUTE_RELEASED, EventName.ROUTE_PART_RELEASED)


@dataclass(frozen=True, slots=True)
class Recovered:
    """`calibration` is None if the runs hold no times to fit."""

    scenarios: list[Scenario]
    fit: SimulatorFit
    calibration: CalibrationReport | None
    warnings: list[Fault]


def recover(player: ScenarioPlayer, histories: Sequence[History]) -> Recovered:
    """One scenario for each run, with one fit of the simulator to them all."""
    fleet = player.fleet
    runs = [observe_trains(history, fleet.profiles, number) for number, history in enumerate(histories)]
    trains = [train for run in runs for train in run.values()]
    fitting = Fitting(fleet, trains)
    settings, general = fitting.settings, {t.profile.id: fitting.dynamics(t, in_its_run=False) for t in trains}
    scenarios, solo_runs = [], []
    for history, run in zip(histories, runs, strict=True):
        # Failures and longer stops are found again in the trains' times.
        incidents: list[Incident] = [*history.track_incidents]
        running = {}
        for course, train in run.items():
            runner, own = SoloRunner(train), fitting.dynamics(train, in_its_run=True)
            solo_runs.append((runner, own))
            incidents += find_failures(runner, own, settings)
            if history.journey(course).removed and (left := history.trails[course].left) is not None:
                incidents.append(Removal(course, left))
            shares = ((route, general[course].speeds[route] / speed - 1) for route, speed in own.speeds.items())
            running[course] = {route: round(share, 4) for route, share in shares if abs(share) >= _LEAST_EXTRA}
        delays = {course: _entry_delay(history, train, run, settings) for course, train in run.items()}
        dwell = {course: dict(_extra_dwell(history, train, run, settings)) for course, train in run.items()}
        scenarios.append(Scenario(delays, _without_empty(dwell), _without_empty(running), tuple(incidents)))
    signalling = settings.reservation_time, settings.reservation_distance, round(settings.release_time, 1)
    fit = SimulatorFit(*signalling, general, _unsent(histories))
    runs_to_try = [(TrialRunner(player, history), each) for history, each in zip(histories, scenarios, strict=True)]
    possible = [run for run in runs_to_try if run[0].possible]
    fit = measured_reservation(fit, solo_runs, settings) or tried_reservation(fit, possible)
    scenarios = [with_logged_order(runner, replace(each, fit=fit)) for runner, each in runs_to_try]
    return Recovered(scenarios, fit, _report(fitting), list(_warnings(histories, fit)))


def _warnings(histories: Sequence[History], fit: SimulatorFit) -> Iterator[Fault]:
    if any(len(history.trails) > 1 and EventName.ROUTE_ENTRY not in history.message_names for history in histories):
        problem = "Without route messages, time that a train lost behind another passes for its own doing."
        if EventName.ROUTE_ENTRY in fit.unsent:
            problem = "The dispatcher heard no route messages, and so can hold no train, in the simulation either."
        yield Fault("no-route-messages", problem, "Log runs with Route Messages on, and use the model that was run.")


def _unsent(histories: Sequence[History]) -> tuple[EventName, ...]:
    """The events that these runs gave cause for, and lack."""
    heard = {name for history in histories for name in history.message_names}
    has_stood = any(wait.estimated for h in histories for train in h.trails for wait in h.journey(train).waits)
    # Another program's log may merely have left the route messages out.
    is_own_record = any(history.territory.settings.rule.name != UNKNOWN_RULE for history in histories)
    is_due = {
        **dict.fromkeys(_ROUTE_MESSAGES, is_own_record and EventName.ROUTE_ENTRY not in heard),
        EventName.ROUTE_RESERVED: True,
        EventName.TRAIN_STOPPED: has_stood or EventName.ROUTE_RESERVED not in heard,
        EventName.TRAIN_POSITION_REPORT: CommandName.SET_SEND_POSITION_REPORTS in heard,
    }
    return tuple(name for name, due in is_due.items() if due and name not in heard)


def _without_empty(extras: Mapping[str, dict[_Key, float]]) -> dict[str, dict[_Key, float]]:
    return {course: own for course, own in extras.items() if own}


def _report(fitting: Fitting) -> CalibrationReport | None:
    """A failure is no error of the fit."""
    before, after = (
        [(-residual, course) for residual, course in residuals if abs(residual) < SHORTEST_FAILURE]
        for residuals in (fitting.first_residuals, fitting.residuals)
    )
    return CalibrationReport.of("logged runs", [error for error, _ in before], after) if before and after else None


def _kept_until(train: ObservedTrain, call: int, run: Mapping[str, ObservedTrain], release_time: float) -> float:
    """Until when a train was kept at a call by other trains or by the dispatcher."""
    point, departure, until = train.schedule.points[call], train.departures[call], -inf
    for connection in train.profile.connections:
        if connection.call == call and (feeder := run.get(connection.feeder)):
            arrival = feeder.arrivals.get(connection.feeder_call, feeder.departures.get(connection.feeder_call, inf))
            until = max(until, min(departure, connection.departure(arrival, train.profile.calls[call])))
    # Its platform, the route out and the one beyond. Some simulators let it draw up to a red signal, and some do not.
    ahead = [use for use in train.routes if point and use.step.index >= point.index][:3]
    # The guard allows routes as a train sets off. The train has not waited for those.
    free = (use.cleared + release_time if use.allowed_on_its_move else use.free_at(release_time) for use in ahead)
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
    history: History, train: ObservedTrain, run: Mapping[str, ObservedTrain], settings: SimulationSettings
) -> Iterator[tuple[int, float]]:
    for number in sorted(train.arrivals.keys() & train.departures.keys() - {train.profile.last_call}):
        call, departure = train.profile.calls[number], train.departures[number]
        extra = departure - train.arrivals[number] - call.min_dwell
        is_on_time = call.departure is not None and departure - call.departure <= _ON_TIME
        is_kept = departure - _kept_until(train, number, run, settings.release_time) <= _REACTION
        if extra < -1 or (extra > 1 and not (is_on_time or is_kept)):
            yield number, extra
    last, left = train.profile.last_call, history.trails[train.profile.id].left
    # Stock that waits for its next course is kept by the simulator itself.
    turns_round = any(
        c.is_turn_round and c.feeder == train.profile.id for t in run.values() for c in t.profile.connections
    )
    if last in train.arrivals and left is not None and left - train.arrivals[last] > _ON_TIME and not turns_round:
        yield last, left - train.arrivals[last]
