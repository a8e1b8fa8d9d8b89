"""Compile the modules in which runs spend their time, with mypyc, where a wheel is built beside a C compiler.

Nothing depends on it: the sources are always installed, and Python prefers a compiled module to its source.
OTDISPATCH_COMPILE=0 turns it off. 1 makes a failure to compile an error and, on Windows, fetches Zig's C compiler.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Only the series that the tests have passed under.
TOOLS = ["mypy>=2.5,<2.6", "setuptools>=65", "ziglang>=0.14.1,<0.15; os_name == 'nt'"]
# The libraries are absent where pip builds, so they are left out everywhere. The native parser does not load in Wine.
MYPY = (
    "--config-file=",
    "--no-site-packages",
    "--ignore-missing-imports",
    "--follow-imports=silent",
    "--no-native-parser",
)
# A fused multiply-add rounds otherwise than Python does.
EXACT = "-ffp-contract=off"
BUILT = "built"


def should_compile() -> bool:
    if choice := os.environ.get("OTDISPATCH_COMPILE"):
        return choice != "0"
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "").partition(" ")[0]
    has_headers = Path(sysconfig.get_path("include"), "Python.h").exists()
    # On macOS, calling a compiler that is not installed opens a dialogue. On Windows, Zig is a large download.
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
        command = [sys.executable, "-P", __file__, *(f"otdispatch/{module}" for module in self.config["modules"])]
        if subprocess.run(command, cwd=folder, check=os.environ.get("OTDISPATCH_COMPILE") == "1").returncode:
            self.app.display_warning("otdispatch could not be compiled. It works all the same, but more slowly.")
            return
        # The wheel stays one for any platform: each file's name says which Python it is for, and others ignore it.
        files = (file for file in (folder / BUILT).rglob("*") if file.suffix in (".so", ".pyd"))
        build_data["force_include"] |= {str(file): file.relative_to(folder / BUILT).as_posix() for file in files}


def compile_here(sources: list[str]) -> None:
    from mypyc.build import mypycify
    from setuptools import setup

    modules = mypycify([*MYPY, *sources], opt_level="1", debug_level="0", group_name="otdispatch.compiled")
    if os.name == "nt":
        for module in modules:
            compile_with_zig(module.name, module.sources, module.include_dirs)
    else:
        for module in modules:
            module.extra_compile_args = [*module.extra_compile_args, EXACT]
        setup(packages=[], ext_modules=modules, script_args=["--quiet", "build_ext", f"--build-lib={BUILT}"])


def compile_with_zig(module: str, sources: list[str], headers: list[str]) -> None:
    """It comes as a package for pip, so nobody has to install Visual Studio."""
    file = Path(BUILT, module.replace(".", "/") + sysconfig.get_config_var("EXT_SUFFIX"))
    file.parent.mkdir(parents=True, exist_ok=True)
    options = ["-shared", "-s", "-w", "-O2", "-DNDEBUG", "-mcpu=baseline", EXACT]
    options += [f"-I{folder}" for folder in (*headers, sysconfig.get_path("include"))]
    python = Path(sys.base_prefix, "libs", f"python{sys.version_info.major}{sys.version_info.minor}.lib")
    command = [sys.executable, "-m", "ziglang", "cc", *options, *sources, python, "-o", file]
    subprocess.run(command, env=os.environ | {"ZIG_GLOBAL_CACHE_DIR": str(Path("zig").resolve())}, check=True)


if __name__ == "__main__":
    compile_here(sys.argv[1:])
