"""Work out once what loading, checking, the simulator and the dispatcher all derive from one model."""

from collections.abc import Callable
from functools import wraps
from operator import attrgetter, is_
from typing import TypeVar

from otdispatch.model.railway import Model

_T = TypeVar("_T")


def shared_by(*parts: str) -> Callable[[Callable[[Model], _T]], Callable[[Model], _T]]:
    """Cache a function's last result for every model that has the very same objects as these `parts`.

    A model with another timetable thus shares what was made of its track. Only one result is kept, so that models do
    not pile up in memory.
    """
    getters = [attrgetter(part) for part in parts]

    def decorate(derive: Callable[[Model], _T]) -> Callable[[Model], _T]:
        last: tuple[list[object], _T] | None = None

        @wraps(derive)
        def shared(model: Model) -> _T:
            nonlocal last
            sources, known = [get(model) for get in getters], last
            if known is None or not all(map(is_, sources, known[0])):
                last = known = sources, derive(model)
            return known[1]

        return shared

    return decorate
