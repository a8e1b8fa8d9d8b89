"""Where in-process runs happen: on local cores, or on a Dask cluster that shares no disk with us."""

import hashlib
import pickle
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from otdispatch.engines import Engine
from otdispatch.errors import RunError, refuse
from otdispatch.project import Project
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.simulation.fleet import Fit
from otdispatch.study.hindsight import best_run
from otdispatch.study.outcome import Outcome
from otdispatch.study.player import Job, ScenarioPlayer

# How long a cluster's scheduler may take to answer, and its first worker to appear.
CONNECT_SECONDS = 10
WORKER_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Executor:
    """Where runs happen. `run` yields each job's number and outcome as it ends.

    Executors of one `name` give equal outcomes. Unless `in_process`, another program draws its own delays.
    """

    name: str
    run: Callable[[Project, Mapping[str, Fit], Sequence[Job]], Iterator[tuple[int, Outcome]]]
    in_process: bool = True


@dataclass
class _SharedInput:
    """What all runs of a study share. It is pickled once, and unpickled once in each worker."""

    project: Project
    fits: Mapping[str, Fit]
    engine: Engine

    @cached_property
    def player(self) -> ScenarioPlayer:
        return ScenarioPlayer(self.project, self.fits, self.engine)

    @cached_property
    def packed(self) -> tuple[bytes, bytes]:
        """A digest, by which a worker recognises input that it has already, and the pickled input."""
        data = pickle.dumps((self.project, self.fits, self.engine))
        return hashlib.sha256(data).digest(), data

    def play(self, job: Job) -> Outcome:
        self.player.detailed = job.detailed
        if job.rule.name == HINDSIGHT:
            return best_run(self.player, job.rule, job.disturbances)[1]
        return self.player.run(job.rule, job.disturbances)


_unpacked: dict[bytes, _SharedInput] = {}


def _work(packed: tuple[bytes, bytes], number: int, job: Job) -> tuple[int, Outcome]:
    # The model travels with every job, so that a worker may join or die at any time.
    key, data = packed
    shared = _unpacked.get(key)
    if shared is None:
        _unpacked.clear()
        shared = _unpacked[key] = _SharedInput(*pickle.loads(data))
    return number, shared.play(job)


def local(jobs: int | None = None, on: str = Engine.BUILT_IN) -> Executor:
    """This computer's cores: `jobs` of them, or all. `on` is "simulator" or "sumo"."""
    engine = Engine.named(on)
    engine.require()
    shared: _SharedInput | None = None
    workers = 1

    def run(project: Project, fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        nonlocal shared, workers
        if shared is None or shared != _SharedInput(project, fits, engine):
            shared = _SharedInput(project, fits, engine)
        if jobs != 1:
            from joblib import cpu_count

            # A worker costs several runs to start. So there are never more than runs, and the pool never shrinks.
            workers = max(workers, min(jobs or cpu_count(), cpu_count(), len(todo)))
        return enumerate(map(shared.play, todo)) if workers == 1 else _in_parallel(shared, todo, workers)

    return Executor(engine.value, run)


def _in_parallel(shared: _SharedInput, todo: Sequence[Job], workers: int) -> Iterator[tuple[int, Outcome]]:
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs=workers, return_as="generator_unordered")
    # After Ctrl+C, joblib warns of the unfinished tasks in words that are meant for programmers.
    warnings.filterwarnings("ignore", ".*adjusting the input task iterator")
    try:
        yield from parallel(delayed(_work)(shared.packed, number, job) for number, job in enumerate(todo))
    except BrokenExecutor:
        raise RunError("A worker died, perhaps for lack of memory. Run again to resume, with fewer --jobs.") from None


def cluster(address: str, on: str = Engine.BUILT_IN) -> Executor:
    """A Dask scheduler whose workers have the same version of otdispatch, and SUMO if `on` asks for it."""
    engine = Engine.named(on)

    def run(project: Project, fits: Mapping[str, Fit], todo: Sequence[Job]) -> Iterator[tuple[int, Outcome]]:
        try:
            import distributed
        except ImportError:
            raise refuse("no-dask", "Dask is not installed.", 'Install the extra: pip install ".[cluster]"') from None
        dask: Any = distributed
        try:
            client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RunError(f"No Dask scheduler answers at {address} ({error}). Check --scheduler.") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=WORKER_SECONDS)
                # A task, unlike scattered data, is made again if the worker that holds it dies.
                packed = client.submit(tuple, _SharedInput(project, fits, engine).packed, pure=False)
                futures = [client.submit(_work, packed, n, job, pure=False) for n, job in enumerate(todo)]
                for future in dask.as_completed(futures, loop=client.loop):
                    yield future.result()
            except (TimeoutError, OSError, ImportError, dask.KilledWorker, dask.CancelledError) as error:
                remedy = "Start workers with this version of otdispatch, and run again to resume."
                raise RunError(f"The cluster at {address} failed: {error!r}. {remedy}") from None

    return Executor(engine.value, run)
