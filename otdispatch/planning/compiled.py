"""Compiles the kernel once in each process, and calls it on a state."""

import threading
import warnings
from array import array
from collections.abc import Callable
from functools import cache

from otdispatch.planning.kernel import annealing, construction, costs, moves, orders, primitives, routing
from otdispatch.planning.kernel.state import ProblemTables, SearchState
from otdispatch.planning.native.llvm_codegen import translate_modules
from otdispatch.planning.native.machine import CANNOT_COMPILE, MachineCode
from otdispatch.planning.native.subset import Type
from otdispatch.planning.problem import Problem

_KERNEL = (primitives, costs, orders, routing, moves, construction, annealing)
_COMPILING = threading.Lock()
_TYPES = {int: Type.INT, array: Type.ARRAY, list: Type.ARRAYS}
_FIELDS = {name: _TYPES[type(value)] for name, value in vars(SearchState(ProblemTables(Problem(())), 1)).items()}


@cache
def _compile() -> MachineCode | None:
    try:
        return MachineCode(translate_modules(_KERNEL, _FIELDS))
    except CANNOT_COMPILE as error:
        warnings.warn(f"The planner runs as plain Python, which is far slower: {error}", RuntimeWarning, stacklevel=1)
        return None


def machine_code() -> MachineCode | None:
    """The compiled kernel, or None on a system that does not allow it."""
    with _COMPILING:
        return _compile()


class CompiledKernel:
    """Calls kernel functions on one state. Arrays are shared with the machine code; numbers are copied in and out."""

    def __init__(self, state: ProblemTables, compiled: bool) -> None:
        self._state = state
        self._code = machine_code() if compiled else None
        fields = _FIELDS if self._code else {}
        self._slots = array("q", [0]) * len(fields)
        self._numbers: dict[str, int] = {}
        for slot, name in enumerate(fields):
            value = getattr(state, name, None)
            if isinstance(value, int):
                self._numbers[name] = slot
            elif value is not None:
                if isinstance(value, list):  # of arrays, which machine code knows by their addresses
                    setattr(state, name, value := array("q", [0]) * len(value))
                self._slots[slot] = value.buffer_info()[0]

    def __call__(self, function: Callable[..., int | None], *numbers: int) -> int:
        if self._code is None:
            return function(self._state, *numbers) or 0
        values = vars(self._state)
        for name, slot in self._numbers.items():
            self._slots[slot] = values[name]
        result = self._code.call(function.__name__, self._slots.buffer_info()[0], *numbers)
        for name, slot in self._numbers.items():
            values[name] = self._slots[slot]
        return result
