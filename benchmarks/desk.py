"""The dispatcher's desk: python -m benchmarks.desk lag CONFIG, or previews CONFIG

`lag` runs one scenario against the mock with the page open in Chromium, and times the page against the agent.
`previews` gives random orders in simulated runs, and sets what each preview said against what came of the order.
"""

import argparse
import logging
import threading
import time
from bisect import bisect_left
from pathlib import Path
from random import Random
from statistics import correlation, median, quantiles

import psutil

from otdispatch.cli import logs
from otdispatch.desk.link import open_desk
from otdispatch.desk.preview import preview
from otdispatch.dispatch.policies.desk.orders import OrderRefused
from otdispatch.live.mock_run import run_against_mock
from otdispatch.project import load
from otdispatch.study.scenarios import entry_delays
from otdispatch.units import clock
from tests.support.browser import chromium, served_page
from tests.support.desk_runs import DeskRun, finished, order

# A drawing has reached the screen by the next frame.
_REPORT_DRAWINGS = """() => desk.diagram.addEventListener("draw", () => {
  const { now } = desk.diagram.data;
  requestAnimationFrame(() => console.log(`${now} ${Date.now() / 1000}`));
})"""
_SECONDS_BETWEEN_SAMPLES = 10.0
_MB = 2**20


def lag(options):
    project, heard, drawn = load(options.config), [], []
    is_open, has_ended = threading.Event(), threading.Event()
    logs.configure(logging.ERROR)

    def observe(event, _):
        if event.time and (not heard or event.time > heard[-1][0]):
            heard.append((event.time, time.time()))

    with open_desk(project) as desk:
        browser = threading.Thread(target=_watch, args=(desk.address, drawn, is_open, has_ended), daemon=True)
        browser.start()
        is_open.wait()
        flags, delays = [f"--speed={options.speed}"], entry_delays(project, 0, 1)
        run_against_mock(project, Path(options.config), delays, flags, observe, desk=desk)
        has_ended.set()
        browser.join()
    times = [now for now, _ in drawn]
    lags = [drawn[n][1] - at for now, at in heard if (n := bisect_left(times, now)) < len(drawn)]
    speed = (heard[-1][0] - heard[0][0]) / (heard[-1][1] - heard[0][1])
    print(f"{len(project.model.courses)} trains at {speed:.0f} times real time, in {len(drawn)} drawings")
    print(f"behind: median {median(lags):.2f} s, 99% within {quantiles(lags, n=100)[98]:.2f} s, most {max(lags):.2f} s")


def _watch(address, drawn, is_open, has_ended):
    server = next(child for child in psutil.Process().children() if "otdispatch.desk" in child.cmdline())
    with chromium() as browser, served_page(browser, address) as page:
        page.wait_for_selector("#track .rails")
        page.on("console", lambda message: drawn.append(tuple(map(float, message.text.split()))))
        page.evaluate(_REPORT_DRAWINGS)
        tools = page.context.new_cdp_session(page)
        is_open.set()
        while not has_ended.is_set():
            page.wait_for_timeout(1000 * _SECONDS_BETWEEN_SAMPLES)
            tools.send("HeapProfiler.collectGarbage")
            heap, nodes = tools.send("Runtime.getHeapUsage")["usedSize"], tools.send("Memory.getDOMCounters")["nodes"]
            print(
                f"{clock(drawn[-1][0]):12} page: {heap / _MB:4.1f} MB, {nodes:5} nodes; "
                f"desk's process: {server.memory_info().rss / _MB:.0f} MB",
                flush=True,
            )


def previews(options):
    project, gains = load(options.config), []
    for scenario in range(1, options.runs + 1):
        random, delays = Random(scenario), entry_delays(project, 0, scenario)
        run = DeskRun(project, delays)
        run.until(run.simulator.now + random.randrange(1200, 5400))
        if made := _random_order(run, random):
            fields, expected = made
            run.give(**fields)
            without = DeskRun(project, delays).finish().exit_delays()
            gains.append((expected, sum(without.values()) - sum(run.finish().exit_delays().values())))
    errors = [abs(expected - actual) for expected, actual in gains]
    print(f"{len(gains)} orders, whose median effect is {median(abs(actual) for _, actual in gains):.0f} s")
    print(f"error: median {median(errors):.0f} s, 90% within {quantiles(errors, n=10)[8]:.0f} s")
    print(f"correlation {correlation(*zip(*gains, strict=True)):.2f}")


def _random_order(run, random):
    """A hold for up to ten minutes or a change of order, with its expected gain. None if ten in a row are refused."""
    trains = sorted(run.core.traffic.trains)
    for _ in range(10 if trains[1:] else 0):
        train, first = random.sample(trains, 2)
        hold = {"kind": "hold", "train": train, "until": run.core.now + random.randrange(300, 600)}
        fields = random.choice([hold, {"kind": "precede", "train": train, "first": first}])
        try:
            return fields, sum(effect.gain for effect in finished(preview(run.core, order(**fields))).effects)
        except OrderRefused:
            continue
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("row", choices=("lag", "previews"))
    parser.add_argument("config")
    parser.add_argument("--speed", type=float, default=750)
    parser.add_argument("--runs", type=int, default=100)
    options = parser.parse_args()
    {"lag": lag, "previews": previews}[options.row](options)


if __name__ == "__main__":
    main()
