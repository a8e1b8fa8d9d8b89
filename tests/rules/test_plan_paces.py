from dataclasses import replace

import pytest

from benchmarks.lines import slowed
from otdispatch.project import load
from otdispatch.rules.plan.paces import Paces
from otdispatch.study import player
from otdispatch.study.player import ScenarioPlayer
from tests.support.plans import line_file

# With nowhere to overtake, the express trails the first freight train.
PLAIN_LINE = """
speed = 160
block_length = 1500
stations = [{ code = "A", km = 0 }, { code = "B", km = 15, halt = true }, { code = "C", km = 30 }]
courses = [
    { id = "G 1", type = "Freight", from = "A", to = "C", departure = "08:00", every = "60min", count = 2 },
    { id = "IC", type = "Express", from = "A", to = "C", departure = "08:03" },
    { id = "S", type = "Stopper", from = "A", to = "C", departure = "08:30", times = { B.departure = "08:45" } },
]
[types]
Express = { category = "Intercity", length = 200, speed = 160 }
Freight = { category = "Freight", length = 500, speed = 80 }
Stopper = { category = "Regional", length = 100, speed = 120 }
[rule.weights]
Freight = 20
"""
# At its assumed speed, the freight train would be through the line from B to C before the express had waited long.
CROSSING = """
version = 2
single = true
speed = 100
stations = [
    { code = "A", km = 0, platforms = 2 },
    { code = "B", km = 30, sidings = [600] },
    { code = "C", km = 45, sidings = [600] },
    { code = "D", km = 55, platforms = 2 },
]
courses = [
    { id = "G", type = "Freight", from = "A", to = "D", departure = "08:00" },
    { id = "IC", type = "Express", from = "D", to = "A", departure = "08:24" },
]
[types]
Express = { category = "Intercity", length = 200, speed = 100 }
Freight = { category = "Freight", length = 500, speed = 100 }
"""


def run(folder, text, speeds, delays=None):
    """The outcome, and each train's pace when it was created and when it was last heard of."""
    project, first, last = load(line_file(folder, text), ["rule.name=plan"]), {}, {}
    core = project.dispatcher()

    def observe(event, _):
        if event.train in core.traffic.trains:
            last[event.train] = core.strategy.pace_of(event.train)
            first.setdefault(event.train, last[event.train])

    real = ScenarioPlayer(replace(project, model=slowed(project.model, speeds)), {})
    return real.drive(core, dict.fromkeys(project.model.courses, 0.0) | (delays or {}), observe), first, last


def test_neither_trailing_nor_a_long_stop_nor_a_breakdown_counts_as_slow_running(tmp_path, monkeypatch):
    def drive(simulator, core, observe, **options):
        original(simulator, core, observe, until=9 * 3600 + 400)
        simulator.break_down("G 3", 600)
        original(simulator, core, observe, **options)

    original = player.drive
    monkeypatch.setattr(player, "drive", drive)
    outcome, _, last = run(tmp_path, PLAIN_LINE, {})
    assert outcome.delays["IC"][1] > 400 < outcome.delays["G 3"][1]
    assert last == dict.fromkeys(["G 1", "IC", "S", "G 3"], pytest.approx(1, abs=0.041))
    assert last["IC"] == last["S"] == 1


def test_a_slow_train_is_learnt_and_the_next_of_its_kind_is_expected_to_be_as_slow(tmp_path):
    _, first, last = run(tmp_path, PLAIN_LINE, {"Freight": 0.75})
    assert first["G 1"] == 1
    assert last["G 1"] == first["G 3"] == pytest.approx(1 / 0.75, rel=0.04)
    assert last["S"] == pytest.approx(1, abs=0.041)


def test_the_meet_is_moved_for_a_train_that_runs_slowly(tmp_path, monkeypatch):
    learnt = run(tmp_path, CROSSING, {"Freight": 0.6})[0]
    monkeypatch.setattr(Paces, "of", lambda *_: 1.0)
    assumed = run(tmp_path, CROSSING, {"Freight": 0.6})[0]
    assert sum(map(learnt.change, learnt.delays)) < sum(map(assumed.change, assumed.delays)) - 120
