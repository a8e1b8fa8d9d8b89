"""The progress of a long task. The task updates `current`, and `terminal.working` shows it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TypeVar

_T = TypeVar("_T")


@dataclass(slots=True)
class Stage:
    """The step that a task is at. `share` is how much of it is done, where that is known."""

    name: str = ""
    share: float | None = None


current = Stage()


def note(name: str, share: float | None = None) -> None:
    current.name, current.share = name, share


def counted(name: str, items: Collection[_T]) -> Iterator[_T]:
    for number, item in enumerate(items):
        note(name, number / len(items))
        yield item
