"""Run tests in a compiled copy of the checkout: python manage.py test --compiled [ARGUMENTS]

The copy stays in .venv/compiled, where benchmarks can be run too. With arguments, pytest gets only those.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).resolve().parents[1]
COPY = ROOT / ".venv" / "compiled"
# The tests that spend their time in compiled modules. The others would only double the time.
TESTS = (
    "dispatch",
    "live/test_run_command.py",
    "model",
    "project/test_timetable_check.py",
    "record",
    "rules",
    "simulation",
    "study",
    "sumo",
)


def build() -> None:
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__"))
    with tempfile.TemporaryDirectory() as wheels:
        # As for a user, pip fetches the tools.
        command = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", f"--wheel-dir={wheels}", "."]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"OTDISPATCH_COMPILE": "1"}, check=True)
        with ZipFile(next(Path(wheels).glob("*.whl"))) as wheel:
            wheel.extractall(COPY)


def main(arguments: list[str]) -> int:
    build()
    command = [sys.executable, "-m", "pytest", *(arguments or ("-n", "2", *(f"tests/{part}" for part in TESTS)))]
    return subprocess.run(command, cwd=COPY, env=os.environ | {"PYTHONPATH": str(COPY)}, check=False).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
