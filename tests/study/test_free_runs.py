"""Runs under `none` leave out the core where they can. An observer brings it back, and must see the same outcome."""

from dataclasses import replace

import pytest

from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.settings import RuleSettings
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios
from tests.support.lines import express, freight, project_of, railway, route_key

NONE = RuleSettings(name="none")


def both_ways(project, delays):
    free = ScenarioPlayer(project, {}).run(NONE, delays)
    assert free == ScenarioPlayer(project, {}).run(NONE, delays, lambda *_: None)
    return free


@pytest.mark.parametrize(("name", "locks_up"), [("pardubice.toml", False), ("single-track.toml", True)])
def test_the_outcome_is_that_of_a_run_with_the_core(name, locks_up):
    project = load(LINE.with_name(name))
    outcomes = [both_ways(project, Scenarios(project, 0).delays(number)) for number in range(1, 5)]
    assert any(outcome.ring for outcome in outcomes) == locks_up


def test_a_missed_stop_is_still_named():
    model = railway(freight(stops={"B": (1800, 1800)}), express(stops={"B": (60, 60)}))
    vertices = dict(model.vertices)
    for key in model.routes[route_key(model, "into B_2")].vertices:
        vertices[key] = replace(vertices[key], marks_station=False)
    assert both_ways(project_of(replace(model, vertices=vertices)), {"G": 0, "IC": 0}).missed_stops == (("IC", "B"),)
