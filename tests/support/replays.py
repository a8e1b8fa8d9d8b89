"""The check that every live test makes of its record."""

from otdispatch.messages import Event
from otdispatch.project import Project
from otdispatch.record.reader import Record, Sent


def assert_replays(path):
    record = Record(path)
    core = Project(record.header.model, record.header.settings).dispatcher()
    replayed, recorded = [], []
    for _, entry in record:
        if isinstance(entry, Event) and (output := core.handle(entry)):
            replayed += output.commands
        elif isinstance(entry, Sent) and not entry.pacing:
            recorded.append(entry.command)
    assert replayed == recorded
