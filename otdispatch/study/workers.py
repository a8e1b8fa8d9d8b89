"""Where in-process runs happen: on local cores, or on a Dask cluster that shares no disk with us."""

import hashlib
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

from otdispatch.errors import RunError, refuse
from otdispatch.project import Project
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.simulation.fleet import Fit
from otdispatch.study.hindsight import search
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job, ScenarioPlayer

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Place:
    """`run` yields each job's number and outcome as it ends. Places with one `name` give equal outcomes."""

    name: str
    run: Callable[[Project, Mapping[str, Fit], Sequence[Job]], Iterator[tuple[int, Outcome]]]
    in_process: bool = True


_player: dict[bytes, ScenarioPlayer] = {}


def _work(packed: bytes, number: int, job: Job) -> tuple[int, Outcome]:
    # The model travels with every job, so that a worker may join or die at any time. It is unpacked once.
    key = hashlib.sha256(packed).digest()
    player = _player.get(key)
    if player is None:
        _player.clear()
        player = _player[key] = ScenarioPlayer(*pickle.loads(packed))
    return number, search(player, job) if job.rule.name == HINDSIGHT else player.run(job.rule, job.delays)


def local(jobs: int | None = None) -> Place:
    """This computer's cores: `jobs` of them, or all."""

    def run(project: Project, fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        from joblib import Parallel, cpu_count, delayed

        packed = pickle.dumps((project, fits))
        parallel = Parallel(n_jobs=min(jobs, cpu_count()) if jobs else -1, return_as="generator_unordered")
        # After Ctrl+C, joblib would advise the user on how to program it.
        warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
        try:
            yield from parallel(delayed(_work)(packed, number, job) for number, job in enumerate(todo))
        except BrokenExecutor:
            raise RunError(
                "A worker died, perhaps for lack of memory. Run again to resume, with fewer --jobs."
            ) from None

    return Place("simulator", run)


def cluster(address: str) -> Place:
    """A Dask scheduler whose workers have the same version of otdispatch."""

    def run(project: Project, fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        try:
            import distributed
        except ImportError:
            raise refuse("no-dask", "Dask is not installed.", 'Install the extra: pip install ".[cluster]"') from None
        dask: Any = distributed
        try:
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"No Dask scheduler answers at {address} ({error}). Check --scheduler.") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
                # A task, unlike scattered data, is made again if the worker that holds it dies.
                packed = client.submit(bytes, pickle.dumps((project, fits)), pure=False)
                futures = [client.submit(_work, packed, n, job, pure=False) for n, job in enumerate(todo)]
                for future in dask.as_completed(futures, loop=client.loop):
                    yield future.result()
            except (TimeoutError, OSError, ImportError, dask.KilledWorker, dask.CancelledError) as error:
                remedy = "Start workers with this version of otdispatch, and run again to resume."
                raise RunError(f"The cluster at {address} failed: {error!r}. {remedy}") from None

    return Place("simulator", run)
