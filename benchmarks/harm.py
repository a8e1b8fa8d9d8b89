"""Whether dispatching does harm: python -m benchmarks.harm [ROW ...] [--runs N] [--first SEED] [--config FILE]

`punctual`, `tight` and `two-way` run invented random networks, with each of the three stop positions in turn.
`messages` counts pauses on the single-track demo line. `peak` needs a config. `long-line` is the hardest case
for the search for a safe order.
"""

import argparse
import time
from collections import Counter
from dataclasses import replace
from random import Random
from statistics import fmean, stdev

from benchmarks.networks import TYPES, model_of, random_network, with_vertices_mid_track
from benchmarks.trials import STOP_POSITIONS, Trial, run_trial
from otdispatch import load
from otdispatch.demo import LINE
from otdispatch.messages import CALL_EVENTS, EventName
from otdispatch.offline import drive
from otdispatch.project import Project
from otdispatch.settings import Settings
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.timetabling.resolving import resolved

# Each pause is a command to set it, one to resume, and an event for both.
_MESSAGES_PER_PAUSE = 4


def network(seed):
    """A model and how it is simulated. Every other one has its station vertices mid-track."""
    model = random_network(seed)
    return with_vertices_mid_track(model) if seed % 2 else model, Trial(seed, stop_position=STOP_POSITIONS[seed % 3])


def planned_network(seed):
    """A network whose meets the solver has fitted, with a buffer of 30 s. None unless `none` then runs on time."""
    model, trial = network(seed)
    project = Project(model, Settings()).changed([f"simulation.stop_position={trial.stop_position}"])
    model = resolved(project, 30.0, ())
    run = run_trial(model, replace(trial, rule="none"), dict.fromkeys(model.courses, 0))
    return None if run.stuck or max(end_delays(model, run).values()) > 0 else (model, trial)


def tight_network(seed):
    """A network whose timetable is stretched until `none` keeps it, with no time to spare. None if that fails."""
    model, trial = network(seed)
    for _ in range(4):
        run = run_trial(model, replace(trial, rule="none"), dict.fromkeys(model.courses, 0))
        if run.stuck:
            return None
        if max(end_delays(model, run).values()) <= 0:
            return model, trial
        model = _stretched(model, run)
    return None


def _stretched(model, run):
    """Each time of a stop becomes that of the run, if that is later. Passing times go with them."""
    calls, at = {key: list(course.calls) for key, course in model.courses.items()}, Counter()
    for event, _ in run.log:
        if event.name in CALL_EVENTS:
            own = calls[event.train]
            n = at[event.train] = next(n for n in range(at[event.train], len(own)) if own[n].station == event.station)
            field = "arrival" if event.name == EventName.TRAIN_ARRIVAL else "departure"
            if (planned := getattr(own[n], field)) is not None:
                own[n] = replace(own[n], **{field: max(planned, event.time)})
    return replace(model, courses={key: replace(c, calls=tuple(calls[key])) for key, c in model.courses.items()})


def end_delays(model, run):
    """An early end counts as on time."""
    return {key: max(0.0, end - model.courses[key].calls[-1].first_time) for key, end in run.ends.items()}


def _interval(values):
    return f"{fmean(values):+.1f} s +-{1.96 * stdev(values) / len(values) ** 0.5:.1f}"


def punctual(arguments):
    _added_delay(planned_network, arguments)


def tight(arguments):
    _added_delay(tight_network, arguments)


def _added_delay(network_of, arguments):
    seeds = range(arguments.first, arguments.first + (arguments.runs or 300))
    networks = list(filter(None, map(network_of, seeds)))
    for rule in arguments.rule or ("first-come", "expected-arrival", "look-ahead", "plan"):
        added = {}
        for model, trial in networks:
            run = run_trial(model, replace(trial, rule=rule), dict.fromkeys(model.courses, 0))
            assert not run.stuck, trial
            added[trial.seed] = fmean(end_delays(model, run).values())
        worst = {seed: round(added[seed]) for seed in sorted(added, key=added.get)[-8:]}
        unharmed = sum(delay < 2 for delay in added.values())
        print(f"{rule} adds {_interval([*added.values()])} a train; under 2 s in {unharmed} of {len(added)}; {worst}")


