"""What the agent writes about its work: the log, the record and the closing summary."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import structlog

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Output
from otdispatch.messages import CALL_EVENTS, Command, Event, EventName
from otdispatch.record.writer import RecordWriter
from otdispatch.units import clock

NO_STATION_EVENTS = (
    "No arrival, departure or pass was reported, so no train's delay was known. "
    "Switch Timetable Messages on in OpenTrack."
)

_MOST_DROPS_LOGGED = 100
_FLUSH_INTERVAL = 0.05

_log = structlog.get_logger()


@dataclass(slots=True)
class RunSummary:
    """What an agent did in all its runs. `errors` counts failures of the rule, the record and the wire.

    `holds` counts the holds that ended in a release, and `waits` the `wait` decisions of the guard and of a plan.
    """

    runs: int = 0
    events: int = 0
    commands: int = 0
    holds: int = 0
    dropped: int = 0
    errors: int = 0
    abandoned: bool = False
    waits: int = 0


class RunLog:
    """Passes the agent's events, decisions and commands to the log, the record and the summary."""

    def __init__(self, summary: RunSummary, stations: Mapping[str, str], record: RecordWriter | None) -> None:
        self._summary, self._stations, self._record = summary, stations, record
        self._flush_at = 0.0
        self._has_had_train = self._has_had_journey = self._has_had_call = False

    def event(self, event: Event, output: Output | None) -> None:
        summary, name = self._summary, event.name
        summary.events += 1
        if name in CALL_EVENTS:
            self._has_had_call = True
        elif name == EventName.TRAIN_CREATED:
            self._has_had_train = True
        elif name == EventName.TRAIN_DELETED:
            self._has_had_journey = self._has_had_train
        elif name == EventName.SIM_STARTED:
            self._has_had_train = self._has_had_journey = self._has_had_call = False
            _log.info("Run started.", at=clock(event.time or 0))
        if output:
            summary.commands += len(output.commands)
            for decision in output.decisions:
                summary.holds += decision.action == "release"
                summary.waits += decision.action == "wait"
                summary.errors += decision.action == "error"
                log = {"no": _log.debug, "warning": _log.warning, "error": _log.error}.get(decision.action, _log.info)
                log(decision.line(self._stations), reason=decision.reason)
        if self._record:
            self._record.event(event, output)

    def run_ended(self, event: Event, core: Dispatcher, late_batches: int) -> None:
        self._summary.runs += 1
        _log.info("Run ended.", at=clock(event.time or 0), trains=len(core.traffic.seen), late_commands=late_batches)
        if left := sorted(core.traffic.trains):
            _log.warning(f"{len(left)} trains had not arrived: {', '.join(left[:10])}.")
        if self._has_had_journey and not self._has_had_call:
            self._summary.errors += 1
            _log.error(NO_STATION_EVENTS)

    def pacing(self, command: Command) -> None:
        self._summary.commands += 1
        if self._record:
            self._record.pacing(command)

    def dropped(self, reason: str) -> None:
        self._summary.dropped += 1
        if self._summary.dropped <= _MOST_DROPS_LOGGED or self._summary.dropped % 1000 == 0:
            _log.warning(f"Dropped {reason}.", dropped=self._summary.dropped)

    def flush(self) -> None:
        if self._record and time.monotonic() > self._flush_at:
            self._flush_at = time.monotonic() + _FLUSH_INTERVAL
            self._record.flush()
            if self._record.error:
                self.close()

    def close(self) -> None:
        record, self._record = self._record, None
        if record:
            record.close()
            if record.error:
                self._summary.errors += 1
                _log.error(
                    f"The record {record.path} cannot be written: {record.error.strerror}. It ends at its last whole "
                    "line, and dispatching goes on without it. Free some disk space, or record elsewhere."
                )
