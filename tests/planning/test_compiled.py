import subprocess
import sys

import pytest

from otdispatch.planning.compiled import machine_code
from otdispatch.planning.displib import write_problem
from otdispatch.planning.solver import solve
from tests.support.problems import single_track
from tests.support.processes import ENVIRONMENT

WITHOUT_COMPILER = """
import pathlib, sys
sys.modules["llvmlite.binding"] = None
from otdispatch.planning import displib, solver
print(solver.solve(displib.read_problem(pathlib.Path(sys.argv[1])), 2_000))
"""


def test_without_the_compiler_the_result_is_the_same_with_a_warning(tmp_path):
    pytest.importorskip("llvmlite")
    assert machine_code() is not None
    write_problem(single_track(0), problem := tmp_path / "problem.json")
    (script := tmp_path / "plain.py").write_text(WITHOUT_COMPILER, encoding="utf-8")
    done = subprocess.run([sys.executable, script, problem], capture_output=True, text=True, env=ENVIRONMENT)
    assert "plain Python" in done.stderr
    assert done.stdout.strip() == str(solve(single_track(0), 2_000))
