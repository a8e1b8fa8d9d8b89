"""The guard against deadlock: python -m benchmarks.guard [ROW ...] [--runs N] [--config FILE]

`stuck`, `varied`, `exported`, `refusals` and `delay` run invented random networks, and do not depend on the machine.
`decisions` needs a config, such as that of a sketched timetable; `delay` runs one too if it is given.
"""

import argparse
import tempfile
import time
from collections import Counter
from functools import lru_cache
from pathlib import Path
from random import Random
from statistics import fmean, quantiles, stdev

from benchmarks.exhaustive import check_answers
from benchmarks.networks import TYPES, model_of, random_network, varied_network, with_vertices_mid_track
from benchmarks.trials import RULES, Trial, core_of, run_trial
from otdispatch.dispatch.core import Dispatcher, Method
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.messages import EventName
from otdispatch.project import Project, export, load
from otdispatch.settings import Settings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.units import clock
from tests.support.random_timetables import sketched

# Rules that predict cost many times more, and so have one run in every hundred and one in every twenty.
_SLOW = {"plan": 1, "look-ahead": 5}
_QUICK = [rule for rule in RULES if rule not in _SLOW]
_RULE_BY_SEED = [rule for rule, share in _SLOW.items() for _ in range(share)]
_RULE_BY_SEED += [_QUICK[number % len(_QUICK)] for number in range(100 - len(_RULE_BY_SEED))]
_RUNS_ON_A_NETWORK = 4


def trial_of(seed):
    """One network in fifty is a long and crowded one, and one in three has its station vertices mid-track."""
    sizes = {"stations": (8, 14), "trains": (16, 30), "minutes": 90} if seed % 50 == 49 else {}
    model = random_network(seed, **sizes)
    model = with_vertices_mid_track(model) if seed % 3 == 2 else model
    return model, _drawn(seed, model)


