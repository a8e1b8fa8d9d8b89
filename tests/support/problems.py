"""Invented dispatching problems, and their optimum by exhaustive search."""

import random
from dataclasses import replace
from itertools import pairwise

from otdispatch.planning.problem import Delay, Operation, Problem, Use


def train(*stages, departs=0, on_track=False, release=0):
    """A stage is (duration, track, ...), of whose tracks the train takes one. An exit that holds nothing follows."""
    stages = [*stages, (0, None)] if on_track else [(0, None), *stages, (0, None)]
    operations = []
    for (duration, *tracks), following in pairwise([*stages, (0,)]):
        first = len(operations) + len(tracks)
        for track in tracks:
            uses = (Use(track, release),) if track else ()
            bound = departs if on_track and not operations else None
            operations.append(
                Operation(duration, tuple(range(first, first + len(following) - 1)), departs, bound, uses)
            )
    return tuple(operations)


def with_delays(*trains, weights=None):
    """Each train pays for the time by which it exits later than it could alone."""
    objective = []
    for number, operations in enumerate(trains):
        index, alone = 0, operations[0].start_lb
        while operations[index].successors:
            index, alone = operations[index].successors[0], alone + operations[index].min_duration
        objective.append(Delay(number, index, alone, weights[number] if weights else 1))
    return Problem(trains, tuple(objective))


def single_track(seed, trains=8, stations=6, on_track=0, release=0):
    """Trains both ways between two-track stations. Those on the track stand at different stations."""
    rng = random.Random(seed)
    runs = []
    for number, origin in enumerate([*rng.sample(range(stations), on_track), *[None] * (trains - on_track)]):
        route = list(range(stations))[:: rng.choice((1, -1))]
        route = route if origin is None else route[route.index(origin) :]
        pace = rng.choice((120, 180, 300))
        stages = [(30, f"{route[0]}a") if number < on_track else (30, f"{route[0]}a", f"{route[0]}b")]
        for here, there in pairwise(route):
            stages += [(pace, f"line {min(here, there)}"), (rng.choice((0, 30)), f"{there}a", f"{there}b")]
        departs = 0 if number < on_track else rng.randrange(450 * trains)
        runs.append(train(*stages, departs=departs, on_track=number < on_track, release=release))
    return with_delays(*runs, weights=[rng.choice((1, 1, 3)) for _ in runs])


def moved_on(problem, events):
    """What is left after these first events of a plan, with the trains on the track where they then stand."""
    now, places = events[-1].time, {event.train: event.operation for event in events}
    runs, objective = [], []
    for number, operations in enumerate(problem.trains):
        left = {places.get(number, 0)}
        for index, operation in enumerate(operations):
            left.update(operation.successors if index in left else ())
        new = {index: position for position, index in enumerate(sorted(left))}
        run = [
            replace(old, successors=tuple(map(new.get, old.successors)), start_lb=max(0, old.start_lb - now))
            for old in map(operations.__getitem__, new)
        ]
        runs.append((replace(run[0], start_lb=0, start_ub=0), *run[1:]))
        for delay in problem.objective:
            if delay.train == number and delay.operation in new:
                objective.append(
                    replace(delay, operation=new[delay.operation], threshold=max(0, delay.threshold - now))
                )
    return Problem(tuple(runs), tuple(objective))


def tangle(seed, trains=3, most_operations=4, resources="abcd"):
    """No railway: every feature of the format at random. Many of these have no plan."""
    rng = random.Random(seed)
    runs, objective = [], []
    for number in range(trains):
        count = rng.randint(1, most_operations)
        operations = []
        for index in range(count):
            is_last = index == count - 1
            successors = () if is_last else tuple({index + 1, rng.randrange(index + 1, count)})
            held = rng.choices(resources, k=rng.random() < 0.1 if is_last else rng.choice((0, 1, 1, 2)))
            lower = rng.choice((0, 0, rng.randrange(15)))
            upper = lower + rng.choice((0, 0, 5, 20)) if rng.random() < (0.1 if index else 0.4) else None
            uses = tuple(Use(name, rng.choice((0, 0, 2, 9))) for name in held)
            operations.append(Operation(rng.choice((0, 1, 4, 7)), successors, lower, upper, uses))
            for _ in range(rng.choice((0, 0, 1, 2)) + is_last):
                objective.append(Delay(number, index, rng.randrange(15), rng.randrange(4), rng.choice((0, 0, 6))))
        runs.append(tuple(operations))
    return Problem(tuple(runs), tuple(objective))


def optimum(problem):
    """The least cost over every order of events, each as early as it can be, or None."""
    best = None

    def explore(now, places, released, cost):
        nonlocal best
        if best is not None and cost >= best:
            return
        present = [problem.trains[n][place[0]] if place else None for n, place in enumerate(places)]
        if all(operation and not operation.successors for operation in present):
            best = cost
        for number, last in enumerate(present):
            held = {use.resource for n, other in enumerate(present) if other and n != number for use in other.resources}
            for index in last.successors if last else (0,):
                operation = problem.trains[number][index]
                needed = {use.resource for use in operation.resources}
                waits = [free for name, owner, free in released if name in needed and owner != number]
                time = max(now, operation.start_lb, places[number][1] + last.min_duration if last else 0, *waits)
                if needed & held or (operation.start_ub is not None and time > operation.start_ub):
                    continue
                freed = [(name, number, time + release) for name, release in (last.resources if last else ())]
                due = [
                    d for d in problem.objective if (d.train, d.operation) == (number, index) and time >= d.threshold
                ]
                added = sum(delay.coeff * (time - delay.threshold) + delay.increment for delay in due)
                explore(time, [*places[:number], (index, time), *places[number + 1 :]], released + freed, cost + added)

    explore(0, [None] * len(problem.trains), [], 0)
    return best
