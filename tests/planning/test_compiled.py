import sys

import pytest

from otdispatch.planning import compiled
from otdispatch.planning.solver import solve
from tests.support.problems import single_track


def test_without_the_compiler_the_result_is_the_same_with_a_warning(monkeypatch):
    pytest.importorskip("llvmlite")
    expected = solve(single_track(0), 2_000)
    assert compiled.machine_code() is not None
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)
    monkeypatch.setattr(compiled, "_compile", compiled._compile.__wrapped__)
    with pytest.warns(RuntimeWarning, match="plain Python"):
        assert solve(single_track(0), 2_000) == expected
