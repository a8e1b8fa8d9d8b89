"""What each rule gains on our simulator and on SUMO, in the same scenarios: python -m benchmarks.sumo

It needs the extra `sumo`, and prints the table in docs/sumo.md. The results do not depend on the machine.
"""

import argparse
from pathlib import Path

from benchmarks.lines import LINES, SINGLE_TRACK
from otdispatch.engines import Engine
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from otdispatch.study.statistics import course_weights, difference, stuck_runs

BASELINE = "first-come"
RULES = ("max-speed", "headway-table", "expected-arrival", "look-ahead", "plan")
CONFIGS = (LINES["demo"], LINES["dense"], LINES["valley"], SINGLE_TRACK)
SEED = 2


def cells(project, engine, arguments):
    """For each rule, the seconds that it saves a train and half of the 95% interval. Then the runs that went wrong."""
    rules, executor = [BASELINE, *RULES], local(arguments.jobs, engine)
    found = study(project, rules, scenarios=arguments.scenarios, seed=SEED, place=executor)
    for rule in RULES:
        change = difference(found.outcomes[rule], found.outcomes[BASELINE], course_weights(project))
        yield f"{round(-change.mean)} ± {change.half_width or 0:.0f}"
    yield str(sum(stuck_runs(found.outcomes[rule]) for rule in rules) + len(found.failed))


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("configs", nargs="*", type=Path, default=CONFIGS, metavar="CONFIG")
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    print_row("Line", "Simulator", *(f"`{rule}`" for rule in RULES), "Stuck or failed")
    print("|---" * (len(RULES) + 3) + "|")
    for config in arguments.configs:
        project = load(config)
        for engine, name in ((Engine.BUILT_IN, "ours"), (Engine.SUMO, "SUMO")):
            print_row(config.stem, name, *cells(project, engine, arguments))


if __name__ == "__main__":
    main()
