import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json, Overwrite
from otdispatch.errors import refuse
from otdispatch.terminal import emit_json, say, tell

# Kept back from --seconds for Python's exit, and for start-up time that the processor clock misses.
_SECONDS_TO_EXIT = 0.2
# A margin for a busy computer, which starts and exits more slowly.
_SHARE_USED = 0.98
# Processor time beyond this was not spent on starting: the command was called from a longer program.
_MOST_SECONDS_TO_START = 1.5
_SECONDS_BETWEEN_GAINS = 1
_SECONDS_OF_SILENCE = 10


def plan(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM", help="DISPLIB's JSON, gzipped or not.")],
    seconds: Annotated[float, typer.Option(min=0, metavar="N", help="End within this time.")] = 30,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default NAME.solution.json here. Gzipped if it ends in .gz.")
    ] = None,
    check: Annotated[Path | None, typer.Option(metavar="SOLUTION", help="Only judge this solution.")] = None,
    jobs: Annotated[int | None, typer.Option(min=1, metavar="N", help="By default, one for each core.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives other searches.")] = 0,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Choose all trains' paths and orders for a DISPLIB problem.

    Ctrl+C ends the search early, and writes the best plan so far.
    """
    if check is not None:
        if output is not None:
            raise refuse("bad-value", "--check writes no file.", "Leave out --output or --check.", "--output")
        _check(problem, check, as_json)
        return
    from otdispatch.planning import files

    # --seconds counts from the start of the process, which its processor time approximates.
    started = time.monotonic() - min(time.process_time(), _MOST_SECONDS_TO_START)
    output = output or Path(f"{problem.name.removesuffix('.gz').removesuffix('.json')}.solution.json")
    left = max(seconds * _SHARE_USED - _SECONDS_TO_EXIT - (time.monotonic() - started), 0)
    with _one_interruption():
        result = files.plan(
            problem, output, seconds=left, jobs=jobs, seed=seed, overwrite=overwrite, progress=_progress(started)
        )
    if as_json:
        emit_json({key: value for key, value in vars(result).items() if key != "events"})
    else:
        remark = ", the best before the interruption" if result.interrupted else ""
        remark = ", and none can cost less" if result.optimal else remark
        say(f"The plan is valid and costs {result.cost}{remark}.")
        say(f"Written: {output}")


def _check(problem: Path, solution: Path, as_json: bool) -> None:
    from otdispatch.planning.files import check_plan

    result = check_plan(problem, solution)
    if result.solutions > 1:
        tell(f"{solution} holds {result.solutions} solutions, one after another. The last is judged.")
    if as_json:
        emit_json({"valid": result.fault is None, **vars(result)})
    elif result.fault:
        say(f"The plan is not valid. {result.fault}")
    else:
        say(f"The plan is valid and costs {result.cost}.")
    if result.fault:
        raise typer.Exit(1)


def _progress(started: float) -> Callable[[int | None], None]:
    told_cost: int | None = None
    told_at = started

    def show(cost: int | None) -> None:
        nonlocal told_cost, told_at
        pause = _SECONDS_OF_SILENCE if cost == told_cost else 0 if told_cost is None else _SECONDS_BETWEEN_GAINS
        if (now := time.monotonic()) - told_at >= pause:
            tell(f"{now - started:6.1f} s  {'no plan yet' if cost is None else f'cost {cost}'}")
            told_cost, told_at = cost, now

    return show


@contextmanager
def _one_interruption() -> Iterator[None]:
    """A request to end counts as Ctrl+C, and a second one must not lose the plan while it is written."""
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    signals = [getattr(signal, name) for name in names if hasattr(signal, name)]

    def interrupt(*_: object) -> None:
        for number in signals:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, interrupt) for number in signals}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
