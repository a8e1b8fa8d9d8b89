"""`plan` beside `expected-arrival` at 60 s, on double track with shared sidings and a flat junction.

python -m benchmarks.shared_sidings [--scenarios N] [--first NUMBER] [--engine sumo]

Each scenario has its own invented line. The dispatcher knows only its five exports, and the trains are 20% weaker or
stronger than it assumes. The results do not depend on the machine.
"""

import argparse
from random import Random
from statistics import fmean

from benchmarks.lines import off_by
from benchmarks.networks import model_of
from benchmarks.planner import from_exports
from benchmarks.trials import STOP_POSITIONS
from otdispatch.engines import Engine
from otdispatch.project import Project
from otdispatch.settings import Settings
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from otdispatch.study.statistics import estimate
from otdispatch.units import clock

RULES = {
    "first-come": {"rule.name": "first-come"},
    "expected-arrival": {"rule.name": "expected-arrival", "rule.threshold": 60},
    "plan": {"rule.name": "plan"},
}
TYPES = {
    "Intercity": {"length": 250, "speed": 160},
    "Regional": {"length": 120, "speed": 120},
    "Freight": {"length": 650, "speed": 90},
}


def line_of(number):
    """Six stations, 8 to 14 km apart, and a branch from the third. Each service runs both ways every 30 or 40 min."""
    random, km, stations = Random(f"shared sidings {number}"), 0, []
    for code in "ABJCDE":
        stations.append({"code": code, "km": km, **({"platforms": 3} if code in "AE" else {"shared": [750]})})
        km += random.randint(8, 14)
    branch = {"junction": "J", "flat": True, "stations": [{"code": "X", "km": 8}, {"code": "Y", "km": 17}]}
    every, courses = random.choice([1800, 2400]), []
    for kind, ends, stops in (("Intercity", "AE", []), ("Regional", "AY", ["all"]), ("Freight", "AE", [])):
        for origin, destination in (ends, ends[::-1]):
            name, departure = f"{kind} {origin}{destination} 1", clock(7 * 3600 + random.randrange(every))
            course = {"id": name, "type": kind, "from": origin, "to": destination, "departure": departure}
            courses.append(course | {"stops": stops, "every": every, "count": 4})
    return {"speed": 140, "stations": stations, "branches": [branch], "types": TYPES, "courses": courses}


def delay_added(number, engine=Engine.BUILT_IN, rules=RULES):
    """For each rule, the mean seconds of delay that a train gains."""
    line = Project(model_of(line_of(number)), Settings())
    real = line.changed(off_by(0.8 if number % 2 else 1.2) | {"simulation.stop_position": STOP_POSITIONS[number % 3]})
    player, core_for, delays = ScenarioPlayer(real, {}, engine), from_exports(line), entry_delays(line, 0, number)
    runs = {rule: player.drive(core_for(settings), delays) for rule, settings in rules.items()}
    assert not any(run.stuck or run.failure for run in runs.values()), (number, runs)
    return {rule: fmean(map(run.change, run.delays)) for rule, run in runs.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=40)
    parser.add_argument("--first", type=int, default=1001, help="the planner's constants were chosen on lower ones")
    parser.add_argument("--engine", type=Engine, default=Engine.BUILT_IN)
    options = parser.parse_args()
    runs = [delay_added(number, options.engine) for number in range(options.first, options.first + options.scenarios)]
    for rule, other in (("expected-arrival", "first-come"), ("plan", "first-come"), ("plan", "expected-arrival")):
        saved = [run[other] - run[rule] for run in runs]
        gain, worse = estimate(saved), sum(seconds < 0 for seconds in saved)
        interval = f"95% interval {gain.low:.1f} to {gain.high:.1f}"
        print(f"{rule} saves {gain.mean:.1f} s a train against {other} ({interval}), and is worse in {worse}")


if __name__ == "__main__":
    main()
