"""Choose the simulator that a run is played on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from importlib import import_module

from otdispatch.errors import refuse, suggest
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.interface import Simulation
from otdispatch.simulation.simulator import Simulator


class Engine(StrEnum):
    """The simulators that can run in our own process."""

    BUILT_IN = "simulator"
    SUMO = "sumo"

    @staticmethod
    def named(name: str) -> "Engine":
        if name not in list(Engine):
            raise refuse("bad-value", f"There is no simulator '{name}'.", suggest(name, Engine))
        return Engine(name)

    def require(self) -> None:
        """Refuse an engine that is not installed."""
        if self is Engine.BUILT_IN:
            return
        try:
            # It prints its warnings, which would spoil --json.
            with redirect_stdout(sys.stderr):
                import_module("libsumo")
        except ModuleNotFoundError:
            raise refuse("no-sumo", "SUMO is not installed.", 'Install the extra: pip install ".[sumo]"') from None
        except ImportError as error:
            remedy = "On Debian or Ubuntu: apt-get install libatomic1 libgl1 libxext6 libxrender1"
            raise refuse("no-sumo", f"SUMO is installed, but does not load ({error}).", remedy) from None

    @contextmanager
    def simulation(self, fleet: Fleet, *, allow_all: bool, now: float) -> Iterator[Simulation]:
        """An empty railway at the time `now`. With `allow_all`, trains take routes without permission."""
        self.require()
        if self is Engine.BUILT_IN:
            yield Simulator(fleet.settings, allow_all=allow_all, now=now)
            return
        from otdispatch.sumo import session
        from otdispatch.sumo.network import network_of
        from otdispatch.sumo.simulator import SumoSimulator

        with session.running(network := network_of(fleet)):
            yield SumoSimulator(fleet, network, allow_all=allow_all, now=now)
