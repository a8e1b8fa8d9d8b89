"""Replay a logged run to its outcome: play its scenario under the recorded settings, and under others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import fmean

from otdispatch import progress
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.output import check_free
from otdispatch.messages import Event
from otdispatch.project import AnyPath, Overrides, Project, load
from otdispatch.record.handled_events import HandledEvent
from otdispatch.record.history import History, histories
from otdispatch.record.logs import MessageLog
from otdispatch.record.reader import Record
from otdispatch.record.replay import DESK_ORDERS, Replay, compare_commands, replay_inputs, without_files
from otdispatch.record.what_if import AGREEMENT_SECONDS, POOR_AGREEMENT, Divergence, TrainGain, WhatIf
from otdispatch.rules.catalogue import BUILT_IN
from otdispatch.simulation.scenario import Failure, Scenario
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.recording import recording
from otdispatch.units import clock, span

_MOST_WARNINGS = 5
_MOST_OTHER_RUNS = 3


@as_job
def replay(
    record: AnyPath,
    overrides: Overrides = (),
    *,
    config: AnyPath | None = None,
    run: int | None = None,
    limit: int = 1000,
    simulate: bool = True,
    save: AnyPath | None = None,
    overwrite: bool = False,
    without_orders: bool = False,
) -> Replay:
    """Replay every run of a record, or one. With `config`, the file may also be another program's log.

    Where the settings differ from the recorded ones, the result's `what_if` says what would have happened, unless
    `simulate` is off. `save` names a record to write of that new run. Orders from the desk are given again at their
    times, except `without_orders`, which counts as a change of settings.
    """
    source, project = replay_inputs(Path(record), overrides, config)
    target = None if save is None else Path(save)
    if target and not simulate:
        raise refuse("bad-value", "--record keeps the simulated run.", "Leave out --record or --no-simulate.")
    if target:
        check_free(target, overwrite=overwrite)
    result = compare_commands(source, project, run, limit, without_orders=without_orders)
    is_what_if = bool(target or result.changed_settings or not result.is_record) and not result.rule_failed
    result.simulation_declined = is_what_if and not simulate
    if is_what_if and simulate:
        logged, others = _runs_to_fit(source, run)
        if not logged:
            problem = "No train in it reports its arrival, so what would have happened cannot be simulated."
            fault = Fault("no-times", problem, "Record with Timetable Messages on.", str(source.path))
            if target:
                raise InputError(fault)
            result.warnings.append(fault)
        elif baselines := _baselines(source, project, config, result.warnings):
            result.what_if = _what_if(logged, others, baselines, project, target, overwrite, result)
    return result


def _runs_to_fit(source: Record, run: int | None) -> tuple[list[History], list[History]]:
    """The chosen runs, and a few of the record's others, which improve the fit."""
    chosen, others = list[History](), list[History]()
    for history in histories(source):
        if history.exit_delays and run in (None, history.run):
            chosen.append(history)
        elif history.exit_delays and len(others) < _MOST_OTHER_RUNS:
            others.append(history)
    return chosen, others


def _baselines(source: Record, project: Project, config: AnyPath | None, warnings: list[Fault]) -> list[Project]:
    """The projects that the run may have been made under. For a log: no dispatching, or the config's rule."""
    if isinstance(source, MessageLog) and config is not None:
        plain = load(config)
        undispatched = plain.changed({"rule.name": "none", "rule.options": {}})
        return [undispatched] if plain.settings.rule.name == "none" else [undispatched, plain]
    header, name = source.header, source.header.settings.rule.name
    if name in BUILT_IN:
        return [Project(header.model, without_files(header.settings))]
    if name == project.settings.rule.name:
        return [replace(project, model=header.model, settings=without_files(header.settings))]
    problem = f"A record is never trusted to run its rule '{name}', so the gain is counted against no dispatching."
    warnings.append(Fault("untrusted-rule", problem, "", str(source.path), 1))
    return [Project(header.model, without_files(header.settings).with_rule(name="none", options={}))]


@dataclass(frozen=True, slots=True)
class _SimulatedRun:
    events: list[HandledEvent]
    history: History


