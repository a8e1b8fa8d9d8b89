"""Machine code from LLVM's assembly language."""

import ctypes
from collections.abc import Callable

from otdispatch.planning.native.llvm_codegen import PREFIX

# In turn: llvmlite is not installed; the system forbids JIT code, or lacks the source; llvmlite's API has changed.
CANNOT_COMPILE = (ImportError, OSError, AttributeError, RuntimeError)


class MachineCode:
    """Functions of 64-bit integers. They release the GIL while they run."""

    def __init__(self, assembly: str) -> None:
        import llvmlite.binding as llvm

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
        self._parameter_counts = {function.name: len(list(function.arguments)) for function in code.functions}
        self._engine = llvm.create_mcjit_compiler(code, target)
        self._engine.finalize_object()
        self._functions: dict[str, Callable[..., int]] = {}

    def call(self, name: str, *arguments: int) -> int:
        if self._parameter_counts.get(PREFIX + name) != len(arguments):
            raise TypeError(f"No function {name} of {len(arguments)} arguments was compiled.")
        if name not in self._functions:
            signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * len(arguments))
            self._functions[name] = signature(self._engine.get_function_address(PREFIX + name))
        return self._functions[name](*arguments)
