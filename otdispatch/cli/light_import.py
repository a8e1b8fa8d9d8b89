"""Import a library without those that it brings along for features that we never use."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType


class _Postponed(ModuleType):
    def __getattr__(self, name: str) -> object:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


@contextmanager
def lightly(*, optional: Sequence[str], postponed: Sequence[str]) -> Iterator[None]:
    """Within, `optional` modules seem not to be installed, and `postponed` ones load on first use.

    Whoever imports them afterwards, such as a user's rule, gets the real ones.
    """
    stand_ins = {name: _Postponed(name) for name in postponed} | dict.fromkeys(optional)
    stand_ins = {name: module for name, module in stand_ins.items() if name not in sys.modules}
    sys.modules.update(stand_ins)  # type: ignore[arg-type]
    try:
        yield
    finally:
        for name, module in stand_ins.items():
            if sys.modules.get(name, stand_ins) is module:
                del sys.modules[name]
