"""Replay's events a second, beside merely parsing the lines, and its memory: python -m benchmarks.replay

The long record holds ten times the runs of the short one. Times are the best of three, in processor time.
"""

import json
import tempfile
import time
import tracemalloc
from contextlib import closing
from pathlib import Path

from otdispatch.demo import LINE
from otdispatch.messages import Event, EventName
from otdispatch.project import load
from otdispatch.record.header import header_line
from otdispatch.record.reader import Record
from otdispatch.record.writer import RecordWriter
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.simulated_replay import replay

SHORT, LONG = 1, 10


def write_record(path, runs):
    project = load(LINE)
    player, header = ScenarioPlayer(project, {}), header_line(project.model, project.settings)
    with closing(RecordWriter(path, header, project.model.stations)) as writer:
        for scenario in range(1, runs + 1):
            writer.event(Event(EventName.SIM_STARTED, 0.0), None)
            player.drive(project.dispatcher(), entry_delays(project, 0, scenario), writer.event)
    return path


def parse(path):
    with path.open(encoding="utf-8") as lines:
        for line in lines:
            json.loads(line)


def read(path):
    for _ in Record(path):
        pass


def seconds(job, path):
    began = time.process_time()
    job(path)
    return time.process_time() - began


def peak_megabytes(path):
    tracemalloc.start()
    replay(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder:
        short, long = (write_record(Path(folder) / f"{runs}.jsonl", runs) for runs in (SHORT, LONG))
        result = replay(long)
        if result.first_difference:
            raise SystemExit(f"The replay differs: {result.first_difference}")
        print(f"{result.events:,} events in {long.stat().st_size / 1e6:.0f} MB")
        best = {job.__name__: min(seconds(job, long) for _ in range(3)) for job in (parse, read, replay)}
        for name, taken in best.items():
            print(f"{name:<7}{result.events / taken:>9,.0f} events/s  {taken / best['parse']:.1f} times the parsing")
        small, large = peak_megabytes(short), peak_megabytes(long)
        print(f"Peak allocated: {small:.1f} MB, and {large:.1f} MB on the long record: {large / small:.2f} times")


if __name__ == "__main__":
    main()
