"""What the rule plan gains by learning the trains' paces: python -m benchmarks.planner_paces

The scenarios are those of `planner`, but each formation reaches only 65 to 100% of its top speed. The dispatcher has
the exports, which do not say so. The results do not depend on the machine.
"""

from dataclasses import replace
from random import Random
from statistics import fmean
from unittest.mock import patch

from benchmarks.lines import slowed
from benchmarks.planner import each_line, from_exports, scenario
from otdispatch.rules.plan.paces import Paces
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.statistics import estimate


def mean_changes(name, number):
    line, delays = scenario(name, number)
    random = Random(f"paces {number}")
    shares = {formation: random.uniform(0.65, 1) for formation in sorted(line.model.formations)}
    real, core_for = ScenarioPlayer(replace(line, model=slowed(line.model, shares)), {}), from_exports(line)
    runs = {rule: real.drive(core_for({"rule.name": rule}), delays) for rule in ("first-come", "look-ahead", "plan")}
    with patch.object(Paces, "of", lambda *_: 1.0):
        runs["plan, not learning"] = real.drive(core_for({"rule.name": "plan"}), delays)
    assert not any(run.stuck for run in runs.values()), (name, number)
    return {rule: fmean(map(run.change, delays)) for rule, run in runs.items()}


def report(name, runs):
    print(f"{name}, {len(runs)} scenarios: seconds per train that plan saves against")
    for rule in (rule for rule in runs[0] if rule != "plan"):
        gain = estimate([run[rule] - run["plan"] for run in runs])
        print(f"  {rule:18}{gain.mean:6.1f} +-{gain.high - gain.mean:5.1f}", flush=True)


if __name__ == "__main__":
    each_line(__doc__, mean_changes, report)
