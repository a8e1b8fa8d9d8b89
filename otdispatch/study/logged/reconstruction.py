"""Reconstruct the scenario of each logged run: the trains' primary delays, without the knock-on delays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from otdispatch.errors import Fault
from otdispatch.messages import CommandName, EventName
from otdispatch.record.history import History
from otdispatch.record.logs import UNKNOWN_RULE
from otdispatch.simulation.scenario import Incident, Removal, Scenario, SimulatorFit
from otdispatch.study.calibrate import CalibrationReport
from otdispatch.study.logged.failures import SHORTEST_FAILURE, find_failures
from otdispatch.study.logged.fitting import RunningTimeFit
from otdispatch.study.logged.observations import observe_trains
from otdispatch.study.logged.signalling import measured_reservation, tried_reservation
from otdispatch.study.logged.solo import SoloRunner
from otdispatch.study.logged.stops import Stops
from otdispatch.study.logged.train_order import with_logged_order
from otdispatch.study.logged.trial_runs import TrialRunner
from otdispatch.study.player import ScenarioPlayer

_Key = TypeVar("_Key")

# Extra running time of a smaller share is noise.
_LEAST_EXTRA = 0.002
_ROUTE_MESSAGES = (EventName.ROUTE_ENTRY, EventName.ROUTE_EXIT, EventName.ROUTE_RELEASED, EventName.ROUTE_PART_RELEASED)


@dataclass(frozen=True, slots=True)
class Reconstruction:
    """The scenarios of some logged runs. `calibration` is None if there were no times."""

    scenarios: list[Scenario]
    calibration: CalibrationReport | None
    warnings: list[Fault]


def reconstruct(player: ScenarioPlayer, histories: Sequence[History]) -> Reconstruction:
    """One scenario for each run, with one fit of the simulator to them all."""
    fleet = player.fleet
    runs = [observe_trains(history, fleet.profiles, number) for number, history in enumerate(histories)]
    trains = [train for run in runs for train in run.values()]
    fitting = RunningTimeFit(fleet, trains)
    settings, general = fitting.settings, {t.profile.id: fitting.dynamics(t, in_its_run=False) for t in trains}
    stops, scenarios, solo_runs = Stops(runs, settings.release_time), [], []
    for history, run in zip(histories, runs, strict=True):
        # Failures and longer stops are found again in the trains' times.
        incidents: list[Incident] = [*history.track_incidents]
        delays, running = {}, {}
        for course, train in run.items():
            runner, own = SoloRunner(train), fitting.dynamics(train, in_its_run=True)
            solo_runs.append((runner, own))
            delays[course] = stops.entry_delay(history, train)
            if not history.trajectories[course].was_created:
                delays[course] = runner.entry_delay(own, settings, delays[course])
            incidents += find_failures(runner, own, settings)
            if history.journey(course).removed and (left := history.trajectories[course].left) is not None:
                incidents.append(Removal(course, left))
            shares = ((route, general[course].speeds[route] / speed - 1) for route, speed in own.speeds.items())
            running[course] = {route: round(share, 4) for route, share in shares if abs(share) >= _LEAST_EXTRA}
        dwell = {course: stops.extra_dwell(history, train) for course, train in run.items()}
        scenarios.append(Scenario(delays, _without_empty(dwell), _without_empty(running), tuple(incidents)))
    signalling = settings.reservation_time, settings.reservation_distance, round(settings.release_time, 1)
    fit = SimulatorFit(*signalling, general, _unsent(histories))
    runs_to_try = [(TrialRunner(player, history), each) for history, each in zip(histories, scenarios, strict=True)]
    possible = [run for run in runs_to_try if run[0].possible]
    fit = measured_reservation(fit, solo_runs, settings) or tried_reservation(fit, possible)
    scenarios = [with_logged_order(runner, replace(each, fit=fit)) for runner, each in runs_to_try]
    return Reconstruction(scenarios, _report(fitting), list(_warnings(histories, fit)))


def _warnings(histories: Sequence[History], fit: SimulatorFit) -> Iterator[Fault]:
    if any(len(run.trajectories) > 1 and EventName.ROUTE_ENTRY not in run.message_names for run in histories):
        problem = "Without route messages, time that a train lost behind another passes for its own doing."
        if EventName.ROUTE_ENTRY in fit.unsent:
            problem = "The dispatcher heard no route messages, and so can hold no train, in the simulation either."
        yield Fault("no-route-messages", problem, "Log runs with Route Messages on, and use the model that was run.")


def _unsent(histories: Sequence[History]) -> tuple[EventName, ...]:
    """The kinds of event that these runs should contain and do not, so that the simulator must not send them."""
    heard = {name for history in histories for name in history.message_names}
    has_stood = any(wait.estimated for h in histories for train in h.trajectories for wait in h.journey(train).waits)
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


def _report(fitting: RunningTimeFit) -> CalibrationReport | None:
    """The fit's errors before and after, leaving out those large enough to be failures."""
    before, after = (
        [(-residual, course) for residual, course in residuals if abs(residual) < SHORTEST_FAILURE]
        for residuals in (fitting.first_residuals, fitting.residuals)
    )
    return CalibrationReport.of("logged runs", [error for error, _ in before], after) if before and after else None
