"""A real Dask scheduler and worker processes, all on loopback."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from otdispatch.demo import LINE
from otdispatch.errors import RunError
from otdispatch.otd.ports import free_port
from otdispatch.project import load
from otdispatch.study import executors
from otdispatch.study.compare import study
from tests.support.processes import PATIENCE, is_listening, wait_until
from tests.support.small_line import small_line

pytest.importorskip("distributed", reason="the extra 'cluster' is not installed")

GUARDED_RULES = ("first-come", "plan")
PRIVATE = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
# The doomed worker hangs in its first run, and the other waits for that. So a run is lost for certain.
RULE = """
import time
from pathlib import Path

from otdispatch import Rule, Verdict

class Slow(Rule):
    def decide(self, pair):
        here = Path.cwd()
        if here.name == "doomed":
            (here.parent / "in-a-run").touch()
        while here.name == "doomed" or (here.name == "survivor" and not (here.parent / "in-a-run").exists()):
            time.sleep(0.01)
        return Verdict(pair.lead > 60, "slow")
"""


@contextmanager
def dask(folder, program, *arguments, **variables):
    folder.mkdir()
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *PRIVATE]
    with (
        (folder / "log").open("wb") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, env=os.environ | variables) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def test_a_cluster_without_the_files_loses_a_worker_and_still_gives_the_local_results(tmp_path):
    model = tmp_path / "model"
    model.mkdir()
    (model / "slow.py").write_text(RULE, encoding="utf-8")
    project = small_line(model, ["rule.name=slow.py:Slow"]).with_rule_code(["slow.py:Slow"])
    expected = study(project, scenarios=12, place=executors.local(1))
    shutil.rmtree(model)
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ThreadPoolExecutor() as pool, ExitStack() as cluster:
        cluster.enter_context(dask(tmp_path / "scheduler", "scheduler", f"--port={port}"))
        doomed, _ = (
            cluster.enter_context(
                dask(tmp_path / name, "worker", address, "--nthreads=1", "--no-nanny", "--local-directory=.")
            )
            for name in ("doomed", "survivor")
        )
        wait_until(lambda: is_listening(port), "the scheduler")
        logs = [tmp_path / name / "log" for name in ("doomed", "survivor")]
        wait_until(lambda: all(b"Registered to" in log.read_bytes() for log in logs), "both workers")
        running = pool.submit(study, project, scenarios=12, place=executors.cluster(address))
        wait_until(lambda: running.done() or (tmp_path / "in-a-run").exists(), "the doomed worker to begin a run")
        assert not running.done(), running.result()
        doomed.kill()
        assert running.result(PATIENCE).outcomes == expected.outcomes


def test_guarded_rules_on_single_track_give_on_a_cluster_the_results_of_one_core(tmp_path):
    project, port = load(LINE.with_name("single-track.toml")), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as cluster:
        cluster.enter_context(dask(tmp_path / "scheduler", "scheduler", f"--port={port}"))
        # Each worker orders its sets in its own way, and that must decide nothing.
        for seed in "12":
            flags = ("--nthreads=2", "--no-nanny", "--local-directory=.")
            cluster.enter_context(dask(tmp_path / seed, "worker", address, *flags, PYTHONHASHSEED=seed))
        expected = study(project, GUARDED_RULES, scenarios=4, place=executors.local(1))
        wait_until(lambda: all(b"Registered to" in (tmp_path / s / "log").read_bytes() for s in "12"), "both workers")
        found = study(project, GUARDED_RULES, scenarios=4, place=executors.cluster(address))
    assert found.outcomes == expected.outcomes
    assert found.results["none"].stuck_runs > 0
    assert not any(found.results[rule].stuck_runs for rule in GUARDED_RULES)


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(RunError, match=f"No Dask scheduler answers at {address}"):
        study(small_line(tmp_path), scenarios=1, place=executors.cluster(address))
