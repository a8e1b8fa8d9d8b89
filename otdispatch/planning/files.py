"""Plan a DISPLIB problem from a file, or check a solution in one."""

import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from otdispatch.errors import InputError, RunError, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.output import check_free
from otdispatch.planning.checker import find_fault, true_cost
from otdispatch.planning.compiled import machine_code
from otdispatch.planning.cost_scaling import scale_costs
from otdispatch.planning.displib import read_problem, read_solutions, write_solution
from otdispatch.planning.parallel_search import ParallelSearch
from otdispatch.planning.problem import StartEvent
from otdispatch.planning.search import least_cost, tabulate
from otdispatch.planning.solver import checked

# Checking and writing a plan take less time than reading its problem did, and the searches need a moment to stop.
_SECONDS_TO_STOP = 0.03
_MOST_JOBS = 256


@dataclass(frozen=True)
class Planned:
    """The result of `plan`. `optimal` is true only where that is proved: the trains would cost as much alone."""

    cost: int
    optimal: bool
    interrupted: bool
    file: Path | None
    events: tuple[StartEvent, ...]


@dataclass(frozen=True)
class Checked:
    """The result of `check_plan`. Of several `solutions` the last is judged, and `cost` is that of its events."""

    fault: str | None
    cost: int
    solutions: int


@as_job
def plan(
    problem: Path | str,
    output: Path | str | None = None,
    *,
    seconds: float = 30,
    jobs: int | None = None,
    seed: int = 0,
    overwrite: bool = False,
    progress: Callable[[int | None], None] = lambda cost: None,
) -> Planned:
    """Return within `seconds`, or at Ctrl+C, with the best plan found. `progress` often gets the cost so far."""
    began = time.monotonic()
    if not 0 <= seconds < math.inf:
        raise refuse("bad-value", f"The time is {seconds} seconds.", "Give a number that is not negative.")
    if jobs is not None and not 1 <= jobs <= _MOST_JOBS:
        raise refuse("bad-value", f"The number of jobs is {jobs}.", f"Give one from 1 to {_MOST_JOBS}.")
    threading.Thread(target=machine_code).start()
    read = read_problem(Path(problem))
    reading_took = time.monotonic() - began
    file = None if output is None else _writable(Path(output), overwrite)
    scaled = scale_costs(read)
    try:
        tables = tabulate(scaled.problem)
    except InputError as error:
        raise InputError(*(replace(fault, file=str(problem)) for fault in error.faults)) from None

    search = ParallelSearch(tables, began + seconds - reading_took - _SECONDS_TO_STOP, seed)
    search.run(jobs or _cores(), lambda cost: progress(None if cost is None else scaled.original_cost(cost)))
    if search.best is None:
        why = "Allow more time, or check the upper bounds and the trains that start on the track: there may be none."
        raise RunError(f"No valid plan was found{' before the interruption' * search.was_interrupted}. {why}")
    checked(scaled.problem, search.best)
    best = replace(search.best, cost=true_cost(read, search.best))
    if file:
        write_solution(best, file, overwrite=overwrite)
    is_optimal = scaled.is_exact and search.best.cost == least_cost(tables)
    return Planned(best.cost, is_optimal, search.was_interrupted, file, best.events)


def check_plan(problem: Path | str, solution: Path | str) -> Checked:
    """Judge a solution, whoever made it. `fault` is None if it is valid and states its true cost."""
    read, solved = read_problem(Path(problem)), read_solutions(Path(solution))
    return Checked(find_fault(read, solved[-1]), true_cost(read, solved[-1]), len(solved))


def _writable(path: Path, overwrite: bool) -> Path:
    """Refuse a path that cannot be written now, and not after the search."""
    check_free(path, overwrite=overwrite)
    existing = next((place for place in (path, *path.absolute().parents) if place.exists()), None)
    if not (existing and os.access(existing, os.W_OK) and (existing == path or existing.is_dir())):
        raise refuse("unwritable", "It cannot be written.", "Choose another place.", path)
    return path


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
