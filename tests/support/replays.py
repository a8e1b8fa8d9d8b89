"""The check that every live test makes of its record."""

from functools import partial

from otdispatch.record.reader import Record
from otdispatch.rules.catalogue import BUILT_IN
from otdispatch.study import simulated_replay

# Compares the commands only.
replay = partial(simulated_replay.replay, simulate=False)


def assert_replays(path, rule=None):
    """A user's rule must be named again, as `rule` where its recorded path does not lead to it from here."""
    recorded = Record(path).header.settings.rule.name
    result = replay(path, {} if recorded in BUILT_IN else {"rule.name": rule or recorded})
    assert result.first_difference is None, result.first_difference
    assert not result.changes, result.changes[0]
