"""Feed a record's events to the core again, and compare its answers with the recorded ones."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.errors import Fault, refuse
from otdispatch.messages import DESK_STATE, Event
from otdispatch.project import AnyPath, Overrides, Project, apply_overrides, load
from otdispatch.record.differences import ORDERS, Change, CommandTally, Difference, VerdictComparison, first_unequal
from otdispatch.record.handled_events import HandledEvent, check_run, handled_events
from otdispatch.record.header import VERSION, this_program
from otdispatch.record.logs import MessageLog, check_model, open_record
from otdispatch.record.reader import Record
from otdispatch.record.what_if import WhatIf
from otdispatch.rules.catalogue import BUILT_IN
from otdispatch.settings import CORE_OPENTRACK_KEYS, Settings
from otdispatch.wire_names import ATTACH, COMPUTE, ORDER, TRAIN_DELETED

# The key among a replay's changed settings that says that a person's orders were left out.
DESK_ORDERS = "orders from the desk"

_NO_ANSWER = Output()
_MOST_WARNINGS = 20


@dataclass(slots=True)
class Replay:
    """What a replay found.

    `changed_settings` maps each key to its recorded and its replayed value. A record gives `changes`; another
    program's log, which has no decisions to compare, gives `decisions`. `unlisted` counts those past the limit.
    """

    stations: Mapping[str, str]
    is_record: bool
    changed_settings: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    runs: int = 0
    events: int = 0
    recorded_commands: int = 0
    replayed_commands: int = 0
    compared: bool = False
    first_difference: Difference | None = None
    changes: list[Change] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    unlisted: int = 0
    rule_failed: bool = False
    # The program that made the record, if that was another version.
    other_version: str = ""
    warnings: list[Fault] = field(default_factory=list)
    what_if: WhatIf | None = None
    # Whether there was something to simulate, but the caller switched that off.
    simulation_declined: bool = False

    @property
    def failed(self) -> bool:
        """Whether the same version and settings gave other commands, or the rule failed where it had not before."""
        must_agree = self.is_record and not self.changed_settings and not self.other_version
        return self.rule_failed or (must_agree and self.first_difference is not None)


def replay_inputs(path: Path, overrides: Overrides, config: AnyPath | None) -> tuple[Record, Project]:
    """The record or log, and the model and settings to replay it under."""
    changes = overrides if isinstance(overrides, Mapping) else list(overrides)
    if config is None:
        source = Record(path)
        return source, recorded_project(source, changes)
    project = load(config, changes)
    return open_record(path, project), project


def compare_commands(
    source: Record, project: Project, run: int | None, limit: int, *, without_orders: bool = False
) -> Replay:
    """Feed every run to the core, or one. At most `limit` decisions are listed."""
    if without_orders and (isinstance(source, MessageLog) or not _has_event(source.path, _carries_orders)):
        raise refuse("no-orders", "It holds no order from the desk.", "Leave --without-orders out.", source.path)
    if isinstance(source, MessageLog):
        replayer = _Replayer(project, Replay(project.model.stations, is_record=False), run, limit, lambda: False)
        replayer.play_log(source)
    else:
        header = source.header
        changed = _changed(header.settings, project.settings)
        if project.model != header.model:
            check_model(source, project.model)
            changed["model"] = ("the record's", "the config's")
        if without_orders:
            changed[DESK_ORDERS] = ("those recorded", "none")
        result = Replay(project.model.stations, True, changed, compared=True)
        result.other_version = "" if (header.program, header.version) == (this_program(), VERSION) else header.program
        has_pauses = cache(lambda: not changed or _has_event(source.path, lambda e: e.name == COMPUTE))
        replayer = _Replayer(project, result, run, limit, has_pauses)
        replayer.play_record(source)
    replayer.result.warnings += source.warnings
    check_run(run, replayer.result.runs, source.path)
    return replayer.result


def without_files(settings: Settings) -> Settings:
    """Settings without their paths: a record is never trusted to open a file, load a rule or start a program."""
    dropped: dict[str, dict[str, Any]] = {
        "simulation": {"calibration_record": None},
        "study": {"distributions": None, "delays": {}, "rules": ()},
        "opentrack": {"executable": None, "runfile": None},
    }
    return settings.model_copy(update={k: getattr(settings, k).model_copy(update=v) for k, v in dropped.items()})


def recorded_project(record: Record, overrides: Overrides, rule: str | None = None) -> Project:
    """The record's own model and settings, with changes. `rule` stands in for the recorded one."""
    settings = without_files(record.header.settings)
    settings = settings.with_rule(name=rule) if rule else settings
    asked = apply_overrides(settings.with_rule(name=""), overrides)
    if settings.rule.name not in BUILT_IN and not asked.rule.name:
        problem = f"It was made with the rule '{settings.rule.name}', and a record is never trusted to run code."
        remedy = "If you trust that rule, name it yourself with --set rule.name=..., from the current folder."
        raise refuse("untrusted-rule", problem, remedy, record.path, 1)
    if asked.model != settings.model:
        problem = "A record brings its own model, so --set cannot name other files for it."
        raise refuse("bad-value", problem, "Name them in a config, and pass that with --config.", "--set")
    return Project(record.header.model, settings).changed(overrides)


