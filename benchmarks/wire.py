"""What the agent costs beside a listener that does nothing: python -m benchmarks.wire

Each figure is one run of the demo line with the mock flat out. The floor is a listener that only reads, while
the mock allows every route itself.
The kinds of run take turns, and a ratio is the median of those within a turn. Wall times need two idle
cores. Processor times, which are those of both sides together, do not.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from statistics import median

import psutil

from otdispatch.demo import LINE
from otdispatch.live.mock_run import MOCK
from otdispatch.otd.ports import free_port

SHORT_LINE = """
stations = [{ code = "A", km = 0 }, { code = "B", km = 6, sidings = [750] }, { code = "C", km = 20 }]
types.Freight = { category = "Freight", length = 500, speed = 60 }
types.Express = { category = "Express", length = 200, speed = 160 }
courses = [
    { id = "G 1", type = "Freight", from = "A", to = "C", departure = "07:00" },
    { id = "IC 2", type = "Express", from = "A", to = "C", departure = "07:02" },
]
"""
MEGABYTE = 1e6
MOST_OUTRUN = 4
MODES = ("react", "lock-step")
# An installed program starts from compiled files. Compiling them anew would count as its memory.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def mock(line, port, listen_port, *flags):
    command = [*MOCK, line, "--speed=0", f"--port={port}", f"--dispatcher-port={listen_port}", "--json", *flags]
    return json.loads(subprocess.run(command, capture_output=True, check=True, env=ENVIRONMENT).stdout)


def floor():
    def read_all():
        with suppress(OSError):
            while True:
                with server.accept()[0] as connection:
                    while connection.recv(65536):
                        pass

    with socket.create_server(("127.0.0.1", 0), backlog=4096) as server:
        threading.Thread(target=read_all, daemon=True).start()
        before = time.process_time()
        result = mock(LINE, free_port(), server.getsockname()[1], "--scenario=1", "--allow-all")
        return result | {"listener": time.process_time() - before}


@contextmanager
def agent(line, sync):
    """`otdispatch run`, recording. Gives its ports, and its costs at the end of each run."""
    ports, costs = (free_port(), free_port()), []
    settings = (f"opentrack.port={ports[0]}", f"opentrack.listen_port={ports[1]}", f"opentrack.sync={sync}")

    def follow_log():
        # A virtual environment on Windows starts the interpreter as a child.
        worker = [psutil.Process(process.pid), *psutil.Process(process.pid).children()][-1]
        before = sum(worker.cpu_times()[:2])
        for entry in process.stderr:
            if b"Run ended" in entry:
                costs.append({"memory": peak_memory(worker), "listener": sum(worker.cpu_times()[:2]) - before})

    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "run.jsonl")
        command = [sys.executable, "-m", "otdispatch", "run", line, f"--record={record}"]
        command += [f"--set={setting}" for setting in (*settings, "rule.threshold=60")]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=ENVIRONMENT) as process:
            try:
                next(entry for entry in process.stderr if b"Listening" in entry)
                follower = threading.Thread(target=follow_log)
                follower.start()
                yield ports, costs
            finally:
                follower.join(1)
                process.terminate()
            follower.join()


def peak_memory(process):
    status, info = Path(f"/proc/{process.pid}/status"), process.memory_info()
    if status.exists():
        return int(status.read_text(encoding="ascii").partition("VmHWM:")[2].split()[0]) * 1024 / MEGABYTE
    return getattr(info, "peak_wset", info.rss) / MEGABYTE


def dispatched(sync, outrun=0):
    """In `react`, the mock can reach its stop time while the agent is behind. Such a run is counted and repeated."""
    try:
        with agent(LINE, sync) as (ports, costs):
            result = mock(LINE, *ports, "--scenario=1", *(["--start-paused"] if sync == "lock-step" else []))
    except subprocess.CalledProcessError:
        if sync != "react" or outrun == MOST_OUTRUN:
            raise
        return dispatched(sync, outrun + 1)
    return result | costs[-1] | {"outrun": outrun}


def take_turn():
    return {"floor": floor()} | {sync: dispatched(sync) for sync in MODES}


def messages(result):
    return result["events"] + result["commands"]


def seconds(result):
    return result["runs"][0]["seconds"]


def processor_seconds(result):
    return result["runs"][0]["processor_seconds"] + result["listener"]


def compare(turns):
    measures = {"messages": messages, "wall time": seconds, "processor time": processor_seconds}
    print("floor: " + ", ".join(f"{name} {median(of(t['floor']) for t in turns):.4g}" for name, of in measures.items()))
    for sync in MODES:
        title = f"{sync}: {median(t[sync]['runs'][0]['pauses'] for t in turns):.0f} pauses"
        print(f"{title}, {max(t[sync]['memory'] for t in turns):.1f} MB")
        for name, measure in measures.items():
            ratios = sorted(measure(turn[sync]) / measure(turn["floor"]) for turn in turns)
            print(f"  {name:15} {median(ratios):.2f} x ({ratios[0]:.2f} to {ratios[-1]:.2f})")
    print(f"the mock outran react in {sum(turn['react']['outrun'] for turn in turns)} more runs")
    stepped = [turn["lock-step"]["runs"][0]["trains"] for turn in turns]
    print(f"lock-step gave {'the same' if all(run == stepped[0] for run in stepped) else 'DIFFERENT'} train times")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    parser.add_argument("--runs", type=int, default=100, help="runs in one process, for memory")
    parser.add_argument("--demo-runs", action="store_true", help="make those runs of the demo line: some minutes")
    arguments = parser.parse_args()
    # The first run compiles.
    dispatched("react")
    compare([take_turn() for _ in range(arguments.repeats)])
    with tempfile.TemporaryDirectory() as folder:
        short_line = Path(folder, "line.toml")
        short_line.write_text(SHORT_LINE, encoding="utf-8")
        line, flags = (LINE, ["--scenario=1"]) if arguments.demo_runs else (short_line, [])
        with agent(line, "react") as (ports, costs):
            mock(line, *ports, f"--runs={arguments.runs}", *flags)
    marks = sorted({1, min(10, len(costs)), (len(costs) + 1) // 2, len(costs)})
    print("peak memory after " + ", ".join(f"run {number}: {costs[number - 1]['memory']:.1f} MB" for number in marks))


if __name__ == "__main__":
    main()
