"""The demo line's scenarios over HTTP, with and without the rule: python -m benchmarks.demo_over_http

Each run is the agent against the mock as its own process. The full 30 scenarios take some minutes.
"""

import argparse
import logging
import sys
from statistics import fmean

from otdispatch.cli import logs
from otdispatch.demo import LINE
from otdispatch.live.mock_run import run_against_mock
from otdispatch.project import load
from otdispatch.study.scenarios import entry_delays

RULES = ("none", "expected-arrival")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=30)
    parser.add_argument("--speed", type=float, default=3000)
    arguments = parser.parse_args()
    logs.configure(logging.ERROR)
    project = load(LINE, {"rule.threshold": 60})
    courses = list(project.model.courses)
    passengers = [course for course in courses if project.model.formation_of(course).train_class != "freight"]
    # Delay at exit less delay at entry, for each rule, scenario and train. An early exit counts as on time.
    changes, stuck = {rule: [] for rule in RULES}, dict.fromkeys(RULES, 0)
    for scenario in range(1, arguments.scenarios + 1):
        print(f"scenario {scenario} of {arguments.scenarios}", file=sys.stderr)
        delays, arrived = entry_delays(project, 0, scenario), {}
        for rule in RULES:
            run = run_against_mock(project.changed({"rule.name": rule}), LINE, delays, [f"--speed={arguments.speed}"])
            exits = {course: train["exit_delay"] for course, train in run["trains"].items()}
            arrived[rule] = {c: max(0.0, exits[c]) - delays[c] for c in courses if exits.get(c) is not None}
            stuck[rule] += len(arrived[rule]) < len(courses)
        if all(len(run) == len(courses) for run in arrived.values()):
            for rule in RULES:
                changes[rule].append(arrived[rule])
    print(f"Mean change in delay over the {len(changes['none'])} scenarios in which no run was stuck")
    print(f"{'rule':18}{'passenger':>12}{'all trains':>12}{'stuck runs':>12}")
    means = {}
    for rule in RULES:
        means[rule] = [fmean(run[c] for run in changes[rule] for c in group) for group in (passengers, courses)]
        print(f"{rule:18}{means[rule][0]:+10.1f} s{means[rule][1]:+10.1f} s{stuck[rule]:12}")
    is_better = all(ours < theirs for theirs, ours in zip(*means.values(), strict=True))
    sys.exit(0 if is_better and not any(stuck.values()) else 1)


if __name__ == "__main__":
    main()
