"""Find where a replay departs from what was recorded, in its commands and in its decisions."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from otdispatch.dispatch.decisions import Decision
from otdispatch.messages import Command
from otdispatch.record.handled_events import HandledEvent
from otdispatch.wire_names import SET_ROUTE_ALLOWED, SET_ROUTE_DISALLOWED

# The decisions that do something to a train, as against a "no" or a warning.
ORDERS = ("hold", "cancel", "release", "wait", "proceed")
_WARNINGS = ("deadlock", "missed-stop")
_ROUTE_COMMANDS = (SET_ROUTE_ALLOWED, SET_ROUTE_DISALLOWED)


@dataclass(frozen=True, slots=True)
class Difference:
    """A recorded command, and the one that the replay sent in its place. None stands for no command."""

    run: int
    line: int
    time: float
    train: str
    recorded: Command | None
    replayed: Command | None


@dataclass(slots=True)
class Change:
    """The verdicts on a pair of trains at a station, when record and replay first acted differently.

    A side that had given no verdict has None. `agreed_at` is when both came to hold the train after all.
    """

    run: int
    time: float
    train: str
    other: str
    station: str
    recorded: Decision | None
    replayed: Decision | None
    agreed_at: float | None = None


def first_unequal(
    handled: HandledEvent, time: float, recorded: Sequence[Command], replayed: Sequence[Command]
) -> Difference | None:
    for theirs, ours in zip_longest(recorded, replayed):
        # The order of a command's attributes means nothing, and a JSON tool may have sorted them.
        if not (theirs and ours and (theirs.name, theirs.attributes()) == (ours.name, ours.attributes())):
            return Difference(handled.run, handled.line, time, (theirs or ours).train, theirs, ours)
    return None


@dataclass(slots=True)
class _PairVerdicts:
    verdicts: list[Decision | None] = field(default_factory=lambda: [None, None])
    change: Change | None = None


class VerdictComparison:
    """Keeps the recorded and the replayed verdict on each pair of running trains, to find where they differ."""

    def __init__(self) -> None:
        self._pairs: dict[str, dict[tuple[str, str], _PairVerdicts]] = {}

    def forget(self, train: str) -> None:
        self._pairs.pop(train, None)

    def compare(self, run: int, recorded: Sequence[Decision], replayed: Sequence[Decision]) -> list[Change]:
        """The pairs that differ for the first time at this event. One "no" is as good as another."""
        acts: dict[tuple[str, str, str], tuple[list[Decision], list[Decision]]] = {}
        for side, decisions in enumerate((recorded, replayed)):
            for d in decisions:
                if d.station or d.reason in _WARNINGS:
                    self._pairs.setdefault(d.train, {}).setdefault((d.other, d.station), _PairVerdicts()).verdicts[
                        side
                    ] = d
                    if d.action in ORDERS or d.reason in _WARNINGS:
                        acts.setdefault((d.train, d.other, d.station), ([], []))[side].append(d)
        changes = []
        for (train, other, station), (theirs, ours) in acts.items():
            pair, time = self._pairs[train][other, station], (theirs or ours)[0].time
            if pair.change:
                if pair.change.agreed_at is None and all(d and d.action in ("hold", "wait") for d in pair.verdicts):
                    pair.change.agreed_at = time
            elif [(d.action, d.track) for d in theirs] != [(d.action, d.track) for d in ours]:
                pair.change = Change(run, time, train, other, station, pair.verdicts[0], pair.verdicts[1])
                changes.append(pair.change)
        return changes


class CommandTally:
    """Counts a log's route commands against ours. Another program has its own timing, so their order is free."""

    def __init__(self) -> None:
        self.has_logged_commands = False
        self._balance: Counter[Command] = Counter()
        self._unmatched: dict[Command, tuple[int, int, float]] = {}

    def add(self, handled: HandledEvent, time: float, logged: Sequence[Command], replayed: Sequence[Command]) -> None:
        for sign, commands in ((-1, replayed), (1, logged)):
            for command in commands:
                if command.name in _ROUTE_COMMANDS:
                    self.has_logged_commands |= sign > 0
                    key = Command(command.name, command.train, command.route)
                    self._unmatched.setdefault(key, (handled.run, handled.line, time))
                    self._balance[key] += sign
                    if not self._balance[key]:
                        del self._balance[key], self._unmatched[key]

    def first_unmatched(self, *, is_cut: bool) -> Difference | None:
        """The first command that only one side has. In a cut log, one that it lacks may only have been lost."""
        for command, (run, line, time) in self._unmatched.items() if self.has_logged_commands else ():
            if self._balance[command] > 0:
                return Difference(run, line, time, command.train, command, None)
            if not is_cut:
                return Difference(run, line, time, command.train, None, command)
        return None
