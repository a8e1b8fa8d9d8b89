"""Look-ahead's time for each decision: python -m benchmarks.look_ahead

A decision is all the thinking in one pause. It is set beside a whole run of the demo line under the paper's rule.
"""

import tempfile
import time
from pathlib import Path
from statistics import fmean, quantiles

from benchmarks.core_scaling import line_text
from otdispatch.demo import LINE
from otdispatch.messages import EventName
from otdispatch.project import load
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays


def timing_pauses(seconds):
    """An observer that adds the processor time of each pause to a list."""
    last = 0.0

    def observe(event, _):
        nonlocal last
        began, last = last, time.process_time()
        if event.name == EventName.COMPUTE:
            seconds.append(last - began)

    return observe


def decision_seconds(config, scenarios):
    project = load(config, {"rule.name": "look-ahead"})
    player, seconds = ScenarioPlayer(project, {}), []
    for number in range(1, scenarios + 1):
        player.drive(player.core(project.settings.rule), entry_delays(project, 0, number), timing_pauses(seconds))
    return seconds


def plain_run_seconds():
    project = load(LINE)
    player, seconds = ScenarioPlayer(project, {}), []
    for number in range(1, 11):
        delays, began = entry_delays(project, 0, number), time.process_time()
        player.run(project.settings.rule, delays)
        seconds.append(time.process_time() - began)
    return fmean(seconds[1:])


def main():
    seconds = decision_seconds(LINE, 20)
    cuts = quantiles(seconds, n=100)
    print(
        f"demo line: {len(seconds)} decisions, median {cuts[49] * 1000:.0f} ms, 95% under {cuts[94] * 1000:.0f} ms "
        f"which is {cuts[94] / plain_run_seconds():.2f} of a run under expected-arrival"
    )
    means = []
    for sections, scenarios in ((3, 4), (30, 1)):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "line.toml")
            path.write_text(line_text(sections), encoding="utf-8")
            seconds = decision_seconds(path, scenarios)
        means.append(fmean(seconds))
        print(f"{sections * 32:4} trains: {len(seconds)} decisions, mean {means[-1] * 1000:.1f} ms")
    print(f"ratio with ten times the trains on ten times the line: {means[1] / means[0]:.2f}")


if __name__ == "__main__":
    main()
