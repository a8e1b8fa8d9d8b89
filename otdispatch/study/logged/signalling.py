"""How far ahead the logged simulator reserves routes. That decides which of two trains goes first."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean, median

from otdispatch.messages import EventName
from otdispatch.record.history import History
from otdispatch.rules.catalogue import BUILT_IN, PLAN
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.scenario import Scenario, SimulatorFit
from otdispatch.study.logged.observations import ObservedTrain
from otdispatch.study.logged.solo import SoloRun
from otdispatch.study.player import ScenarioPlayer

_LEAST_RESERVATIONS = 10
# A reservation this long after its route came free was not waiting for it.
_UNHINDERED = 5.0
_DISTANCES, _TIMES = (0.0, 600.0, 1200.0, 1800.0, 2600.0), (0.0, 12.0, 30.0)
_MOST_RUNS_TRIED = 6
_SLOW_RULES = (PLAN, "look-ahead")
# A train that is off by more seconds than this counts no worse, and a trial must be better by half that to be taken.
_FAR_OFF = 60.0


def measured_reservation(
    runs: Sequence[tuple[ObservedTrain, SoloRun]], settings: SimulationSettings
) -> tuple[float, float]:
    """From `routeReserved`: so many seconds before a train must brake, or at so many metres, whichever fits better."""
    seconds, metres, speeds = [], [], []
    for train, solo in runs:
        entries = {p.place: n for n, p in enumerate(train.passings) if p.name == EventName.ROUTE_ENTRY}
        for before, use in zip(train.routes, train.routes[1:], strict=False):
            number = entries.get(use.step.route, -1)
            if use.reserved is None or use.entered is None or before.entered is None or number not in solo.times:
                continue
            is_free = use.free_at(settings.release_time) + _UNHINDERED < use.reserved and number not in solo.hindered
            has_stopped = any(before.entered <= time <= use.entered for time in train.departures.values())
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


def best_reservation(
    player: ScenarioPlayer, fit: SimulatorFit, histories: Sequence[History], scenarios: Sequence[Scenario]
) -> SimulatorFit:
    """Try other distances and times on whole runs, and keep those with which the trains end as they were logged."""
    runs = []
    for history, scenario in zip(histories, scenarios, strict=True):
        rule = history.territory.settings.rule
        if not history.was_dispatched:
            rule = rule.model_copy(update={"name": "none", "options": {}})
        if rule.name in BUILT_IN and rule.name not in _SLOW_RULES:
            runs.append((rule, scenario, history.exit_delays))

    misses: dict[tuple[float, float], float] = {}

    def miss(trial: SimulatorFit) -> float:
        if (key := (trial.reservation_time, trial.reservation_distance)) not in misses:
            misses[key] = 0.0
            for rule, scenario, logged in runs[:_MOST_RUNS_TRIED]:
                played = player.run(rule, replace(scenario, fit=trial)).delays
                misses[key] += sum(min(_FAR_OFF, abs(played[t][1] - logged[t])) for t in logged if t in played)
        return misses[key]

    def better(present: SimulatorFit, trials: Iterable[SimulatorFit]) -> SimulatorFit:
        best = min(trials, key=miss) if miss(present) > _FAR_OFF else present
        return best if miss(best) < miss(present) - _FAR_OFF / 2 else present

    fit = better(fit, [replace(fit, reservation_distance=distance) for distance in _DISTANCES])
    return better(fit, [replace(fit, reservation_time=time) for time in _TIMES])
