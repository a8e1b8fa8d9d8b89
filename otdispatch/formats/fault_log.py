"""Collect what is wrong with a file, so that the user hears of all of it at once."""

from pathlib import Path

from otdispatch.errors import Fault, InputError
from otdispatch.formats import limits


class FaultLog:
    """The faults and oddities found in a user's file so far."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []

    def fault(self, code: str, line: int | None, problem: str, remedy: str) -> None:
        """Note a fault and read on, unless there are so many that reading on would only take time."""
        self.faults.append(Fault(code, problem, remedy, str(self.path), line))
        if len(self.faults) >= limits.FAULTS:
            self.raise_faults()

    def warn(self, code: str, line: int | None, problem: str, remedy: str = "") -> None:
        self.warnings.append(Fault(code, problem, remedy, str(self.path), line))

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))
