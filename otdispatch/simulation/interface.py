"""What a run needs of a simulator. Ours and SUMO both provide it."""

from collections.abc import Mapping
from typing import Protocol

from otdispatch.messages import Command, Event
from otdispatch.simulation.fleet import TrainProfile


class TrainStatus(Protocol):
    @property
    def running(self) -> bool:
        """False while the train has yet to enter."""


class Simulation(Protocol):
    """One run: time is advanced from outside, events come out, and commands go in."""

    @property
    def now(self) -> float: ...

    @property
    def next_time(self) -> float:
        """A whole second before which there is no event; infinity when there can be none without a command."""

    @property
    def trains(self) -> Mapping[str, TrainStatus]:
        """The courses that were added and have not left."""

    def add(self, profile: TrainProfile, delay: float = 0.0) -> TrainStatus:
        """Have a course enter at its planned time plus a delay."""

    def advance(self, until: float) -> list[Event]:
        """Run to that second. Raises `SimulationError` if the run can no longer be trusted."""

    def command(self, command: Command) -> None:
        """Obey a command about routes, position reports, a speed restriction or a dwell time."""

    def break_down(self, course: str, duration: float) -> None:
        """Stop a running train as soon as it can brake, and let it go on after `duration`."""

    def remove(self, course: str) -> None:
        """Take a running train out of the run."""


class SimulationError(Exception):
    """The simulator did something impossible on a working railway, such as a collision."""
