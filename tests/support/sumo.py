"""Runs on SUMO, for tests that are skipped where it is not installed."""

from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from otdispatch.engines import Engine
from otdispatch.simulation.fleet import Fleet

needs_sumo = pytest.mark.skipif(
    find_spec("libsumo") is None, reason="SUMO (800 MB) is not installed; python manage.py test --sumo installs it"
)


@contextmanager
def on_sumo(project, delays=None, *, allow_all=True, fleet=None):
    """A simulation with all of a project's trains, at 05:00."""
    fleet = fleet or Fleet(project.model, project.settings.simulation)
    with Engine.SUMO.simulation(fleet, allow_all=allow_all, now=5 * 3600) as simulator:
        for profile in fleet.profiles.values():
            simulator.add(profile, (delays or {}).get(profile.id, 0.0))
        yield simulator
