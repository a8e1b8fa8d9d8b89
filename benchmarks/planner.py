"""The rules beside hindsight, with only the exports and trains that are 20% off: python -m benchmarks.planner

Odd scenarios have weaker trains and slower signals than the dispatcher assumes, and even ones the opposite. Hindsight
knows the real trains and all entry delays. The results do not depend on the machine.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from joblib import Parallel, delayed

from benchmarks.lines import LINES, SINGLE_TRACK, off_by
from benchmarks.networks import random_delays, random_network
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.project import Project, export, load
from otdispatch.settings import Settings
from otdispatch.study.hindsight import best_run, rivals
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.statistics import estimate

RULES = ("none", "first-come", "expected-arrival", "look-ahead", "plan")
CONFIGS = {"demo": LINES["demo"], "dense": LINES["dense"], "single-track": SINGLE_TRACK}
RANDOM, NETWORKS = "random", 20
# The planner's constants were chosen on other seeds.
SEED = 1000


def scenario(name, number):
    if name == RANDOM:
        model = random_network(SEED + number % NETWORKS, stations=(4, 8), trains=(6, 12), minutes=60)
        return Project(model, Settings()), random_delays(model, SEED + number)
    project = load(CONFIGS[name])
    return project, entry_delays(project, SEED, number)


def from_exports(line):
    """Makes dispatchers, for given settings, that know only the five exports of a line."""
    with tempfile.TemporaryDirectory() as folder:
        export(line, folder)
        exported = load(Path(folder) / "otdispatch.toml")
    territory = Territory(exported.model, exported.settings)
    return lambda settings: Dispatcher(territory, exported.changed(settings).method(), explains=False)


def outcomes(name, number):
    line, delays = scenario(name, number)
    real, core_for = ScenarioPlayer(line.changed(off_by(0.8 if number % 2 else 1.2)), {}), from_exports(line)
    variants = {rule: {"rule.name": rule} for rule in RULES}
    variants["plan, told delays"] = {"rule.name": "plan", "rule.known_delays": delays}
    found = {rule: real.drive(core_for(settings), delays) for rule, settings in variants.items()}
    rule = line.settings.rule
    runs = [best_run(real, rule, delays, rivals(rule).values())[1], *found.values()]
    return found | {"hindsight": min(runs, key=lambda run: run.cost(dict.fromkeys(delays, 1.0)))}


def report(name, runs):
    def mean_change(run):
        return fmean(map(run.change, run.delays))

    baseline = "first-come" if any(run["none"].stuck for run in runs) else "none"
    gains = {rule: [mean_change(run[baseline]) - mean_change(run[rule]) for run in runs] for rule in runs[0]}
    print(f"{name}, {len(runs)} scenarios: seconds saved per train against {baseline}")
    for rule, saved in gains.items():
        if stuck := sum(bool(run[rule].stuck) for run in runs):
            print(f"  {rule:18} stuck in {stuck}")
        elif rule != baseline:
            gain, share = estimate(saved), fmean(saved) / fmean(gains["hindsight"])
            print(f"  {rule:18}{gain.mean:6.1f} +-{gain.high - gain.mean:5.1f}{share:6.0%}")
    worse = sum(ahead > planned + 1 for ahead, planned in zip(gains["look-ahead"], gains["plan"], strict=True))
    print(f"  plan is more than 1 s a train behind look-ahead in {worse} scenarios", flush=True)


def each_line(description, play, report):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--scenarios", type=int, default=40)
    parser.add_argument("--line", action="append", choices=[*CONFIGS, RANDOM])
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.line or [*CONFIGS, RANDOM]:
        tasks = (delayed(play)(name, number) for number in range(1, options.scenarios + 1))
        report(name, Parallel(n_jobs=options.jobs)(tasks))


if __name__ == "__main__":
    each_line(__doc__, outcomes, report)
