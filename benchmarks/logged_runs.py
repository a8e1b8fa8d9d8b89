"""How well runs that were logged on another simulator predict what that simulator would do under another rule.

Each scenario of a line is logged with no dispatching and under `expected-arrival`. Either log then predicts the
other. By default the logs lack `trainStopped` and `routeReserved`, which OpenTrack may never send.
"""

import argparse
import tempfile
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import fmean

from benchmarks.lines import LINES
from benchmarks.trials import Trial, run_trial
from otdispatch.api import export, load, load_runs, local, replay, study
from otdispatch.engines import Engine
from otdispatch.messages import Event, EventName
from otdispatch.record.header import header_line
from otdispatch.record.journeys import Journeys
from otdispatch.record.writer import RecordWriter
from otdispatch.simulation.scenario import Failure, Scenario
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.units import KMH

RULES = ("none", "expected-arrival")
THRESHOLD = {"rule.threshold": 60}
UNHEARD = (EventName.TRAIN_STOPPED, EventName.ROUTE_RESERVED)


class Logger:
    """Runs `line` on the other simulator. The dispatcher, and so the record, has the model of `known`."""

    def __init__(self, simulator, line, known, folder, seed, unheard, *, varies=False):
        self._simulator, self._line, self._known, self._folder, self._seed = simulator, line, known, folder, seed
        self._unheard, self._varies = unheard, varies
        self._player = ScenarioPlayer(line, {}, Engine.SUMO)

    def log(self, rule, number, *, fails=False):
        """The record, and each train's delay at exit."""
        project = self._known.changed({"rule.name": rule})
        path = self._folder / ("failures" if fails else rule) / f"{rule}-{number}.jsonl"
        journeys = Journeys(project.model)
        with closing(
            RecordWriter(path, header_line(project.model, project.settings), project.model.stations)
        ) as writer:
            for event, output in self._run(_FilteredCore(project.dispatcher(), self._unheard), number, fails):
                if event.name not in self._unheard:
                    writer.event(event, output)
                    journeys.observe(event)
        return path, {train: max(0.0, j.last_delay) for train, j in journeys.trains.items() if j.arrived}

    def _run(self, core, number, fails):
        model, delays, random = (
            self._line.model,
            entry_delays(self._line, self._seed, number),
            Random(f"{self._seed} {number}"),
        )
        course, after, duration = random.choice(sorted(delays)), random.uniform(120, 900), random.uniform(300, 1200)
        if self._simulator == "plain":
            trial = Trial(self._seed, simulator="plain", breakdowns=((course, after, duration),) * fails)
            return [(Event(EventName.SIM_STARTED, 0.0), None), *run_trial(model, trial, delays, core=core).log]
        failure = Failure(course, model.courses[course].calls[0].last_time + delays[course] + after, duration)
        dwell, running = variation(self._player.fleet.profiles, random) if self._varies else ({}, {})
        turns = []
        self._player.drive(core, Scenario(delays, dwell, running, (failure,) * fails), lambda *turn: turns.append(turn))
        return turns


class _FilteredCore:
    """A dispatcher to which the unheard events never come."""

    def __init__(self, core, unheard):
        self._core, self._unheard = core, unheard

    def __getattr__(self, name):
        return getattr(self._core, name)

    def handle(self, event):
        return None if event.name in self._unheard else self._core.handle(event)


def variation(profiles, random):
    """Each stop is longer by 20 s on average, and each train slower by up to 6%."""
    dwell, running = {}, {}
    for course, profile in profiles.items():
        stops = (n for n in range(profile.first_call + 1, profile.last_call) if profile.calls[n].stops)
        dwell[course] = {number: random.expovariate(1 / 20) for number in stops}
        running[course] = dict.fromkeys((route for route, _ in profile.legs), random.uniform(0, 0.06))
    return dwell, running


def with_slow_sections(project, random):
    """One route in five is limited to between 70 and 120 km/h."""
    routes = dict(project.model.routes)
    for key in random.sample(sorted(routes), len(routes) // 5):
        limit = random.uniform(70, 120) * KMH
        routes[key] = replace(routes[key], speeds=tuple(min(speed, limit) for speed in routes[key].speeds))
    return replace(project, model=replace(project.model, routes=routes))


def gain(before, after):
    return fmean(before[train] - after[train] for train in before.keys() & after.keys())


def measure(logger, runs, failures):
    logs = [[logger.log(rule, number) for rule in RULES] for number in range(1, runs + 1)]
    true = [gain(without[1], under_rule[1]) for without, under_rule in logs]
    agreements, errors, seconds = [], [], []
    for number, (pair, true_gain) in enumerate(zip(logs, true, strict=True)):
        # By turns, the log without dispatching predicts the rule's gain, and the rule's log predicts it backwards.
        side, began = number % 2, time.process_time()
        what_if = replay(pair[side][0], {"rule.name": RULES[1 - side]}).what_if
        seconds.append(time.process_time() - began)
        agreements.append(what_if.agreement)
        errors.append(abs(what_if.gain * (-1 if side else 1) - true_gain))
    print(f"  Trains that end within 30 s of the record: {fmean(agreements):.1%}")
    print(f"  Mean error of one run's gain: {fmean(errors):.1f} s, where the true gain is {fmean(true):.1f} s")
    print(f"  One what-if: {fmean(seconds):.1f} s of processor time")
    if failures:
        logged = (logger.log(RULES[1], number, fails=True)[0] for number in range(1, failures + 1))
        shares = [replay(path, {"rule.name": "none"}).what_if.agreement for path in logged]
        print(f"  Within 30 s, with a failure in the run: {fmean(shares):.1%}")
    result = study(load_runs([logs[0][0][0].parent]), [RULES[1]], scenarios=runs, place=local(1))
    predicted = -result.results[RULES[1]].groups["all"].difference.mean
    print(f"  A study of the {runs} logs without dispatching: {predicted:.1f} s, {predicted / fmean(true) - 1:+.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--line", choices=LINES, default="dense")
    parser.add_argument("--on", choices=("sumo", "plain"), default="sumo", help="the simulator that logs")
    parser.add_argument("--exports", action="store_true", help="give the line slow sections, which its exports hide")
    parser.add_argument("--varied", action="store_true", help="on SUMO, vary dwell and running times from run to run")
    parser.add_argument("--all-messages", action="store_true", help="log trainStopped and routeReserved too")
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--failures", type=int, default=6, help="further runs, each with a train that fails")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        line = known = load(LINES[arguments.line], THRESHOLD)
        if arguments.exports:
            export(line, folder)
            known = load(folder / "otdispatch.toml", THRESHOLD)
            line = with_slow_sections(line, Random(arguments.seed))
        unheard = () if arguments.all_messages else UNHEARD
        print(f"Logged on {arguments.on}:")
        logger = Logger(arguments.on, line, known, folder, arguments.seed, unheard, varies=arguments.varied)
        measure(logger, arguments.runs, arguments.failures)


if __name__ == "__main__":
    main()
