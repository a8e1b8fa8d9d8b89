"""One scenario of a large model, and of ten copies of it as one model: python -m benchmarks.national CONFIG

The copies lie side by side and have delays of their own. Each size runs in a fresh process, from a model in memory.
"""

import argparse
import multiprocessing
import os
import pickle
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import replace

import psutil

from benchmarks.lines import side_by_side
from otdispatch.project import load
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios


def stages(config, copies):
    """Processor seconds of each stage, and what was run."""
    seconds = {}

    def timed(name, work):
        began, result = time.process_time(), work()
        seconds[name] = time.process_time() - began
        return result

    project = timed("read one copy", lambda: load(config))
    project = replace(project, model=side_by_side(project.model, copies))
    rule, delays = project.settings.rule, timed("draw delays", lambda: Scenarios(project, 0).delays(1))
    player = ScenarioPlayer(project, timed("calibrate", lambda: calibrate(project)[0]))
    timed("prepare", lambda: player.run(rule, {}))
    outcome = timed("run", lambda: player.run(rule, delays))
    size = f"{len(delays):,} courses, {len(project.model.routes):,} routes, {len(outcome.stuck)} stuck"
    return seconds, f"{size}, {kept_bytes(outcome) / len(delays):.0f} bytes kept a course"


def kept_bytes(outcome):
    """What a study holds of a run that a worker has sent."""
    sent = pickle.dumps(outcome)
    tracemalloc.start()
    pickle.loads(sent)
    return tracemalloc.get_traced_memory()[1]


def measure(config, copies):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker, peak = psutil.Process(pool.submit(os.getpid).result()), 0
        result = pool.submit(stages, config, copies)
        while wait([result], timeout=0.05).not_done:
            peak = max(peak, worker.memory_info().rss)
    seconds, size = result.result()
    print(f"{size}: {', '.join(f'{name} {value:.2f} s' for name, value in seconds.items())}; {peak / 2**20:.0f} MB")
    return seconds["calibrate"] + seconds["prepare"] + seconds["run"], seconds["run"], peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config")
    parser.add_argument("--copies", type=int, default=10)
    arguments = parser.parse_args()
    small, large = (measure(arguments.config, copies) for copies in (1, arguments.copies))
    ratios = (more / less for less, more in zip(small, large, strict=True))
    print("{:.1f} times the time, {:.1f} times that of the run alone, {:.1f} times the memory".format(*ratios))


if __name__ == "__main__":
    main()
