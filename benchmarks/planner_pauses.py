"""How long the rule plan pauses a run: python -m benchmarks.planner_pauses CONFIG

One scenario with the default delays, in processor time. It explains its waits, as it does live.
"""

import argparse
import time
from statistics import fmean, quantiles

from benchmarks.look_ahead import timing_pauses
from otdispatch.project import load
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--scenario", type=int, default=1)
    options = parser.parse_args()
    project = load(options.config)
    player, delays = ScenarioPlayer(project, calibrate(project)[0]), entry_delays(project, 0, options.scenario)
    for name in ("first-come", "plan"):
        pauses, began = [], time.process_time()
        run = player.run(project.settings.with_rule(name=name).rule, delays, timing_pauses(pauses))
        took, change = time.process_time() - began, fmean(map(run.change, run.delays))
        print(f"{name}: {took:.1f} s, change of delay {change:.1f} s a train, {len(run.stuck)} stuck", flush=True)
    cuts = quantiles(pauses, n=100)
    print(f"{len(pauses)} pauses: median {cuts[49]:.3f} s, 95% under {cuts[94]:.3f} s, longest {max(pauses):.2f} s")


if __name__ == "__main__":
    main()