def two_way(arguments):
    for rule in arguments.rule or ("expected-arrival",):
        differences = []
        for seed in range(arguments.first, arguments.first + (arguments.runs or 300)):
            model, trial = network(seed)
            own, base = (end_delays(model, run_trial(model, replace(trial, rule=r))) for r in (rule, "first-come"))
            differences.append(fmean(own.values()) - fmean(base.values()))
        print(f"{rule} against first-come, with delays: {_interval(differences)} a train")


def messages(arguments):
    project = load(LINE.with_stem("single-track"), ["opentrack.sync=lock-step"])
    for name, scenarios in (("no delays", [None]), ("drawn delays", range(1, 1 + (arguments.runs or 10)))):
        counts = Counter()

        def count(event, output, counts=counts):
            counts["pauses" if event.name == EventName.SIM_PAUSED else "events"] += 1
            # OpenTrack also reports each route's release, which our simulator leaves to the mock.
            counts["events"] += event.name == EventName.ROUTE_EXIT
            counts["commands"] += len(output.commands) if output else 0

        for scenario in scenarios:
            profiles = Fleet(project.model, project.settings.simulation).profiles.values()
            simulator = Simulator(
                project.settings.simulation, allow_all=False, now=min(p.entry_time for p in profiles) - 60
            )
            simulator.add_all(profiles, entry_delays(project, 0, scenario) if scenario else {})
            drive(simulator, project.dispatcher(), count, lock_step=True)
        total = counts["events"] + counts["commands"] + _MESSAGES_PER_PAUSE * counts["pauses"]
        pauses = counts["pauses"] / len(scenarios)
        print(f"{name}: {total / counts['events']:.1f} times the simulator's own events; {pauses:.0f} pauses a run")


def peak(arguments):
    if not arguments.config:
        print("peak: skipped, as it needs --config")
        return
    project = load(arguments.config)
    player = ScenarioPlayer(project, calibrate(project)[0])
    for rule in arguments.rule or ("none", "first-come", "expected-arrival"):
        counts = []
        # One run says little, as a second's difference can change who gets a platform. The first has no delays at all.
        for number in range(arguments.runs or 10):
            random = Random(number)
            delays = {course: float(random.randint(0, 12) if number else 0) for course in project.model.courses}
            outcome = player.run(project.settings.with_rule(name=rule).rule, delays)
            counts.append(sum(delay > 60 for _, delay in outcome.delays.values()) + len(outcome.stuck))
        print(
            f"{rule}: {counts[0]} trains end over a minute late; {fmean(counts[1:]):.1f} if they enter up to 12 s late"
        )


def long_line(arguments):
    """30 trains on 192 km of single track, where the freight trains fit only every eighth loop."""
    stations = [{"code": f"S{n}", "km": 8 * n, "sidings": [250 if n % 8 else 750]} for n in range(25)]
    for end in (stations[0], stations[-1]):
        end |= {"sidings": [], "platforms": 3}
    ways = {"from": "S0", "to": "S24"}, {"from": "S24", "to": "S0"}
    local = {"type": "Railcar", "stops": ["all"], "every": "40min", "count": 10}
    freight = {"type": "Heavy", "every": "80min", "count": 5}
    courses = [local | way | {"id": f"R {n + 1}", "departure": f"06:{n}0"} for n, way in enumerate(ways)]
    courses += [freight | way | {"id": f"G {n + 1}", "departure": f"06:{n + 2}0"} for n, way in enumerate(ways)]
    line = {"single": True, "block_length": 4000, "stations": stations, "types": TYPES, "courses": courses}
    model, reasons, began = model_of(line), Counter(), time.process_time()
    for seed in range(runs := arguments.runs or 3):
        run = run_trial(model, Trial(seed))
        assert not run.stuck
        reasons.update(decision.reason for decision in run.decisions if decision.action == "wait")
    seconds = (time.process_time() - began) / runs
    print(f"{reasons['unproven']} of {reasons.total()} waits are unproven; a run takes {seconds:.1f} s")


def main():
    rows = {row.__name__.replace("_", "-"): row for row in (punctual, tight, two_way, messages, peak, long_line)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(rows))
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--rule", action="append")
    parser.add_argument("--config")
    arguments = parser.parse_args()
    for name in arguments.rows or rows:
        rows[name](arguments)


if __name__ == "__main__":
    main()