def _drawn(seed, model):
    return Trial.drawn(seed, model, [_RULE_BY_SEED[(seed + seed // 100 * 7) % 100]])


def stuck(arguments):
    def run(seed):
        model, trial = trial_of(seed)
        return trial, run_trial(model, trial)

    _count_stuck(map(run, range(arguments.first, arguments.first + (arguments.runs or 10_000))))


def varied(arguments):
    """Some faults need both a rare network and rare timing, so each network has several runs."""

    def runs():
        for number in range(arguments.first, arguments.first + (arguments.runs or 10_000)):
            model = network(number // _RUNS_ON_A_NETWORK)
            trial = _drawn(number, model)
            yield trial, run_trial(model, trial)

    network = lru_cache(1)(varied_network)
    _count_stuck(runs())


def exported(arguments):
    """The dispatcher reads the five exports: in turn of a random network, and of a sketch under a random timetable."""

    def run(seed):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            if seed % 2:
                model = read = sketched(folder, seed)
            else:
                export(Project(model := random_network(seed), Settings()), folder)
                read = load(folder / "otdispatch.toml").model
        trial = _drawn(seed, model)
        return trial, run_trial(model, trial, core=core_of(read, trial))

    _count_stuck(map(run, range(arguments.first, arguments.first + (arguments.runs or 2000))))


def _count_stuck(trials):
    runs, failed = Counter(), 0
    for trial, run in trials:
        runs[trial.rule] += 1
        if run.stuck or any(decision.action == "error" for decision in run.decisions):
            failed += 1
            print(f"  {sorted(run.stuck)} in {trial}", flush=True)
    print(f"stuck or failed: {failed} of {runs.total()} runs, by rule {dict(runs)}")


def refusals(arguments):
    for direction_lock in (True, False):
        answers = Counter()
        for seed in range(arguments.runs or 200):
            model = random_network(seed, stations=(3, 5), trains=(4, 8), minutes=20)
            trial = Trial(seed, simulator="direction lock" if direction_lock else "no direction lock")
            answers += check_answers(model, trial, direction_lock=direction_lock)
        safe = answers[True, True] + answers[True, False]
        print(
            f"{'with' if direction_lock else 'without'} a direction lock: {answers[True, False]} of {safe} safe moves "
            f"refused, {answers[True, False] / safe:.2%}; "
            f"{answers[False, True]} of {answers.total() - safe} unsafe ones granted"
        )


def delay(arguments):
    added, locked_up = [], 0
    if arguments.config:
        player = _player(arguments.config)
        rules = [player.project.settings.with_rule(name=name).rule for name in ("none", "first-come")]
    for seed in range(arguments.runs or (20 if arguments.config else 600)):
        if arguments.config:
            alone, guarded = (player.run(rule, entry_delays(player.project, 0, seed + 1)) for rule in rules)
            changes = [guarded.change(course) - alone.change(course) for course in alone.delays]
        else:
            model = random_network(seed)
            alone, guarded = (run_trial(model, Trial(seed, rule)) for rule in ("none", "first-come"))
            due = {key: course.calls[-1].first_time for key, course in model.courses.items()}
            changes = [max(guarded.ends[key], due[key]) - max(end, due[key]) for key, end in alone.ends.items()]
        locked_up += bool(alone.stuck)
        added += [] if alone.stuck else [fmean(changes)]
    spread = f"{fmean(added):.1f} s +-{1.96 * stdev(added) / len(added) ** 0.5:.1f}" if added[1:] else "an unknown time"
    print(f"first-come adds {spread} a train in {len(added)} runs; none locks up in {locked_up} more")


def decisions(arguments):
    if not arguments.config:
        print("decisions: skipped, as it needs --config")
        return
    player, times = _player(arguments.config), []
    for scenario in range(arguments.runs or 2):
        core = Dispatcher(*player.prepare(player.project.settings.with_rule(name="first-come").rule))

        def time_the_run(event, _, core=core):
            if event.name == EventName.SIM_STARTED:
                _time(core.occupation, "try_move", times)

        player.drive(core, entry_delays(player.project, 0, scenario + 1), time_the_run)
    print(
        f"{len(times)} decisions: 99% within {quantiles(times, n=100)[98] * 1000:.2f} ms, "
        f"the longest {max(times) * 1000:.0f} ms"
    )


def scaling(_arguments):
    """Set-up and a run, with the collector set as in a study. The small line is the mean of ten."""
    small = [min(map(_cost, [_long_line(1, seed)] * 3)) for seed in range(10)]
    large = min(map(_cost, [_long_line(10, 0)] * 3))
    print(f"ten times the trains on ten times the line: {large / fmean(small):.1f} times the cost")


def _long_line(sections, seed):
    """Single track, with a loop at each station. Each train runs over six sections, so all of it is one zone."""
    random, last = Random(seed), 12 * sections
    stations = [{"code": f"S{n}", "km": 6 * n, "single": True, "sidings": [750]} for n in range(last + 1)]
    courses = []
    for number in range(30 * sections):
        first = random.randrange(last - 5)
        start, end = (first, first + 6)[:: random.choice([1, -1])]
        course = {"id": f"T{number}", "type": random.choice(list(TYPES)), "from": f"S{start}", "to": f"S{end}"}
        courses.append(course | {"departure": clock(6 * 3600 + random.randrange(5 * 3600))})
    return model_of({"block_length": 3000, "stations": stations, "types": TYPES, "courses": courses})


def _cost(model):
    territory, times = Territory(model, Settings()), []
    began = time.process_time()
    controls = territory.cached(NetworkControls)
    for course in model.courses:
        controls.of(territory.schedule(course))
    times.append(time.process_time() - began)
    run = run_trial(
        model, Trial(0), watch=lambda core: _time(core, "_grant_routes", times), core=Dispatcher(territory, Method())
    )
    assert not run.stuck
    return sum(times)


def _time(owner, name, times):
    method = getattr(owner, name)

    def timed(*arguments):
        began = time.process_time()
        result = method(*arguments)
        times.append(time.process_time() - began)
        return result

    setattr(owner, name, timed)


def _player(config):
    project = load(config)
    return ScenarioPlayer(project, calibrate(project)[0])


def main():
    rows = {row.__name__: row for row in (stuck, varied, exported, refusals, delay, decisions, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed of `stuck`, `varied` and `exported`")
    parser.add_argument("--config")
    arguments = parser.parse_args()
    for name in arguments.rows or rows:
        rows[name](arguments)


if __name__ == "__main__":
    main()
