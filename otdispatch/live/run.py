"""Run the agent until it is told to stop."""

from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path

import structlog

from otdispatch.errors import InputError
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.runfile import Runfile, opening_break
from otdispatch.formats.output import unused
from otdispatch.live.agent import Agent, Desk
from otdispatch.live.handover import NoteKeeper, note_path, read_note
from otdispatch.live.run_log import RunSummary
from otdispatch.live.signals import stop_signals
from otdispatch.project import AnyPath, Project

_log = structlog.get_logger()


def break_time(project: Project) -> float:
    """The runfile's opening pause; infinity for none. A run needs no runfile, so its faults are left to `check`."""
    if name := project.settings.opentrack.runfile:
        with suppress(InputError):
            at = opening_break(Runfile.read(Source(project.path(name), project.settings.model.encoding)), project.model)
            return inf if at is None else at
    return inf


def run(
    project: Project,
    *,
    once: bool = False,
    record: AnyPath | None = None,
    overwrite: bool = False,
    show: Callable[[Agent], None] | None = None,
    desk: Desk | None = None,
) -> RunSummary:
    """Attach to OpenTrack and dispatch. `show` is called whenever the agent is idle. `open_desk` makes a `desk`."""
    file, notes = None if record is None else Path(record), note_path(project.settings.opentrack)
    left, opening = read_note(notes), break_time(project)
    if file and left and left.record == str(file.absolute()) and file.exists() and not overwrite:
        # The same command must work again, and the first part of the run must not be lost.
        file = unused(file)
        _log.warning(f"{record} holds a run that was cut short, so the record goes on in {file}.")
    keeper = NoteKeeper(notes, None if record is None else Path(record))
    agents: list[Agent] = []
    # The handlers are in place before anyone can see the port open.
    with stop_signals(agents), Agent(project, record=file, overwrite=overwrite, keeper=keeper, desk=desk) as agent:
        agents.append(agent)
        agent.pacer.break_time = opening
        if left:
            agent.take_over(left)
        return agent.serve(once=once, idle=(lambda: show(agent)) if show else None)
