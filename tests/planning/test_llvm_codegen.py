import importlib.util
from itertools import product

import pytest

from otdispatch.planning.native.llvm_codegen import translate_modules
from otdispatch.planning.native.machine import MachineCode
from otdispatch.planning.native.subset import Type

SOURCE = """
LIMIT = 40

def arithmetic(a, b):
    return (a // 7 + a % 7 * b - (b << 3) + (a >> 1 & 5)) * min(a, b, 3) + max(-a, b) + (a < b) + (not a)

def division(a, b):
    return a // b * 100 + a % b if b else 0

def names_like_the_compilers_own(n1, n2):
    n3 = n1 if n1 > n2 else 5
    return n1 + n2 + n3

def loops(a, b):
    total = 0
    for step in range(a, b):
        if step == 2 or (step > 5 and not step % 2):
            continue
        total += step
        step = 99
    for step in range(b, a, -2):
        total -= arithmetic(step, b) if step else 1
    while True:
        total += 9
        if total >= LIMIT:
            break
    return total
"""


def module_of(path, source):
    path.write_text(source, encoding="utf-8")
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_machine_code_computes_what_python_does(tmp_path):
    pytest.importorskip("llvmlite")
    sums = module_of(tmp_path / "sums.py", SOURCE)
    code = MachineCode(translate_modules([sums], {}))
    functions = (sums.arithmetic, sums.division, sums.names_like_the_compilers_own, sums.loops)
    for function, a, b in product(functions, (-15, -8, 0, 3, 12), (-4, 0, 3, 11)):
        assert code.call(function.__name__, a, b) == function(a, b)
    with pytest.raises(TypeError, match="loops of 1 arguments"):
        code.call("loops", 1)


@pytest.mark.parametrize(
    "source",
    [
        "def g(a, b=5): return a + b\ndef f(a): return g(1)",
        "def g(a, b): return a + b\ndef f(a): return g(1)",
        "def g(a, b): return a - b\ndef f(a): return g(b=1, a=a)",
        "def f(a, *rest): return a",
        "def f(a, /, b): return b",
        "import functools\n@functools.cache\ndef f(a): return a",
        "def f(a): return 1\nf = abs",
        "def g(a) -> None: return\ndef f(a): return g(a)",
        "def g(a): return a\ndef f(g): return g(1)",
        "def f(a): return abs(a)",
        "min = max\ndef f(a): return min(a, 1)",
        "def f(a): return min(a)",
        "def f(a): return a or 7",
        "def f(a): return a / 2",
        "def f(a): return a // 0",
        "def f(a): return a >> 64",
        "def f(a): return 1 < a < 3",
        "def f(a): return 0.5",
        "def f(a): return 18446744073709551617",
        "def f(a): return unknown",
        "def f(a): return a.real",
        "def f(a): return a[0]",
        "def f(a) -> None: a, b = 1, 2",
        "def f(a):\n if a: return 1",
        "def f(a):\n if a: b = 1\n return b",
        "b = 3\ndef f(a):\n a = b\n b = 1\n return a",
        "def f(a):\n for b in range(a): a += 1\n return b",
        "def f(a) -> None:\n for b in range(0, 9, a): a += 1",
        "def f(a) -> None:\n for b in range(0, 9, 0): a += 1",
        "def f(a: Ints): return a[-1]",
        "def f(a: Ints): return 1 if a else 0",
        "def f(a: Ints, b: Ints): return a == b",
        "def f(s: SearchState): return s.mistyped",
        "def f(s: SearchState): return s.starts + 1",
        "def f(s: SearchState, a: Ints) -> None: s.starts = a",
    ],
)
def test_what_might_be_translated_wrongly_is_refused(tmp_path, source):
    module = module_of(tmp_path / "odd.py", f"Ints = SearchState = object\n{source}\n")
    with pytest.raises(SyntaxError, match="cannot become machine code"):
        translate_modules([module], {"starts": Type.ARRAY})
