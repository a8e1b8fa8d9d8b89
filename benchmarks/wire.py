"""What the agent costs beside a listener that does nothing: python -m benchmarks.wire

Each figure is one run of the demo line with the mock flat out. For the floor, the mock allows every route.
"""

import argparse
import json
import socket
import subprocess
import sys
import tempfile
import threading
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


def mock(line, port, listen_port, *flags):
    command = [*MOCK, line, "--speed=0", f"--port={port}", f"--dispatcher-port={listen_port}", "--json", *flags]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def floor():
    def read_all():
        with suppress(OSError):
            while True:
                with server.accept()[0] as connection:
                    while connection.recv(65536):
                        pass

    with socket.create_server(("127.0.0.1", 0), backlog=4096) as server:
        threading.Thread(target=read_all, daemon=True).start()
        return mock(LINE, free_port(), server.getsockname()[1], "--scenario=1", "--allow-all")


@contextmanager
def agent(line, sync):
    """`otdispatch run`, recording. Gives its ports, and a list of its memory at the end of each run."""
    ports, memory = (free_port(), free_port()), []
    settings = (f"opentrack.port={ports[0]}", f"opentrack.listen_port={ports[1]}", f"opentrack.sync={sync}")

    def follow_log():
        # A virtual environment on Windows starts the interpreter as a child.
        worker = [psutil.Process(process.pid), *psutil.Process(process.pid).children()][-1]
        memory.extend(peak_memory(worker) for entry in process.stderr if b"Run ended" in entry)

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "otdispatch", "run", line, f"--record={Path(folder, 'run.jsonl')}"]
        command += [f"--set={setting}" for setting in (*settings, "rule.threshold=60")]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            try:
                next(entry for entry in process.stderr if b"Listening" in entry)
                follower = threading.Thread(target=follow_log)
                follower.start()
                yield ports, memory
            finally:
                follower.join(0.5)
                process.terminate()
            follower.join()


def peak_memory(process):
    status, info = Path(f"/proc/{process.pid}/status"), process.memory_info()
    if status.exists():
        return int(status.read_text(encoding="ascii").partition("VmHWM:")[2].split()[0]) * 1024 / MEGABYTE
    return getattr(info, "peak_wset", info.rss) / MEGABYTE


def dispatched(sync):
    with agent(LINE, sync) as (ports, memory):
        result = mock(LINE, *ports, "--scenario=1")
    return result | {"memory": memory[-1]}


def cost(results):
    """The median messages and seconds."""
    return median(r["events"] + r["commands"] for r in results), median(r["runs"][0]["seconds"] for r in results)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--runs", type=int, default=100, help="runs in one process, for memory")
    parser.add_argument("--demo-runs", action="store_true", help="make those runs of the demo line: some minutes")
    arguments = parser.parse_args()
    floors, reacts = zip(*((floor(), dispatched("react")) for _ in range(arguments.repeats)), strict=True)
    least_messages, least_seconds = cost(floors)
    print(f"floor      {least_messages:6.0f} messages           {least_seconds:5.2f} s")
    for name, results in (("react", reacts), ("lock-step", [dispatched("lock-step")])):
        messages, seconds = cost(results)
        print(
            f"{name:10} {messages:6.0f} messages ({messages / least_messages:.2f} x)  {seconds:5.2f} s "
            f"({seconds / least_seconds:.2f} x)  {max(r['memory'] for r in results):.1f} MB  "
            f"{results[0]['runs'][0]['pauses']} pauses"
        )
    print("targets for react: 1.5 x the messages, 3 x the time, 90 MB")
    with tempfile.TemporaryDirectory() as folder:
        short_line = Path(folder, "line.toml")
        short_line.write_text(SHORT_LINE, encoding="utf-8")
        line, flags = (LINE, ["--scenario=1"]) if arguments.demo_runs else (short_line, [])
        with agent(line, "react") as (ports, memory):
            mock(line, *ports, f"--runs={arguments.runs}", *flags)
    marks = sorted({1, min(10, len(memory)), (len(memory) + 1) // 2, len(memory)})
    print("peak memory after " + ", ".join(f"run {number}: {memory[number - 1]:.1f} MB" for number in marks))


if __name__ == "__main__":
    main()
