import ast
from itertools import product

import pytest

from otdispatch.planning.native.llvm_codegen import translate, translate_modules
from otdispatch.planning.native.machine import MachineCode

LIMIT = 40
SOURCE = """
def arithmetic(a, b):
    return (a // 7 + a % 7 * b - (b << 3) + (a >> 1 & 5)) * min(a, b, 3) + max(-a, b) + (a < b) + (not a)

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


def test_machine_code_computes_what_python_does(tmp_path, monkeypatch):
    (tmp_path / "sums.py").write_text(f"LIMIT = {LIMIT}\n{SOURCE}", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    import sums

    code = MachineCode(translate_modules([sums], {}))
    for function, a, b in product((sums.arithmetic, sums.loops), (-15, -7, 0, 3, 12), (-4, 0, 3, 11)):
        assert code.call(function.__name__, a, b) == function(a, b)


@pytest.mark.parametrize("line", ["return a / 2", "return 1 < a < 3", "return 0.5", "a, b = 1, 2", "return unknown"])
def test_other_python_is_refused(line):
    with pytest.raises(SyntaxError, match="cannot become machine code"):
        translate(ast.parse(f"def f(a):\n    {line}").body[0], {}, {})
