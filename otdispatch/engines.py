"""Choose the simulator that a run is played on."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from importlib.util import find_spec

from otdispatch.errors import refuse, suggest
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.interface import Simulation
from otdispatch.simulation.simulator import Simulator


class Engine(StrEnum):
    BUILT_IN = "simulator"
    SUMO = "sumo"

    @staticmethod
    def named(name: str) -> "Engine":
        if name not in list(Engine):
            raise refuse("bad-value", f"There is no simulator '{name}'.", suggest(name, Engine))
        return Engine(name)

    def require(self) -> None:
        """Refuse an engine that is not installed."""
        if self is Engine.SUMO and find_spec("libsumo") is None:
            raise refuse("no-sumo", "SUMO is not installed.", 'Install the extra: pip install ".[sumo]"')

    @contextmanager
    def simulation(self, fleet: Fleet, *, allow_all: bool, now: float) -> Iterator[Simulation]:
        """An empty railway at the time `now`. With `allow_all`, trains take routes without permission."""
        if self is Engine.BUILT_IN:
            yield Simulator(fleet.settings, allow_all=allow_all, now=now)
            return
        self.require()
        from otdispatch.sumo import session
        from otdispatch.sumo.network import network_of
        from otdispatch.sumo.simulator import SumoSimulator

        with session.running(network := network_of(fleet)):
            yield SumoSimulator(fleet, network, allow_all=allow_all, now=now)
