"""manage.py in a folder with accents and a space, under a legacy code page.

To stay quick and off the network, the environment that it makes borrows the dependencies of this one.
"""

import os
import shutil
import sys
import sysconfig

import pytest

from tests.support.processes import ROOT, execute

# Windows then takes its own code page, and the others ASCII.
LEGACY = {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "LC_ALL": "C"}
# pip reads the last of these as a value for build isolation.
OFFLINE = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}


def test_both_readme_commands_and_the_installed_one_start_from_a_folder_with_accents(tmp_path):
    pytest.importorskip("editables", reason="an editable install off the network needs the package editables")
    folder = tmp_path / "Jiří Vyčítal"
    for package in ("otdispatch", "mock_opentrack"):
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("hatch_build.py", "manage.py", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, folder)
    (folder / "test_it.py").write_text("def test_it():\n    import otdispatch\n", encoding="ascii")
    variables = LEGACY | OFFLINE | {"PYTHONPATH": sysconfig.get_path("purelib")}

    def output(*command, cwd=folder):
        result = execute(*command, cwd=cwd, env=variables)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    assert "--scenario" in output(sys.executable, "manage.py", "demo", "--help")
    assert "1 passed" in output(sys.executable, "manage.py", "test", "test_it.py")
    scripts = folder / ".venv" / ("Scripts" if os.name == "nt" else "bin")
    assert "otdispatch" in output(scripts / "otdispatch", "--version", cwd=tmp_path)
    where = "import sys, otdispatch; print(otdispatch.__file__.startswith(sys.argv[1]))"
    assert "True" in output(scripts / "python", "-c", where, folder, cwd=tmp_path)
