"""`otdispatch run` and the mock as two processes. Lock-step keeps the outcome the same on a loaded machine."""

import pytest

from tests.support.processes import FLAT_OUT, IN_STEP, VALLEY, live_run


def valley_run(folder, late, *settings):
    agent, mock_result = live_run(folder, VALLEY, *FLAT_OUT, f"--delay=G 2={late}", settings=(*IN_STEP, *settings))
    [run] = mock_result["runs"]
    assert not run["stuck"]
    return agent, {course: train["routes"] for course, train in run["trains"].items()}


def entry(routes, station):
    """The route onto a station's track, and the time at which the train entered the route after it."""
    index = next(i for i, (_, route) in enumerate(routes) if route[:-1].endswith(f"-{station}_"))
    return routes[index][1], routes[index + 1][0]


@pytest.mark.parametrize(("late", "station"), [(1440, "BIR"), (1100, "CED")])
def test_late_freight_waits_in_the_siding_while_the_intercity_passes(tmp_path, late, station):
    agent, routes = valley_run(tmp_path, late)
    assert [(d["action"], d["train"], d["other"], d["station"]) for d in agent.decisions("hold", "release")] == [
        ("hold", "G 2", "IC 4", station),
        ("release", "G 2", "IC 4", station),
    ]
    (siding, left), (main, passed) = entry(routes["G 2"], station), entry(routes["IC 4"], station)
    assert (siding[-2:], main[-2:]) == ("_2", "_1")
    assert 0 < left - passed < 120


def test_freight_is_never_held_in_a_siding_that_is_too_short(tmp_path):
    agent, routes = valley_run(tmp_path, 800, "rule.exclude=CED")
    assert not agent.decisions("hold")
    assert entry(routes["G 2"], "DUB")[0].endswith("_1")
    verdicts = [(d["train"], d["other"], d["station"], d["reason"]) for d in agent.decisions("no")]
    assert ("G 2", "IC 4", "DUB", "siding-too-short") in verdicts
