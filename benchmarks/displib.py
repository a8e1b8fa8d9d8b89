"""The planner against the best known costs of DISPLIB problems: python -m benchmarks.displib FOLDER

The folder holds NAME.json or NAME.json.gz, and best-known.csv with the columns name, trains and best_known.
Each problem gets the real command in a fresh process, so its time includes starting, reading and writing.
Without --size and --seconds it runs the three classes of docs/solver.md.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean

from otdispatch.planning.checker import find_fault
from otdispatch.planning.compiled import machine_code
from otdispatch.planning.displib import read_problem, read_solutions
from otdispatch.planning.solver import solve

MOST_TRAINS_OF_SMALL = 25
CLASSES = [("small", 30), ("small", 1), ("large", 60)]
# A few seconds of delay on a nearly punctual network would otherwise count as a large share.
LEAST_BEST = 1000


def timed(function, *arguments, **options):
    """The result, the seconds on the clock, and those of the processor. Windows counts none for other processes."""
    began, used = time.perf_counter(), sum(os.times()[:4])
    return function(*arguments, **options), time.perf_counter() - began, sum(os.times()[:4]) - used


def by_command(file, seconds, options):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "solution.json"
        flags = [f"--seconds={seconds}", f"--jobs={options.jobs}", f"--seed={options.seed}", f"--output={output}"]
        command = [sys.executable, "-m", "otdispatch", "plan", file, *flags]
        ended, *took = timed(subprocess.run, command, capture_output=True)
        if ended.returncode:
            print(ended.stderr.decode(errors="replace"), file=sys.stderr)
        return None if ended.returncode else read_solutions(output)[-1], *took


def by_baseline(file, seconds, options):
    from benchmarks import cp_sat

    (plan, _), *took = timed(cp_sat.solve, read_problem(file), seconds, options.jobs)
    return plan, *took


def by_work(file, _, options):
    machine_code()
    return timed(solve, read_problem(file), int(options.work), options.seed)


def run_class(rows, size, seconds, options):
    method = by_baseline if options.baseline else by_work if options.work else by_command
    budget = f"{options.work:,.0f} of work" if options.work else f"{seconds:g} s, {options.jobs} jobs"
    print(f"\n{'CP-SAT' if options.baseline else 'otdispatch'}, {size} problems, {budget}")
    print(f"{'Problem':18}{'Trains':>7}{'Best known':>12}{'Cost':>12}{'Over':>9}{'Seconds':>9}{'Processor':>11}")
    gaps, times = [], []
    for row in rows:
        file = options.folder / f"{row['name']}.json"
        file = file if file.exists() else file.with_suffix(".json.gz")
        (plan, took, used), best = method(file, seconds, options), int(row["best_known"])
        fault = find_fault(read_problem(file), plan) if plan else "no plan"
        if not fault:
            gaps.append((plan.cost - best) / max(best, LEAST_BEST))
        times.append(took)
        outcome = f"{'-':>12}{'-':>9}" if fault else f"{plan.cost:12}{gaps[-1]:9.1%}"
        print(f"{row['name']:18}{row['trains']:>7}{best:12}{outcome}{took:9.2f}{used:11.2f}  {fault or ''}", flush=True)
    print(f"Valid: {len(gaps)} of {len(rows)}. Longest: {max(times):.2f} s.")
    if gaps:
        capped = mean(max(gap, 0) for gap in gaps)
        print(f"Mean over the best known, of the valid: {mean(gaps):.1%}, or {capped:.1%} if a lower cost counts as 0.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--size", choices=("small", "large"), help=f"small is up to {MOST_TRAINS_OF_SMALL} trains")
    parser.add_argument("--seconds", type=float, help="for each problem")
    method = parser.add_mutually_exclusive_group()
    method.add_argument("--baseline", action="store_true", help="run the CP-SAT model instead")
    method.add_argument("--work", type=float, help="a budget of counted work instead, on one core; it repeats exactly")
    parser.add_argument(
        "--only", nargs="+", default=[""], metavar="TEXT", help="problems whose names hold one of these"
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with (options.folder / "best-known.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if any(text in row["name"] for text in options.only)]
    classes = [(size, options.work or options.seconds or seconds) for size, seconds in CLASSES]
    for size, seconds in dict.fromkeys(classes):
        chosen = [row for row in rows if (int(row["trains"]) <= MOST_TRAINS_OF_SMALL) == (size == "small")]
        if chosen and options.size in (None, size):
            run_class(chosen, size, seconds, options)


if __name__ == "__main__":
    main()
