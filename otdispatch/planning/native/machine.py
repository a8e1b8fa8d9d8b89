"""Compiles the kernel once in each process, and calls it on a state."""

import ast
import ctypes
import inspect
import threading
import warnings
from array import array
from collections.abc import Callable
from functools import cache
from types import ModuleType

from otdispatch.planning.kernel import annealing, costs, moves, orders, routing, tools, untangling
from otdispatch.planning.kernel.state import Tables
from otdispatch.planning.native.translation import PREFIX, translate

_KERNEL = (tools, costs, orders, routing, moves, untangling, annealing)
_COMPILING = threading.Lock()


class MachineCode:
    """The functions of some modules, compiled. While one runs, other threads do too."""

    def __init__(self, *modules: ModuleType) -> None:
        import llvmlite.binding as llvm

        self.fields: dict[str, int] = {}
        assembly = "\n".join(
            translate(node, vars(module), self.fields)
            for module in modules
            for node in ast.parse(inspect.getsource(module)).body
            if isinstance(node, ast.FunctionDef)
        )
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
        # Full optimisation takes five times as long, for code that is a third faster.
        target = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(opt=0, jit=True)
        code = llvm.parse_assembly(assembly)
        code.verify()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(code, llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options()))
        self._engine = llvm.create_mcjit_compiler(code, target)
        self._engine.finalize_object()

    def call(self, function: Callable[..., object], *words: int) -> int:
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(words))
        return int(signature(self._engine.get_function_address(PREFIX + function.__name__))(*words))


@cache
def _compile() -> MachineCode | None:
    try:
        return MachineCode(*_KERNEL)
    except (ImportError, OSError, AttributeError, RuntimeError) as error:  # the last two from another llvmlite
        warnings.warn(f"The planner runs as plain Python, which is far slower: {error}", RuntimeWarning, stacklevel=1)
        return None


def machine_code() -> MachineCode | None:
    """The compiled kernel, or None on a system that does not allow it."""
    with _COMPILING:
        return _compile()


class Runner:
    """Calls kernel functions on one state. Arrays are shared with the machine code; numbers are copied in and out."""

    def __init__(self, state: Tables, compiled: bool) -> None:
        self._state = state
        self._code = machine_code() if compiled else None
        fields = self._code.fields if self._code else {}
        self._slots = array("q", [0]) * len(fields)
        self._numbers: dict[str, int] = {}
        for name, slot in fields.items():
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
        result = self._code.call(function, self._slots.buffer_info()[0], *numbers)
        for name, slot in self._numbers.items():
            values[name] = self._slots[slot]
        return result
