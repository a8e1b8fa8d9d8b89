"""Closures on invented random networks: python -m benchmarks.closures [--runs N] [--first SEED]

It counts the runs that get stuck, and the trains that enter closed track. Neither depends on the machine.
"""

import argparse
from collections import Counter
from dataclasses import replace
from math import inf
from random import Random

from benchmarks.networks import model_of, random_line
from benchmarks.trials import RULES, Trial, core_of, run_trial
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.incidents import Closure, Place
from otdispatch.messages import EventName
from otdispatch.project.incident_checks import incident_faults
from otdispatch.settings import Settings

_START = 7 * 3600
_RULES = ("none", *(rule for rule in RULES if rule not in ("plan", "look-ahead"))) * 2 + ("plan", "look-ahead", "plan")


def trial_of(seed):
    """Up to three closures of lines, stations and single tracks. Some come without notice, and some never end."""
    random, line = Random(f"closures {seed}"), random_line(seed)
    for place in line["stations"] if random.random() < 0.5 else ():
        place["single"] = place.get("single", False) and random.random() < 0.2
    model = model_of(line | {"wrong_line": random.random() < 0.7})
    places, closures = Places(Territory(model, Settings())), []
    # As at the desk, the settings may say nothing of closures.
    is_foreseen = random.random() < 0.75
    for _ in range(random.choice([1, 1, 2, 3])):
        calls = random.choice(list(model.courses.values())).calls
        first = random.randrange(len(calls))
        to = calls[min(first + random.choice([0, 1, 1, 2]), len(calls) - 1)].station
        place = Place(calls[first].station, "" if to == calls[first].station else to)
        if random.random() < 0.7:
            place = replace(place, track=random.choice(places.track_names(place) or [""]))
        start = _START + random.randrange(-600, 3000)
        closure = Closure(place, start, start + random.randrange(60, 5400), is_foreseen and random.random() < 0.6)
        endless = replace(closure, start=0.0, until=inf, is_planned=True)
        may_last = is_foreseen and not incident_faults(model, settings_with([*closures, endless]), "", "")
        closures.append(endless if may_last and random.random() < 0.5 else closure)
    trial = Trial.drawn(seed, model, _RULES if is_foreseen else [rule for rule in _RULES if rule != "none"])
    # A train whose stock or start cannot be moved to another track would wait for a closed one for ever.
    if any(closure.until == inf for closure in closures):
        trial = replace(trial, starts_on_alternatives=True, keeps_stock=True)
    trial = replace(trial, latency=0, breakdowns=()) if seed % 2 else trial
    return model, replace(trial, closures=tuple(closures)), settings_with(closures if is_foreseen else [])


def settings_with(closures):
    def entry(closure):
        place = closure.place
        where = {"between": [place.station, place.to]} if place.to else {"station": place.station}
        return {"kind": "closure", "track": place.track, **where, **({"until": "24:00"} if closure.until < inf else {})}

    return Settings.model_validate({"incidents": [entry(closure) for closure in closures]})


def run_seed(seed):
    model, trial, settings = trial_of(seed)
    return trial, run_trial(model, trial, core=core_of(model, trial, settings))


def trespasses(trial, run):
    """The entries onto track that was closed with notice, each with the seconds since it closed."""
    found, places = [], run.core.territory.cached(Places)
    for closure in (closure for closure in trial.closures if closure.is_planned):
        for stretch in places.locate(closure.place).stretches:
            last = {}
            for event in (event for event, _ in run.log if event.name == EventName.ROUTE_ENTRY):
                before, last[event.train] = last.get(event.train), event.route
                # A train that starts there may have been standing there as stock.
                is_entering = event.route in stretch and before is not None and before not in stretch
                if is_entering and closure.start <= event.time < closure.until:
                    found.append((event.train, event.time - closure.start))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0)
    arguments, counts = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.runs):
        trial, run = run_seed(seed)
        failures = [d.text for d in run.decisions if d.action == "error" or d.reason == "no-plan"]
        # A breakdown or a late command can keep a train short of a route that it already has.
        entered = [] if trial.breakdowns or trial.latency else trespasses(trial, run)
        counts.update(
            name for name, found in (("stuck", run.stuck), ("failed", failures), ("entered", entered)) if found
        )
        if run.stuck or failures or entered:
            print(f"  {seed} under {trial.rule}: stuck {sorted(run.stuck)} {failures} entered {entered}", flush=True)
    print(
        f"of {arguments.runs} runs, {counts['stuck']} stuck, {counts['failed']} failed, "
        f"and {counts['entered']} with a train entering closed track"
    )


if __name__ == "__main__":
    main()
