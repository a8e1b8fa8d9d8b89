"""Processor time beside another checkout of otdispatch: python -m benchmarks.beside FOLDER [runs study tune check plan]

`plan` needs `--config`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.loading import long_line
from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.executors import local

HERE = Path(__file__).parents[1]
# Neither search has seen these delays.
JUDGING_SEED, JUDGING_SCENARIOS = 99, 200
# An installed program starts from Python's bytecode files, so those must be kept.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
TIMED = """
import atexit, runpy, sys, time
atexit.register(lambda: print(time.process_time(), file=sys.stderr))
runpy.run_module("otdispatch", run_name="__main__")
"""
# It plays a scenario for each line of input. The player's earlier name was Bench.
PLAYING = """
import sys, time
from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.settings import RuleSettings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.scenarios import Scenarios
try:
    from otdispatch.study.player import ScenarioPlayer
except ImportError:
    from otdispatch.study.bench import Bench as ScenarioPlayer
project = load(*sys.argv[1:2] or [LINE])
player, scenarios = ScenarioPlayer(project, calibrate(project)[0] if sys.argv[1:] else {}), Scenarios(project, 0)
for line in sys.stdin:
    name, number = line.split()
    delays, began = scenarios.delays(int(number)), time.process_time()
    outcome = player.run(RuleSettings(name=name), delays)
    added = sum(map(outcome.change, outcome.delays)) / len(outcome.delays)
    print(time.process_time() - began, outcome.simulated_seconds, added, flush=True)
"""


def python(checkout, folder, code, *words):
    paths = os.pathsep.join([str(checkout), os.environ.get("PYTHONPATH", "")])
    return {"args": [sys.executable, "-c", code, *words], "cwd": folder, "env": ENVIRONMENT | {"PYTHONPATH": paths}}


def command(checkout, *words):
    """The command's JSON, its processor seconds from start to exit, and the runs that it saved."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(**python(checkout, folder, TIMED, *words, "--json"), capture_output=True, check=True)
        saved = sum(file.read_bytes().count(b"\n") - 1 for file in Path(folder).glob("*/runs.jsonl"))
    return json.loads(done.stdout), float(done.stderr.split()[-1]), saved


def show(title, ours, theirs, remark=""):
    print(f"{title}: {ours:.2f} s against {theirs:.2f} s, or {ours / theirs:.2f} times{remark}", flush=True)


@contextmanager
def playing(checkouts, *config):
    """Gives a function that plays scenarios under a rule, and returns for each checkout the sums of what it prints.

    The checkouts take turns run by run, so that both meet the same load.
    """
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        players = [
            stack.enter_context(subprocess.Popen(**python(c, folder, PLAYING, *config), **pipes)) for c in checkouts
        ]

        def play(player, rule, number):
            print(rule, number, file=player.stdin, flush=True)
            return [float(word) for word in player.stdout.readline().split()]

        def play_all(rule, numbers):
            sides = zip(*([play(player, rule, number) for player in players] for number in numbers), strict=True)
            return [[sum(column) for column in zip(*side, strict=True)] for side in sides]

        yield play_all


def plan(checkouts, config, numbers):
    with playing(checkouts, str(config.resolve())) as play_all:
        unplanned, (ours, theirs) = play_all("first-come", numbers), play_all("plan", numbers)
    show(f"{len(numbers)} runs under plan", ours[0], theirs[0])
    for name, first_come, planned in zip(("Here", "There"), unplanned, (ours, theirs), strict=True):
        before, after = first_come[2] / len(numbers), planned[2] / len(numbers)
        print(f"{name}, a train gains {before:.1f} s of delay under first-come and {after:.1f} s under plan")


def runs(checkouts):
    """The runs of a default study."""
    with playing(checkouts) as play_all:
        totals = []
        for rule in ("none", "expected-arrival"):
            ours, theirs = play_all(rule, range(1, 31))
            totals.append([ours[0], theirs[0]])
            speed = ours[1] / ours[0]
            show(f"30 runs under {rule}", *totals[-1], f"; {speed:,.0f} simulated seconds a second")
    show("All 60", *map(sum, zip(*totals, strict=True)))


def on_demo_line(checkouts, name, turns=1):
    """The turn with the median ratio is shown. A short one comes first, which leaves the bytecode."""

    def turn(*flags):
        words = "--jobs=1", "--output=out", *flags
        return [command(checkout, name, str(checkout / LINE.relative_to(HERE)), *words) for checkout in checkouts]

    turn("--scenarios=1")
    ours, theirs = sorted((turn() for _ in range(turns)), key=lambda pair: pair[0][1] / pair[1][1])[turns // 2]
    show(name, ours[1], theirs[1], f"; {ours[2]} runs against {theirs[2]}")
    return ours[0], theirs[0]


def whole_study(checkouts):
    on_demo_line(checkouts, "study", turns=7)


def tune(checkouts):
    winners = [result["best"]["threshold"] for result in on_demo_line(checkouts, "tune")]
    print("Best threshold: {:g} s against {:g} s".format(*winners))
    if winners[0] != winners[1]:
        rules = [f"expected-arrival,threshold={winner:g}" for winner in winners]
        judged = study(load(LINE), rules, scenarios=JUDGING_SCENARIOS, seed=JUDGING_SEED, place=local(1)).results
        gains = (-judged[rule].groups["all"].difference.mean for rule in rules)
        print("On fresh scenarios they gain {:.1f} and {:.1f} s per train".format(*gains))


def check(checkouts):
    with tempfile.TemporaryDirectory() as folder:
        line = Path(folder, "line.toml")
        for stations in (500, 1000, 1999):
            line.write_text(long_line(stations), encoding="utf-8")
            show(f"check on {stations} stations", *(command(c, "check", str(line))[1] for c in checkouts))


def main():
    jobs = {"runs": runs, "study": whole_study, "tune": tune, "check": check}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout's folder")
    parser.add_argument("jobs", nargs="*", default=list(jobs))
    parser.add_argument("--config", type=Path)
    parser.add_argument("--scenarios", type=int, default=10, help="for `plan`")
    arguments = parser.parse_args()
    jobs["plan"] = partial(plan, config=arguments.config, numbers=range(101, 101 + arguments.scenarios))
    for name in arguments.jobs:
        jobs[name]((HERE, arguments.other.resolve()))


if __name__ == "__main__":
    main()
