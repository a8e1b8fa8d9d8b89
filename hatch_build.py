"""Compile the modules in which runs spend their time, with mypyc, where a wheel is built beside a C compiler.

Nothing depends on it: the sources are always installed, and Python prefers a compiled module to its source.
OTDISPATCH_COMPILE=0 turns it off, and 1 makes a failure to compile an error.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Only a series of mypyc that the tests have passed under.
TOOLS = ["mypy>=2.5,<2.6", "setuptools>=65"]
SETUP = """
import os, sys
from mypyc.build import mypycify
from setuptools import setup

# The libraries are absent where pip builds, so they are left out everywhere.
options = ["--config-file=", "--no-site-packages", "--ignore-missing-imports", "--follow-imports=silent"]
modules = mypycify([*options, *sys.argv[1:]], opt_level="1", debug_level="0", group_name="otdispatch.compiled")
for module in modules if os.name != "nt" else ():
    # A fused multiply-add rounds otherwise than Python does.
    module.extra_compile_args = [*module.extra_compile_args, "-ffp-contract=off"]
setup(packages=[], ext_modules=modules, script_args=["--quiet", "build_ext", "--build-lib=built"])
"""


def should_compile() -> bool:
    if choice := os.environ.get("OTDISPATCH_COMPILE"):
        return choice != "0"
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "").partition(" ")[0]
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    # On macOS, calling a compiler that is not installed opens a dialogue. There and on Windows it is untried.
    return sys.platform == "linux" and has_headers and bool(shutil.which(compiler))


class Compilation(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return TOOLS if should_compile() else []

    def initialize(self, version: str, build_data: dict) -> None:
        # In an editable install, a compiled module would hide later changes to its source.
        if version == "editable" or not should_compile():
            return
        self._scratch = tempfile.TemporaryDirectory()
        folder = Path(self._scratch.name)
        shutil.copytree(Path(self.root, "otdispatch"), folder / "otdispatch")
        command = [sys.executable, "-c", SETUP, *(f"otdispatch/{module}" for module in self.config["modules"])]
        if subprocess.run(command, cwd=folder, check=os.environ.get("OTDISPATCH_COMPILE") == "1").returncode:
            self.app.display_warning("otdispatch could not be compiled. It works all the same, but more slowly.")
            return
        # The wheel stays one for any platform: each file's name says which Python it is for, and others ignore it.
        built = folder / "built"
        build_data["force_include"] |= {str(file): file.relative_to(built).as_posix() for file in built.rglob("*.*")}
