"""The rules for pairs of trains on the same fresh scenarios of three double-track lines: python -m benchmarks.rules

The results do not depend on the machine.
"""

import argparse

from benchmarks.lines import LINES
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.tuning import tune

TUNING_SEED, FRESH_SEED = 1, 2


def compare(project, threshold, scenarios):
    tuned = f"expected-arrival,threshold={threshold:g}"
    rules = ["max-speed", "headway-table", "expected-arrival", tuned, "look-ahead"]
    for name, result in study(project, rules, scenarios=scenarios, seed=FRESH_SEED).results.items():
        gain = result.groups["all"].difference
        print(
            f"  {name:34} {0 - gain.mean:6.1f} s +-{gain.high - gain.mean:4.1f}"
            f"  holds {result.holds:4.1f}  stuck runs {result.stuck_runs}",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=100)
    parser.add_argument("--line", action="append", choices=list(LINES))
    arguments = parser.parse_args()
    for name in arguments.line or LINES:
        project = load(LINES[name])
        threshold = tune(project, scenarios=40, seed=TUNING_SEED).best
        print(f"{name}: delay saved per train")
        compare(project, threshold, arguments.scenarios)


if __name__ == "__main__":
    main()
