"""Run the demo and some tests with Windows' own Python, under Wine: python manage.py test --wine [ARGUMENTS]

Wine is not Windows, but this brings spawn, Winsock, code pages and drive letters. It needs Linux on x86-64, Wine and
micromamba. With arguments, only pytest runs, with those.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv" / "wine"
PYTHON = HOME / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
# Later versions call functions that Wine 8 lacks.
VERSION = "3.11"
# pip judges markers by the host, so it leaves out what only Windows needs. A newer pydantic does not load in Wine 8.
ALSO = ("colorama", "tzdata", "pydantic==2.7.0")
FOR_TESTS = ("editables", "hatchling", "hypothesis", "pytest", "pytest-timeout", "pytest-xdist")
TESTS = (
    "tests/otd",
    "tests/mock_opentrack",
    "tests/live",
    "tests/desk/test_server.py",
    "tests/formats",
    "tests/study/test_store.py",
    "tests/study/test_commands.py",
    "tests/study/test_on_opentrack.py",
)
ENVIRONMENT = {
    **{key: value for key, value in os.environ.items() if not key.startswith("PYTHON")},
    "WINEPREFIX": str(HOME / "prefix"),
    "WINEDEBUG": "-all",
    # The C runtime that came with Python, no debugger waiting after a crash, and no offer to download Mono or Gecko.
    "WINEDLLOVERRIDES": "ucrtbase=n,b;winedbg.exe=d;mscoree,mshtml=",
    "LC_ALL": "C.UTF-8",
}


def find(*names: str) -> str:
    path = os.pathsep.join(["/usr/lib/wine", os.environ.get("PATH", os.defpath)])
    found = next(filter(None, (shutil.which(name, path=path) for name in names)), None)
    return found or sys.exit(f"--wine needs {names[-1]}, which is not installed.")


def wine(*words: object, folder: Path = ROOT) -> int:
    """Through a pipe, because Python does not start under Wine with a file as its output."""
    command = [find("wine64", "wine"), *map(str, words)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, **pipes) as process:
        while data := process.stdout.read1():
            sys.stdout.buffer.write(data)
            sys.stdout.flush()
    return process.returncode


def pip_install(*words: object) -> None:
    for_windows = ("--only-binary=:all:", "--platform=win_amd64", f"--python-version={VERSION}", f"--target={PACKAGES}")
    quietly = ("--quiet", "--disable-pip-version-check", "--no-warn-conflicts", "--no-compile", "--upgrade")
    subprocess.run([sys.executable, "-m", "pip", "install", *for_windows, *quietly, *map(str, words)], check=True)


def install() -> None:
    """Make Python and Wine's drive, unless that was done for this script and pyproject.toml."""
    project, stamp = (ROOT / "pyproject.toml").read_text(encoding="utf-8"), HOME / "installed"
    wanted = [*tomllib.loads(project)["project"]["dependencies"], *ALSO, *FOR_TESTS]
    state = hashlib.sha256(repr((str(ROOT), VERSION, wanted)).encode()).hexdigest()
    if stamp.exists() and stamp.read_text(encoding="ascii") == state:
        return
    find("wine64", "wine")
    print(f"Installing Windows' Python into {HOME}.", file=sys.stderr, flush=True)
    shutil.rmtree(HOME, ignore_errors=True)
    create = [find("micromamba"), "create", "--quiet", "--yes", f"--prefix={PYTHON}", "--channel=conda-forge"]
    subprocess.run([*create, "--platform=win-64", f"python={VERSION}"], check=True)
    with tempfile.TemporaryDirectory() as wheels:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", wheels]
        subprocess.run(build, cwd=ROOT, env=os.environ | {"OTDISPATCH_COMPILE": "0"}, check=True)
        pip_install(*Path(wheels).glob("*.whl"), *ALSO, *FOR_TESTS)
    # The checkout itself is what runs; only the package's metadata stays.
    for package in ("otdispatch", "mock_opentrack"):
        shutil.rmtree(PACKAGES / package)
    (PACKAGES / "otdispatch.pth").write_text(os.path.relpath(ROOT, PACKAGES), encoding="ascii")
    for key, name, value in (("", "Version", "win10"), (r"\Drivers", "Graphics", "null")):
        if wine("reg", "add", rf"HKCU\Software\Wine{key}", "/v", name, "/d", value, "/f"):
            sys.exit("Wine could not set itself up.")
    # It reads those settings when it starts.
    subprocess.run([find("wineserver"), "--wait"], env=ENVIRONMENT, check=True)
    stamp.write_text(state, encoding="ascii")


def main(arguments: list[str]) -> int:
    install()
    python, demo_code = PYTHON / "python.exe", 0
    if not arguments:
        with tempfile.TemporaryDirectory(prefix="Jiří Vyčítal ") as desk:
            demo_code = wine(python, "-m", "otdispatch", "demo", folder=Path(desk))
    return wine(python, "-m", "pytest", "-p", "no:cacheprovider", *(arguments or ("-n", "2", *TESTS))) or demo_code


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except subprocess.CalledProcessError as error:
        sys.exit(f"{Path(error.cmd[0]).name} failed. Its message is above.")
