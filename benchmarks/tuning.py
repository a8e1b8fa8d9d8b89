"""A default tune and a default study of the demo line, beside those of another checkout of otdispatch."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.workers import local

HERE = Path(__file__).parents[1]
# Neither search has seen these delays.
JUDGING_SEED = 99
TIMED = """
import atexit, runpy, sys, time
atexit.register(lambda: print(time.process_time(), file=sys.stderr))
runpy.run_module("otdispatch", run_name="__main__")
"""


def command(checkout, *words):
    """The command's JSON, its processor seconds from start to exit, and the runs that it made."""
    line = checkout / LINE.relative_to(HERE)
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-c", TIMED, *words, str(line), "--jobs=1", "--json", "--output=out"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(checkout)},
            capture_output=True,
            check=True,
        )
        runs = (Path(folder) / "out" / "runs.jsonl").read_bytes().count(b"\n") - 1
    return json.loads(done.stdout), float(done.stderr.split()[-1]), runs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other checkout's folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--judge", type=int, default=200, help="scenarios on which different winners are compared")
    arguments = parser.parse_args()
    checkouts = HERE, arguments.other.resolve()
    for name in ("study", "tune"):
        ours, theirs = (command(checkout, name, f"--seed={arguments.seed}") for checkout in checkouts)
        times = f"{ours[1]:.1f} s against {theirs[1]:.1f} s, or {ours[1] / theirs[1]:.2f} times"
        print(f"{name}: {times}; {ours[2]} runs against {theirs[2]}")
    winners = [result["best"]["threshold"] for result, _, _ in (ours, theirs)]
    print("Best threshold: {:g} s against {:g} s".format(*winners))
    if winners[0] != winners[1]:
        rules = [f"expected-arrival,threshold={winner:g}" for winner in winners]
        judged = study(load(LINE), rules, scenarios=arguments.judge, seed=JUDGING_SEED, place=local()).results
        gains = (-judged[rule].groups["all"].difference.mean for rule in rules)
        print("On fresh scenarios they gain {:.1f} and {:.1f} s per train".format(*gains))


if __name__ == "__main__":
    main()