def _changed(recorded: Settings, replayed: Settings) -> dict[str, tuple[Any, Any]]:
    """The changed settings that the core reads. Another port, say, does not excuse a difference."""
    read: Any = {"rule": True, "simulation": True, "opentrack": set(CORE_OPENTRACK_KEYS)}
    before, after = (without_files(each).model_dump(mode="json", include=read) for each in (recorded, replayed))
    return {
        f"{table}.{key}": (value, after[table][key])
        for table in before
        for key, value in before[table].items()
        if value != after[table][key]
    }


def _has_event(path: Path, is_wanted: Callable[[Event], bool]) -> bool:
    return any(isinstance(entry, Event) and is_wanted(entry) for _, entry in Record(path))


def _carries_orders(event: Event) -> bool:
    return event.name == ORDER or (event.name == ATTACH and DESK_STATE in (event.other or ()))


class _Replayer:
    """Feeds events to a new core. A slow rule computes at the recorded pauses, or without `has_pauses` at once."""

    def __init__(
        self, project: Project, result: Replay, run: int | None, limit: int, has_pauses: Callable[[], bool]
    ) -> None:
        self.result, self._run, self._limit, self._has_pauses = result, run, limit, has_pauses
        self._core = project.dispatcher()
        result.warnings += project.warnings[:_MOST_WARNINGS]

    def play_record(self, record: Record) -> None:
        result = self.result
        for run in self._runs(record):
            verdicts = VerdictComparison()
            for handled in run:
                recorded, replayed = self._play(handled, record)
                if recorded is not replayed:
                    if result.first_difference is None and recorded.commands != replayed.commands:
                        time = self._core.time
                        result.first_difference = first_unequal(handled, time, recorded.commands, replayed.commands)
                    for change in verdicts.compare(handled.run, recorded.decisions, replayed.decisions):
                        self._list(result.changes, change)
                if handled.event.name == TRAIN_DELETED:
                    verdicts.forget(handled.event.train)

    def play_log(self, log: MessageLog) -> None:
        result = self.result
        for run in self._runs(log):
            tally = CommandTally()
            for handled in run:
                logged, replayed = self._play(handled, log)
                if result.first_difference is None:
                    tally.add(handled, self._core.time, logged.commands, replayed.commands)
                for decision in replayed.decisions:
                    if decision.action in ORDERS:
                        self._list(result.decisions, decision)
            result.compared |= tally.has_logged_commands
            result.first_difference = result.first_difference or tally.first_unmatched(is_cut=log.is_cut)

    def _runs(self, source: Record) -> Iterator[Iterator[HandledEvent]]:
        """The events of each chosen run."""
        for number, run in groupby(handled_events(source), attrgetter("run")):
            self.result.runs = number
            if self._run in (None, number):
                yield run
            elif self._run and number < self._run:
                # A run that lacks its simStarted inherits the core's state.
                for handled in run:
                    self._answer(handled.event)

    def _answer(self, event: Event) -> Output:
        if DESK_ORDERS in self.result.changed_settings and _carries_orders(event):
            if event.name == ORDER:
                return _NO_ANSWER
            event = Event(event.name, event.time, other={**(event.other or {}), DESK_STATE: ""})
        # A stored plan holds only for the settings that it was made under.
        output = self._handle(Event(COMPUTE) if event.name == COMPUTE and self.result.changed_settings else event)
        if self._core.wants_to_compute and not self._has_pauses():
            plan_update = self._handle(Event(COMPUTE))
            return Output(output.commands + plan_update.commands, output.decisions + plan_update.decisions)
        return output

    def _handle(self, event: Event) -> Output:
        try:
            return self._core.handle(event) or _NO_ANSWER
        except Exception as error:
            # The agent does the same, so its record of such a run replays too.
            return self._core.give_up(f"an internal error ({type(error).__name__}: {error})")

    def _list(self, listed: list[Any], item: Change | Decision) -> None:
        if len(listed) < self._limit:
            listed.append(item)
        else:
            self.result.unlisted += 1

    def _play(self, handled: HandledEvent, source: Record) -> tuple[Output, Output]:
        """Replay and count an event. Returns the recorded and the replayed answer."""
        result, recorded, replayed = self.result, handled.answer or _NO_ANSWER, self._answer(handled.event)
        if result.is_record and handled.is_last and source.is_cut:
            kept = replayed.commands[: len(recorded.commands)]
            replayed = Output(kept, replayed.decisions[: len(recorded.decisions)])
        result.events += 1
        result.recorded_commands += len(recorded.commands)
        result.replayed_commands += len(replayed.commands)
        for decision in replayed.decisions:
            if decision.action == "error" and all(d.action != "error" for d in recorded.decisions):
                result.rule_failed = True
            if decision.action in ("warning", "error") and len(result.warnings) < _MOST_WARNINGS:
                result.warnings.append(Fault(decision.reason, decision.text, "", str(source.path), handled.line))
        return recorded, replayed
