"""Whether a threshold tuned from the five exports alone carries over to a simulator that differs from ours."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.lines import off_by
from otdispatch.demo import LINE
from otdispatch.project import export, load
from otdispatch.study.compare import study
from otdispatch.study.tuning import tune

THRESHOLDS = (0, 30, 60, 90, 120, 180, 240, 360)
# The other simulator is judged on delays that the tuning never saw.
OTHER_SEED = 7


def tuned_from_exports(scenarios):
    with tempfile.TemporaryDirectory() as folder:
        export(load(LINE), folder)
        tuning = tune(load(Path(folder) / "otdispatch.toml"), scenarios=scenarios)
    print(f"{tuning.calibration}\nTuned from the exports: {tuning.best:g} s")
    return tuning.best


def gains(factor, thresholds, scenarios):
    rules = {threshold: f"expected-arrival,threshold={threshold:g}" for threshold in sorted(thresholds)}
    results = study(load(LINE, off_by(factor)), list(rules.values()), scenarios=scenarios, seed=OTHER_SEED).results
    return {threshold: -results[rule].groups["all"].difference.mean for threshold, rule in rules.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=80, help="for tuning, and for judging (default: tune's 80)")
    scenarios = parser.parse_args().scenarios
    tuned = tuned_from_exports(scenarios)
    for factor, name in ((0.8, "Weaker trains and slower signals"), (1.2, "Stronger trains and quicker signals")):
        gain = gains(factor, {*THRESHOLDS, tuned}, scenarios)
        best = max(gain, key=gain.get)
        print(f"{name}, by 20%. Gain in s per train: {', '.join(f'{g:.1f} at {t:g} s' for t, g in gain.items())}")
        print(f"  {tuned:g} s keeps {gain[tuned] / gain[best]:.0%} of the gain of the best, {best:g} s")


if __name__ == "__main__":
    main()