def _what_if(
    logged: Sequence[History],
    others: Sequence[History],
    baselines: Sequence[Project],
    project: Project,
    target: Path | None,
    overwrite: bool,
    result: Replay,
) -> WhatIf:
    # SciPy is slow to load, and a plain replay does without it.
    from otdispatch.study.logged.reconstruction import reconstruct

    as_recorded, warnings = baselines[0], result.warnings
    fits = calibrate(as_recorded)[0]
    reconstructed = reconstruct(ScenarioPlayer(as_recorded, fits), [*logged, *others])
    scenarios = reconstructed.scenarios[: len(logged)]
    warnings += reconstructed.warnings

    def play(under: Project, *, explains: bool = False, has_orders: bool = True) -> list[_SimulatedRun]:
        # The scenarios' speeds are factors on those of the recorded model, as it was calibrated.
        player = ScenarioPlayer(under, fits if under.model == as_recorded.model else calibrate(under)[0])
        runs = zip(progress.counted("simulating", scenarios), logged, strict=True)
        return [_play(player, scenario, history.orders if has_orders else {}, explains) for scenario, history in runs]

    tried = [(baseline, [played.history for played in play(baseline)]) for baseline in baselines]
    baseline, before = max(tried, key=lambda entry: _agreement(logged, entry[1]))
    after = play(project, explains=target is not None, has_orders=DESK_ORDERS not in result.changed_settings)
    if target:
        with recording(target, project, overwrite=overwrite) as write:
            for handled in (each for played in after for each in played.events):
                write(handled.event, handled.answer)
    trains = [t for runs in zip(logged, before, (p.history for p in after), strict=True) for t in _gains(*runs)]
    gains = [train.gain for train in trains if train.gain is not None]
    agreement, divergence = _agreement(logged, before), next(_divergences(logged, before), None)
    if agreement < POOR_AGREEMENT and divergence:
        warnings.append(_poor_agreement(agreement, divergence, as_recorded.model.stations))
    errors = (d for played in after for d in played.history.decisions if d.action == "error" or d.reason == "deadlock")
    for error in islice(errors, _MOST_WARNINGS):
        warnings.append(Fault(error.reason, f"In the new run: {error.because(project.model.stations)}"))
    failures = [incident for each in scenarios for incident in each.incidents if isinstance(incident, Failure)]
    gain = round(fmean(gains), 2) if gains else None
    return WhatIf(gain, round(agreement, 4), trains, baseline.settings.rule.name, divergence, failures, target)


def _play(player: ScenarioPlayer, scenario: Scenario, orders: Mapping[int, Event], explains: bool) -> _SimulatedRun:
    project, events = player.project, list[HandledEvent]()
    core = player.core(project.settings.rule, explains=explains)
    player.drive(core, scenario, lambda event, output: events.append(HandledEvent(0, 1, event, output)), orders)
    return _SimulatedRun(events, History(core.territory).take(events))


def _gains(logged: History, before: History, after: History) -> Iterator[TrainGain]:
    exits = logged.exit_delays, before.exit_delays, after.exit_delays
    for train in (train for train, each in logged.trajectories.items() if each.schedule):
        recorded, first, second = (own.get(train) for own in exits)
        gain = None if first is None or second is None else max(0.0, first) - max(0.0, second)
        yield TrainGain(logged.run, train, recorded, first, second, gain)


def _differing(logged: History, played: History) -> list[str]:
    ours = played.exit_delays
    return [t for t, delay in logged.exit_delays.items() if t not in ours or abs(ours[t] - delay) > AGREEMENT_SECONDS]


def _agreement(logged: Sequence[History], played: Sequence[History]) -> float:
    return 1 - sum(map(len, map(_differing, logged, played))) / sum(len(history.exit_delays) for history in logged)


def _divergences(logged: Sequence[History], played: Sequence[History]) -> Iterator[Divergence]:
    """For each run, the first timing that the simulation misses, among the trains that end differently."""
    for theirs, ours in zip(logged, played, strict=True):
        found = []
        for train in _differing(theirs, ours):
            timings = ours.trajectories[train].timings if train in ours.trajectories else []
            simulated = {(t.call, t.name): t.time for t in timings}
            for timing in theirs.trajectories[train].timings:
                time = simulated.get((timing.call, timing.name))
                if time is None or abs(time - timing.time) > AGREEMENT_SECONDS:
                    off = None if time is None else time - timing.time
                    found.append(Divergence(theirs.run, timing.time, train, timing.station, off))
                    break
        yield from sorted(found, key=lambda divergence: divergence.time)[:1]


def _poor_agreement(agreement: float, divergence: Divergence, stations: Mapping[str, str]) -> Fault:
    station, off = stations.get(divergence.station) or divergence.station, "never comes"
    if divergence.off is not None:
        off = f"is {span(abs(divergence.off))} {'later' if divergence.off > 0 else 'earlier'}"
    problem = (
        f"Only {agreement:.0%} of the simulated trains end as recorded, so the gain is uncertain. They first part at "
        f"{clock(divergence.time)} in run {divergence.run}, at {station}, "
        f"where the simulated {divergence.train} {off}."
    )
    return Fault("poor-agreement", problem, "See with explain what kept that train, or log a run with route messages.")
