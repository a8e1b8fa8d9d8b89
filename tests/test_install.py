"""The demo as a user gets it: installed, outside the checkout, with its environment not activated.

To stay quick and off the network, the new environment borrows the dependencies of this one.
"""

import os
import re
import shutil
import sys
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

from tests.support.processes import ROOT, execute

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")
NO_COMPILER = {"CC": "no-such-compiler", "OTDISPATCH_COMPILE": ""}


def succeed(*command, **options):
    result = execute(*command, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def sources(tmp_path):
    target = tmp_path / "sources"
    for package in ("otdispatch", "mock_opentrack"):
        shutil.copytree(ROOT / package, target / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "hatch_build.py", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, target)
    return target


def wheel(sources):
    succeed(*PIP, "wheel", *OFFLINE, "--wheel-dir", sources / "dist", sources, env=NO_COMPILER)
    return next((sources / "dist").glob("*.whl"))


def git_url(sources):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for words in (["init"], ["add", "."], ["commit", "-m", "Sources"]):
        succeed(*git, *words, cwd=sources)
    return f"git+{sources.as_uri()}"


def install(requirement, folder):
    """Returns the new environment's folders of scripts and of packages."""
    venv.create(folder, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    scripts, packages = Path(paths["scripts"]), Path(paths["purelib"])
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    succeed(
        scripts / "python",
        *PIP[1:],
        "install",
        *OFFLINE,
        "--ignore-installed",
        "--no-compile",
        requirement,
        env=NO_COMPILER,
    )
    return scripts, packages


def test_demo_runs_from_a_wheel_and_again_in_the_same_folder_from_a_git_url(sources, tmp_path):
    desk = tmp_path / "Schreibtisch für Züge"
    desk.mkdir()
    bare = {"cwd": desk, "env": {"PATH": os.defpath, "PYTHONPATH": "", "VIRTUAL_ENV": ""}}
    records = []
    for build in (wheel, git_url):
        scripts, packages = install(build(sources), tmp_path / f"from {build.__name__}")
        where = succeed(scripts / "python", "-c", "import mock_opentrack; print(mock_opentrack.__file__)", **bare)
        assert Path(where.strip()).is_relative_to(packages)
        printed = succeed(scripts / "otdispatch", "demo", **bare)
        assert " hold " in printed and "All trains" in printed
        records.append((desk / "otdispatch-demo" / "run.jsonl").read_bytes())
    assert records[0] == records[1], "the second demo overwrote the first"
    assert len(list(desk.glob("*/run.jsonl"))) == 2


def test_compiled_modules_use_nothing_that_mypyc_silently_changes():
    """It takes `cached_property` for `property`, and `copy` does not copy its objects."""
    hatch = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["hatch"]
    for module in hatch["build"]["targets"]["wheel"]["hooks"]["custom"]["modules"]:
        source = (ROOT / "otdispatch" / module).read_text(encoding="utf-8")
        assert not re.search(r"cached_property|^(from|import) copy\b", source, re.MULTILINE), module
