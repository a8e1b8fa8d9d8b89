"""Group the entries of a record: each event with what the dispatcher answered."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from otdispatch.dispatch.decisions import Output
from otdispatch.errors import refuse
from otdispatch.messages import Event, EventName
from otdispatch.record.reader import Entry, Sent
from otdispatch.wire_names import SIM_STARTED, SIM_STOPPED, TRAIN_CREATED


@dataclass(slots=True)
class HandledEvent:
    """One event with the dispatcher's answer. Runs count from 1. In a cut file, the last answer may be lost."""

    line: int
    run: int
    event: Event
    answer: Output | None = None
    is_last: bool = False


def handled_events(entries: Iterable[tuple[int, Entry]]) -> Iterator[HandledEvent]:
    """Put each event together with its answer, leaving out pacing commands.

    A run begins at `simStarted`, or with a new train after `simStopped`.
    """
    handled: HandledEvent | None = None
    run, has_begun, has_stopped = 1, False, False
    for line, entry in entries:
        if isinstance(entry, Event):
            if handled:
                yield handled
            if entry.name == SIM_STARTED or (has_stopped and entry.name == TRAIN_CREATED):
                run, has_begun, has_stopped = run + has_begun, True, False
            elif entry.name == SIM_STOPPED:
                has_stopped = True
            elif entry.train:
                has_begun = True
            handled = HandledEvent(line, run, entry)
        elif not (isinstance(entry, Sent) and entry.pacing):
            # An answer to no event still counts, so that a replay finds it.
            handled = handled or HandledEvent(line, run, Event(EventName("")))
            handled.answer = handled.answer or Output()
            if isinstance(entry, Sent):
                handled.answer.commands.append(entry.command)
            else:
                handled.answer.decisions.append(entry)
    if handled:
        handled.is_last = True
        yield handled


def check_run(run: int | None, runs: int, path: Path) -> None:
    if run is not None and not 1 <= run <= runs:
        remedy = f"Choose a run from 1 to {runs}." if runs > 1 else "Leave --run out."
        raise refuse("no-run", f"There is no run {run}: it holds {runs}.", remedy, path)
