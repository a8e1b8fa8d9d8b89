"""The baseline of benchmarks.displib: a dispatching problem as a straightforward CP-SAT model.

Each operation is on its train's path or not, and has a start and an end. Each pair of operations that share a resource
has an order. Ranks order the events within one second.
"""

import time
from collections import defaultdict
from itertools import combinations
from types import SimpleNamespace

from ortools.sat.python import cp_model

from otdispatch.planning.checker import true_cost
from otdispatch.planning.problem import Plan, StartEvent


def solve(problem, seconds, jobs):
    """The best plan or None, and whether that is proved. Building the model counts towards the time."""
    deadline = time.monotonic() + seconds
    operations = [operation for train in problem.trains for operation in train]
    horizon = max(operation.start_lb for operation in operations) + sum(
        operation.min_duration + max((use.release_time for use in operation.resources), default=0)
        for operation in operations
    )
    model = cp_model.CpModel()
    trains = [_path(model, train, horizon, len(operations)) for train in problem.trains]
    users = defaultdict(list)
    for number, train in enumerate(problem.trains):
        for index, operation in enumerate(train):
            for resource, release in operation.resources:
                users[resource].append((number, index, release))
    orders = {}
    for uses in users.values():
        for (one, i, one_release), (other, j, other_release) in combinations(uses, 2):
            if time.monotonic() > deadline:
                return None, False
            if one != other:
                if (one, i, other, j) not in orders:
                    orders[one, i, other, j] = model.new_bool_var("")
                order = orders[one, i, other, j]
                _precede(model, trains[one][i], trains[other][j], one_release, order)
                _precede(model, trains[other][j], trains[one][i], other_release, ~order)
    model.minimize(
        sum(_cost(model, delay, trains[delay.train][delay.operation], horizon) for delay in problem.objective)
    )

    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = max(0, deadline - time.monotonic())
    solver.parameters.num_workers = jobs
    status = solver.solve(model)
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None, status == cp_model.INFEASIBLE
    ranked = sorted(
        (solver.value(step.start), solver.value(step.rank), number, index)
        for number, train in enumerate(trains)
        for index, step in enumerate(train)
        if solver.value(step.used)
    )
    events = tuple(StartEvent(start, number, index) for start, _, number, index in ranked)
    return Plan(true_cost(problem, Plan(0, events)), events), status == cp_model.OPTIMAL


def _path(model, train, horizon, ranks):
    steps = [
        SimpleNamespace(
            used=model.new_bool_var(""),
            start=model.new_int_var(operation.start_lb, horizon, ""),
            end=model.new_int_var(0, horizon, "") if operation.successors else horizon + 1,
            rank=model.new_int_var(0, ranks, ""),
            end_rank=model.new_int_var(0, ranks, ""),
            entries=[],
        )
        for operation in train
    ]
    for operation, step in zip(train, steps, strict=True):
        model.add(step.used == (sum(step.entries) if step.entries else 1))
        model.add(step.end >= step.start + operation.min_duration).only_enforce_if(
            [step.used, bool(operation.successors)]
        )
        model.add(step.end_rank > step.rank)
        if operation.start_ub is not None:
            model.add(step.start <= operation.start_ub).only_enforce_if(step.used)
        exits = [model.new_bool_var("") for _ in operation.successors]
        for taken, successor in zip(exits, operation.successors, strict=True):
            steps[successor].entries.append(taken)
            model.add(step.end == steps[successor].start).only_enforce_if(taken)
            model.add(step.end_rank == steps[successor].rank).only_enforce_if(taken)
        if exits:
            model.add(sum(exits) == step.used)
    return steps


def _precede(model, first, second, release, order):
    both = [first.used, second.used, order]
    model.add(first.end + release <= second.start).only_enforce_if(both)
    if not release:
        model.add(first.end_rank < second.rank).only_enforce_if(both)


def _cost(model, delay, step, horizon):
    lateness, is_late = model.new_int_var(0, horizon, ""), model.new_bool_var("")
    model.add(lateness >= step.start - delay.threshold).only_enforce_if(step.used)
    model.add(step.start < delay.threshold).only_enforce_if([step.used, ~is_late])
    return delay.coeff * lateness + delay.increment * is_late
