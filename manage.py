"""Install the project into .venv and run something there. Needs only Python 3.11 or later.

python manage.py demo [ARGUMENTS]   run the demo
python manage.py compile            replace the installation by a compiled copy, for faster studies
python manage.py test [ARGUMENTS]   run the tests; the arguments go to pytest
python manage.py test --sumo        the same, after installing SUMO, without which its tests are skipped
python manage.py test --wine        run the demo and some tests with Windows' Python, under Wine
python manage.py test --compiled    run some tests in a copy that is compiled, as by pip install
python manage.py check              run ruff, mypy and import-linter
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = SCRIPTS / ("python.exe" if os.name == "nt" else "python")
PIP_INSTALL = (PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check")
OLDEST_PYTHON = (3, 11)


def run(*command: object, **variables: str) -> int:
    # In an ASCII locale, neither venv nor pip nor pytest's workers could pass on a path with accents.
    mode = {"PYTHONUTF8": "1"} if sys.getfilesystemencoding() == "ascii" else {}
    return subprocess.run(list(map(str, command)), cwd=ROOT, env=os.environ | mode | variables, check=False).returncode


def point_at_sources() -> None:
    """pip writes this folder's path in UTF-8, and Python reads it in the code page. A relative path suits both."""
    for pattern in ("Lib/site-packages", "lib/python*/site-packages"):
        for file in ENVIRONMENT.glob(f"{pattern}/*otdispatch*.pth"):
            file.write_text(os.path.relpath(ROOT, file.parent) + "\n", encoding="ascii")


def install(extra: str = "") -> None:
    """Make the environment and install into it, unless that was done for this folder and pyproject.toml."""
    point_at_sources()
    stamp = ENVIRONMENT / f"installed-{extra or 'plain'}"
    state = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == state:
        return
    print(f"Installing into {ENVIRONMENT}. The first time takes a minute or two.", file=sys.stderr, flush=True)
    if not any(SCRIPTS.glob("pip*")) and run(sys.executable, "-m", "venv", ENVIRONMENT):
        sys.exit("Python could not make an environment. On Debian or Ubuntu, install the package python3-venv.")
    target = f".[{extra}]" if extra else "."
    if run(*PIP_INSTALL, "--editable", target):
        sys.exit("pip could not install the project. Its message is above.")
    point_at_sources()
    stamp.write_text(state, encoding="ascii")


def demo(arguments: list[str]) -> int:
    install()
    return run(PYTHON, "-m", "otdispatch", "demo", *arguments)


def compile_copy(_: list[str]) -> int:
    """The copy has its own sources, so no compiled module ever meets a later version of the others."""
    install()
    print("Compiling. That takes a few minutes. Do it again after updating this folder.", file=sys.stderr, flush=True)
    # Tests and checks must see the sources, so they will install those again.
    (ENVIRONMENT / "installed-dev").unlink(missing_ok=True)
    return run(*PIP_INSTALL, ".", OTDISPATCH_COMPILE="1")


def test(arguments: list[str]) -> int:
    install("dev")
    if "--sumo" in arguments:
        install("sumo")
        arguments = [word for word in arguments if word != "--sumo"]
        # A SUMO that does not load must fail the tests, and not skip them.
        if status := run(PYTHON, "-c", "import libsumo"):
            return status
    for flag in ("--wine", "--compiled"):
        if flag in arguments:
            return run(PYTHON, ROOT / ".ci" / f"{flag[2:]}.py", *(word for word in arguments if word != flag))
    return run(PYTHON, "-m", "pytest", "-n", "2", *arguments)


def check(_: list[str]) -> int:
    install("dev")
    checks = (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",))
    failed = [" ".join((tool, *words)) for tool, *words in checks if run(SCRIPTS / tool, *words)]
    if failed:
        print(f"Failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def main() -> int:
    jobs = {"demo": demo, "compile": compile_copy, "test": test, "check": check}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs:
        print(__doc__, file=sys.stderr)
        return 0 if sys.argv[1:] in (["-h"], ["--help"]) else 2
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"This is Python {sys.version.split()[0]}. otdispatch needs 3.11 or later.")
    return jobs[sys.argv[1]](sys.argv[2:])


if __name__ == "__main__":
    sys.exit(main())
