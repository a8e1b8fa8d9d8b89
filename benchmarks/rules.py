"""All rules on the same fresh scenarios of three lines; then look-ahead on simulators that are 20% off.

The results do not depend on the machine. With the defaults it takes about a quarter of an hour on two cores.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

from joblib import Parallel, delayed

from benchmarks.lines import LINES, off_by
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.project import export, load
from otdispatch.study.compare import study
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.tuning import tune

TUNING_SEED, FRESH_SEED = 1, 2


def compare(project, threshold, scenarios):
    tuned = f"expected-arrival,threshold={threshold:g}"
    rules = ["max-speed", "headway-table", "expected-arrival", tuned, "look-ahead", "hindsight"]
    for name, result in study(project, rules, scenarios=scenarios, seed=FRESH_SEED).results.items():
        gain = result.groups["all"].difference
        print(
            f"  {name:34} {0 - gain.mean:6.1f} s +-{gain.high - gain.mean:4.1f}  {result.share_of_hindsight:5.0%}"
            f"  holds {result.holds:4.1f}  stuck runs {result.stuck_runs}",
            flush=True,
        )


def mean_change(config, exports, factor, rule, scenarios):
    """The dispatcher has only the exports and its defaults. The trains run on the real line, differently."""
    line, assumed = load(config), load(exports, rule)
    player, territory = ScenarioPlayer(line.changed(off_by(factor)), {}), Territory(assumed.model, assumed.settings)
    runs = [
        player.drive(Dispatcher(territory, assumed.method(), explains=False), entry_delays(line, FRESH_SEED, number))
        for number in range(1, scenarios + 1)
    ]
    return fmean(run.change(course) for run in runs for course in run.delays), sum(bool(run.stuck) for run in runs)


def compare_off(config, threshold, scenarios):
    with tempfile.TemporaryDirectory() as folder:
        export(load(config), folder)
        exports = Path(folder) / "otdispatch.toml"
        rules = ({"rule.name": "look-ahead"}, {"rule.threshold": threshold}, {"rule.name": "none"})
        tasks = [delayed(mean_change)(config, exports, f, rule, scenarios) for rule in rules for f in (0.8, 1.2)]
        results = Parallel(n_jobs=-1)(tasks)
    for index, factor in enumerate((0.8, 1.2)):
        (ahead, stuck), (tuned, _), (alone, _) = results[index::2]
        gains = f"look-ahead {alone - ahead:.1f} s, tuned expected-arrival {alone - tuned:.1f} s"
        print(f"  performance x {factor}: {gains}, stuck runs {stuck}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--off-scenarios", type=int, default=30)
    parser.add_argument("--line", action="append", choices=list(LINES))
    arguments = parser.parse_args()
    for name in arguments.line or LINES:
        project = load(LINES[name])
        threshold = tune(project, scenarios=40, seed=TUNING_SEED).best
        print(f"{name}: delay saved per train, and share of hindsight's gain")
        compare(project, threshold, arguments.scenarios)
        compare_off(LINES[name], threshold, arguments.off_scenarios)


if __name__ == "__main__":
    main()
