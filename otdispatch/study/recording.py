"""Write simulated runs as records, like those of a live agent."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

from otdispatch.dispatch.decisions import Observer, Output
from otdispatch.messages import Event
from otdispatch.project import Project
from otdispatch.record.handled_events import HandledEvent
from otdispatch.record.header import header_line
from otdispatch.record.history import History
from otdispatch.record.writer import RecordWriter, decision_fields
from otdispatch.settings import RuleSettings
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.player import ScenarioPlayer


@contextmanager
def recording(
    path: Path, project: Project, scenario: Scenario | None = None, *, overwrite: bool = False
) -> Iterator[Observer]:
    """Gives an observer that writes a record. The header has the entry delays of `scenario`, if one is given."""
    header = header_line(project.model, project.settings, scenario.late_entries if scenario else None)
    with closing(RecordWriter(path, header, project.model.stations, overwrite=overwrite)) as writer:
        yield writer.event
    if writer.error:
        raise writer.error


def record_history(player: ScenarioPlayer, rule: RuleSettings, scenario: Scenario, path: Path) -> History:
    """Record a run, and return the history that reading the record would give."""
    events: list[HandledEvent] = []

    def observe(event: Event, output: Output | None) -> None:
        write(event, output)
        if output and output.decisions:
            # A record rounds the numbers, and holds only those that JSON can.
            output = Output(output.commands, [replace(each, **decision_fields(each)) for each in output.decisions])
        events.append(HandledEvent(0, 1, event, output))

    with recording(path, player.project.under(rule), scenario) as write:
        player.run(rule, scenario, observe)
    return History(player.prepare(rule)[0], entry_delays=scenario.late_entries).take(events)
