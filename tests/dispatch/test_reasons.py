"""No train stands for us without a reason. This goes by events, commands and decisions alone, as a record does."""

from collections import defaultdict
from dataclasses import replace
from math import inf

import pytest

from benchmarks.guard import trial_of
from benchmarks.trials import run_trial
from otdispatch.model.route_graph import RouteGraphs

# A wait is told with the first event after it has begun, or half a minute later. A plan may take a little longer.
GRACE = 75


def unexplained_stands(model, log):
    """Each train that stood with every way on closed, and no decision in force, with the time."""
    graphs, found = RouteGraphs(model), {}
    allowed, reasons, standing, front = defaultdict(set), defaultdict(set), {}, {}

    def is_shut_in(train):
        graph = graphs.of(model.courses[train])
        ways = [way for step in graph.steps[front[train]] for way in step.following] if train in front else graph.starts
        return bool(ways) and not any(way.route in allowed[train] for way in ways)

    now = 0.0
    for event, output in log:
        now, train = event.time or now, event.train
        for other, since in standing.items():
            if reasons[other] or not is_shut_in(other):
                standing[other] = max(since, now)
            elif now > since + GRACE:
                found.setdefault(other, since)
        if event.name == "trainCreated":
            standing[train] = max(now, model.courses[train].calls[0].last_time)
        elif event.name == "trainStopped":
            standing[train] = now
        elif event.name == "trainArrival":
            calls = (call for call in model.courses[train].calls if call.station == event.station)
            standing[train] = max(call.earliest_departure(now) for call in calls)
        elif event.name in ("routeReserved", "trainDeparture", "trainDeleted"):
            standing[train] = inf
            front |= {train: event.route} if event.route else {}
        for command in output.commands if output else ():
            if command.name == "setRouteAllowed":
                allowed[command.train].add(command.route)
            elif command.name == "setRouteDisallowed":
                allowed[command.train].discard(command.route)
        for decision in output.decisions if output else ():
            if decision.action in ("wait", "hold"):
                reasons[decision.train].add((decision.action, decision.other if decision.action == "hold" else ""))
            elif decision.action in ("proceed", "release", "cancel"):
                reasons[decision.train].discard(
                    ("wait", "") if decision.action == "proceed" else ("hold", decision.other)
                )
    return found


def run_of(seed):
    """A failed train stands for a reason of its own."""
    model, trial = trial_of(seed)
    return model, run_trial(model, replace(trial, simulator="direction lock", unheard=(), breakdowns=(), latency=0))


@pytest.mark.parametrize("first", [0, 20])
def test_a_train_that_is_kept_from_its_route_has_a_decision_that_says_why(first):
    for seed in range(first, first + 20):
        model, run = run_of(seed)
        assert unexplained_stands(model, run.log) == {}, seed


def test_the_check_notices_a_wait_that_is_not_told():
    model, run = run_of(20)
    silent = [(event, output and replace(output, decisions=[])) for event, output in run.log]
    assert unexplained_stands(model, silent)
