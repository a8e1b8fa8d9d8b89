"""Whole simulated runs under a named rule."""

from otdispatch.project import load
from otdispatch.study.player import ScenarioPlayer
from tests.support.processes import VALLEY


def simulate(config=VALLEY, delays=None, *, settings=(), real=()):
    """The outcome and the decisions. `real` changes the driving simulator, and not what the rule assumes."""
    project = load(config, settings)
    player, decisions = ScenarioPlayer(project.changed(real), {}), []
    delays = dict.fromkeys(project.model.courses, 0.0) | (delays or {})
    outcome = player.drive(project.dispatcher(), delays, lambda _, out: decisions.extend(out.decisions if out else ()))
    return outcome, decisions


def holds(decisions):
    return [(d.train, d.other, d.station) for d in decisions if d.action == "hold"]
