"""How fast studies run: on ten times the railway, and on two cores."""

import json
import tempfile
import time
import tomllib
from pathlib import Path

from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios

KM_BETWEEN_COPIES = 60
# Other load on the machine only ever adds time.
REPEATS = 3


def cpu_per_run(project, scenarios):
    """CPU seconds per dispatched run, at the best of the repeats."""
    player, rule = ScenarioPlayer(project, {}), project.settings.rule
    delays = [Scenarios(project, 0).delays(number) for number in range(1, scenarios + 1)]
    player.run(rule, delays[0])
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        outcomes = [player.run(rule, each) for each in delays]
        seconds.append(time.process_time() - began)
    assert not any(outcome.stuck for outcome in outcomes)
    return min(seconds) / scenarios


def study_seconds(project, jobs, scenarios):
    """Wall time, once the workers have started."""
    study(project, scenarios=4, seed=1, place=local(jobs))
    began = time.perf_counter()
    study(project, scenarios=scenarios, place=local(jobs))
    return time.perf_counter() - began


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def end_to_end(copies, folder):
    """The demo line laid end to end as one railway, with the demo's trains on each stretch."""
    line = tomllib.loads(LINE.read_text(encoding="utf-8"))
    stations, branches, courses = [], [], []
    for n in range(copies):
        stations += [s | {"code": f"{s['code']}{n}", "km": s["km"] + n * KM_BETWEEN_COPIES} for s in line["stations"]]
        for branch in line["branches"]:
            places = [s | {"code": f"{s['code']}{n}"} for s in branch["stations"]]
            branches.append(branch | {"junction": f"{branch['junction']}{n}", "stations": places})
        for course in line["courses"]:
            stops = [stop if stop == "all" else f"{stop}{n}" for stop in course.get("stops", [])]
            ends = {end: f"{course[end]}{n}" for end in ("from", "to")}
            courses.append(course | ends | {"id": f"{'ABCDEFGHIJ'[n]}-{course['id']}", "stops": stops})
    line |= {"stations": stations, "branches": branches, "courses": courses}
    path = Path(folder) / f"line-{copies}.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in line.items()), encoding="utf-8")
    return load(path)


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = end_to_end(1, folder), end_to_end(10, folder)
    ratio = cpu_per_run(large, 4) / cpu_per_run(small, 40)
    trains = f"{len(large.model.courses)} trains against {len(small.model.courses)}"
    print(f"Ten times the line, {trains}: {ratio:.1f} times the CPU time")

    demo = load(LINE)
    speed_up = study_seconds(demo, 1, 60) / study_seconds(demo, 2, 60)
    print(f"Two workers: {speed_up:.2f} times as fast as one")


if __name__ == "__main__":
    main()
