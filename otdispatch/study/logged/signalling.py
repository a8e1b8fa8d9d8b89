"""How far ahead the logged simulator reserves routes. That decides which of two trains goes first."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean, median

from otdispatch.messages import EventName
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.scenario import Dynamics, Scenario, SimulatorFit
from otdispatch.study.logged.solo import SoloRunner
from otdispatch.study.logged.trial_runs import FAR_OFF, TrialRunner

_LEAST_RESERVATIONS, _MOST_TRAINS_MEASURED = 10, 100
# A reservation this long after its route came free was not waiting for it.
_UNHINDERED = 5.0
# A train that enters a route later than this after reserving it has stood in between.
_LONGEST_LEAD = 300.0
# How far ahead to reserve, as tried where the log does not say.
_DISTANCES = (500.0, 1000.0, 1600.0, 2500.0)  # m
_TIMES = (0.0, 30.0)  # s
_MOST_RUNS_TRIED = 6


def measured_reservation(
    fit: SimulatorFit, trains: Sequence[tuple[SoloRunner, Dynamics]], settings: SimulationSettings
) -> SimulatorFit | None:
    """The way of reserving that comes nearest to the logged `routeReserved`. None if there are too few of those."""

    def leads(trial: SimulatorFit) -> list[tuple[float, float, float]]:
        own = Scenario({}, fit=trial).settings(settings)
        return [each for train in trains[:_MOST_TRAINS_MEASURED] for each in _leads(*train, own, trial)]

    if EventName.ROUTE_RESERVED in fit.unsent or len(first := leads(fit)) < _LEAST_RESERVATIONS:
        return None
    time = max(0.0, round(fit.reservation_time + median(logged - simulated for logged, simulated, _ in first), 1))
    distance = float(round(median(logged * speed for logged, _, speed in first)))
    trials = (
        replace(fit, reservation_time=time),
        replace(fit, reservation_time=time, reserves_by_speed=True),
        replace(fit, reservation_time=0.0, reservation_distance=distance),
    )
    # Squares weigh the few approaches to sidings, where the ways differ most and where it matters.
    return min(trials, key=lambda trial: fmean([0.0, *((a - b) ** 2 for a, b, _ in leads(trial))]))


def _leads(
    runner: SoloRunner, dynamics: Dynamics, settings: SimulationSettings, fit: SimulatorFit
) -> Iterator[tuple[float, float, float]]:
    """For each route taken in free running: the seconds from reserving to entering, logged and simulated; the speed."""
    train, solo = runner.train, runner.run(dynamics, settings, by_speed=fit.reserves_by_speed)
    entries = {p.place: n for n, p in enumerate(train.passings) if p.name == EventName.ROUTE_ENTRY}
    for before, use in zip(train.routes, train.routes[1:], strict=False):
        number = entries.get(use.step.route, -1)
        if use.reserved is None or use.entered is None or before.entered is None or number not in solo.times:
            continue
        is_free = use.free_at(settings.release_time) + _UNHINDERED < use.reserved
        has_stopped = any(
            min(before.entered, use.reserved) <= left <= use.entered for left in train.departures.values()
        )
        if is_free and not has_stopped and use.entered > before.entered and use.entered - use.reserved < _LONGEST_LEAD:
            speed = before.step.length / (use.entered - before.entered)
            yield use.entered - use.reserved, solo.times[number] - solo.reserved[use.step.route], speed


def tried_reservation(fit: SimulatorFit, runs: Sequence[tuple[TrialRunner, Scenario]]) -> SimulatorFit:
    """Try ways of reserving on whole runs, and keep the one with which the trains end as they were logged.

    Where the runs cannot tell, a train asks by its present speed, the simplest way for a simulator that steps in time.
    """

    def error(trial: SimulatorFit) -> float:
        return sum(runner.error(replace(scenario, fit=trial)) for runner, scenario in runs[:_MOST_RUNS_TRIED])

    best = replace(fit, reserves_by_speed=True)
    trials = [fit, *(replace(each, reservation_time=time) for each in (best, fit) for time in _TIMES)]
    for time in (0.0, fit.reservation_time):
        trials += [replace(fit, reservation_time=time, reservation_distance=distance) for distance in _DISTANCES]
    # A trial must be clearly better to be taken.
    least = error(best)
    for trial in trials:
        if least > FAR_OFF and (own := error(trial)) < least - FAR_OFF / 2:
            best, least = trial, own
    return best
