"""The core's time per event, with ten times the trains on ten times the line: python -m benchmarks.core_scaling

The line is invented. Its trains start all along it, so that ten times as many run at once.
"""

import tempfile
import time
from pathlib import Path

from otdispatch.messages import Event, EventName
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.study.scenarios import entry_delays

STATIONS_A_SECTION = 6
SCENARIOS = 2
REPEATS = 5
TYPES = """
types.Express = { category = "Express", length = 200, speed = 160 }
types.Local = { category = "Regional", length = 80, speed = 120 }
types.Freight = { category = "Freight", length = 600, speed = 90 }
"""
# Type, first departure and stops of the services of each section, each way.
SERVICES = (("Express", "07:00", ""), ("Freight", "07:05", ""), ("Local", "07:12", '"all"'), ("Express", "07:25", ""))


def line_text(sections):
    last = sections * STATIONS_A_SECTION
    stations = [f'{{ code = "S{n}", km = {n * 9}, sidings = [750] }}' for n in range(last + 1)]
    courses = []
    for first in range(0, last, STATIONS_A_SECTION):
        ends = (first, first + STATIONS_A_SECTION)
        for origin, destination in (ends, ends[::-1]):
            for number, (kind, departure, stops) in enumerate(SERVICES):
                courses.append(
                    f'{{ id = "{kind} {origin}-{destination}-{number} 1", type = "{kind}", from = "S{origin}", '
                    f'to = "S{destination}", departure = "{departure}", stops = [{stops}], '
                    'every = "40min", count = 4 }'
                )
    return f"stations = [{', '.join(stations)}]\ncourses = [{', '.join(courses)}]\n{TYPES}"


def recorded_runs(sections):
    """A project, and the events of some of its dispatched runs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "line.toml")
        path.write_text(line_text(sections), encoding="utf-8")
        project = load(path, {"rule.threshold": 60})
    fleet, core, events = Fleet(project.model, project.settings.simulation), project.dispatcher(), []
    for scenario in range(SCENARIOS * 10 // sections):
        simulator = Simulator(project.settings.simulation, allow_all=False)
        simulator.add_all(fleet.profiles.values(), entry_delays(project, 0, scenario))
        events.append(Event(EventName.SIM_STARTED, 0.0))
        core.handle(events[-1])
        drive(simulator, core, lambda event, _: events.append(event))
    return project, core, events


def seconds_per_event(core, events):
    began = time.process_time()
    for event in events:
        core.handle(event)
    return (time.process_time() - began) / len(events)


def main():
    lines = [recorded_runs(sections) for sections in (1, 10)]
    timings = [[seconds_per_event(core, events) for _, core, events in lines] for _ in range(REPEATS)]
    small, large = map(min, zip(*timings, strict=True))
    for (project, core, events), seconds in zip(lines, (small, large), strict=True):
        holds = sum(d.action == "hold" for output in map(core.handle, events) if output for d in output.decisions)
        print(
            f"{len(project.model.courses):4} trains, {len(project.model.routes):5} routes: "
            f"{seconds * 1e6:5.1f} microseconds for each of {len(events)} events, with {holds} holds"
        )
    print(f"ratio {large / small:.2f}")


if __name__ == "__main__":
    main()
