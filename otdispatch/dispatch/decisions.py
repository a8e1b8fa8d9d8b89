"""Decisions as plain data, and as a dispatcher would say them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from otdispatch.messages import Command, Event
from otdispatch.units import clock, span

Action = Literal["hold", "no", "cancel", "release", "wait", "proceed", "order", "refuse", "warning", "error"]

# Every reason code of ours. A user's rule may add its own.
REASONS = {
    "lead-above-threshold": "{other} is due at {second_point} {lead} earlier (threshold {threshold})",
    "lead-within-margin": "the lead at {second_point} of {lead} is not far under the threshold of {threshold}",
    "lead-too-small": "the lead of {other} at {second_point} is {lead}, not above the threshold of {threshold}",
    "least-delay": "waiting is predicted to save {saving} of delay in all",
    "no-saving": "waiting is not predicted to save enough: {saving}",
    "far-behind": "the lead of {other} at {second_point} is {lead}, so it will not be hindered",
    "not-yet": "the decision is put off until it nears the station",
    "spacing-too-small": "{other} would follow it by {spacing}, and needs {needed} as far as {second_point}",
    "spacing-enough": "{other} would follow it by {spacing}, and needs only {needed} as far as {second_point}",
    "no-spacing-needed": "by the table, {other} needs no spacing as far as {second_point}",
    "not-in-table": "the table has no row for these types as far as {second_point}",
    "faster": "{other} is {faster} km/h faster (margin {margin} km/h)",
    "not-faster": "{other} is not faster by {margin} km/h",
    "different-ways": "they leave the station by different lines",
    "no-second-point": "they have no station in common after this one",
    "no-planned-time": "one of them has no planned time at {second_point}",
    "times-run-backwards": "the planned times of one of them run backwards",
    "delay-unknown": "the delay of one of them is not known yet",
    "no-siding": "its itineraries have no track beside the main track of {other}",
    "siding-length-unknown": "no siding has a signal at both ends, so none has a known length",
    "siding-too-short": "the siding is too short: {longest_siding} m for a train of {length} m",
    "siding-not-electrified": "no siding that is long enough is electrified",
    "siding-no-platform": "it calls here, and no siding that suits it has a platform",
    "platform-too-short": "it calls here, and no siding has a platform that is long enough",
    "fouls-switch": "standing at its stop there, it could block the way of {other}",
    "siding-taken": "every suitable siding is occupied, reserved or promised",
    "track-closed": "a closure leaves no way for {other} to pass it there",
    "siding-changed": "{blocker} took the siding first promised",
    "max-waiting": "the area already holds the {max_waiting} that --max-waiting allows",
    "too-late": "it is too late: {train} has its route past the siding or out of it",
    "third-train": "{blocker} would keep {other} from passing",
    "cycle": "{other} already waits for {train}, itself or through other trains",
    "waited-already": "it has waited here for as long as it may",
    "held-already": "its hold for {other} here has ended, and is not ordered again",
    "not-behind": "{other} is no longer behind it",
    "passed": "{other} has its route out",
    "overtaker-deleted": "{other} has left the simulation",
    "overtaker-turned-off": "{other} has turned off",
    "train-gone": "{train} has left the simulation or its itineraries",
    "max-wait": "it has waited the longest allowed, {max_wait}",
    "never-arrived": "it has not moved towards the siding for {max_wait}",
    "standing-down": "the dispatcher is standing down",
    "run-ended": "the run has ended",
    "in-the-way": "if it waited there, it would lock up with {blocker}",
    "single-track": "{other} has the single track ahead",
    "route-granted": "{other} has been granted a route across its way",
    "no-place-to-meet": "if it went on, they would have no free track to meet on",
    "would-lock-up": "if it went on, {trains} could lock up",
    "unproven": "no order was found in time in which every train could then finish",
    "feeder": "it has a connection from {other}",
    "track-occupied": "{other} has the track ahead",
    "waited-longer": "{other} has waited longer for the single track",
    "grant-withdrawn": "it did not take the route that it was allowed, so another is being found",
    "attaching": "the dispatcher has just attached, and is finding out where the trains are",
    "not-planned-yet": "the plan that includes it is not ready yet",
    "closure": "{place} is closed{until}",
    "closure-ahead": "{place} is closed{until}, and it would be in the way further on",
    "granted": "it may go on once its way is clear",
    "planned-order": "the plan has {other} go first; the other order would add {other_order} of delay in all",
    "planned-tie": "the plan has {other} go first; the other order would cost about the same",
    "planned-only-order": "the plan has {other} go first; no other order was found that works",
}

# A peer that sends nonsense must not fill the memory.
_MOST_WARNINGS = 1000
_DURATIONS = ("lead", "threshold", "max_wait", "spacing", "needed", "saving", "other_order")


@dataclass(frozen=True, slots=True)
class Decision:
    """A verdict on `train` waiting for `other` at `station`, or a change to that hold.

    The actions "order" and "refuse" tell of an order from the desk, and of one that was not carried out.

    `numbers` holds the figures behind it, in seconds and metres; `text` is a rule's own wording.
    """

    time: float
    action: Action
    reason: str
    train: str = ""
    other: str = ""
    station: str = ""
    track: str = ""
    numbers: Mapping[str, Any] = field(default_factory=dict)
    text: str = ""

    def because(self, stations: Mapping[str, str]) -> str:
        """The reason in words. `stations` maps codes to names."""
        if self.text or self.reason not in REASONS:
            return self.text or self.reason
        values = _Placeholders(train=self.train, other=self.other)
        for key, value in self.numbers.items():
            if isinstance(value, int | float) and math.isfinite(value):
                values[key] = span(value) if key in _DURATIONS else f"{value:g}"
            elif isinstance(value, str):
                values[key] = stations.get(value, value) if key == "second_point" else value
        return REASONS[self.reason].format_map(values)

    def sentence(self, stations: Mapping[str, str]) -> str:
        """The decision and its reason in words."""
        where = "before" if self.numbers.get("before") else "at"
        place, because = f"{self.train} {where} {stations.get(self.station, self.station)}", self.because(stations)
        if self.action in ("order", "refuse", "warning", "error"):
            return because
        if self.action in ("hold", "wait") and self.other:
            return f"{place}, {f'track {self.track}, ' if self.track else ''}for {self.other}: {because}"
        if self.action in ("hold", "wait", "release", "proceed"):
            return f"{place}: {because}"
        return f"{place} {'does not wait' if self.action == 'no' else 'no longer waits'} for {self.other}: {because}"

    def line(self, stations: Mapping[str, str]) -> str:
        """The sentence with its time and action, as a line of a log."""
        return f"{clock(self.time)}  {self.action:<8} {self.sentence(stations)}"


@dataclass(slots=True)
class Output:
    """The core's answer to one event. `plan_update` is what a planner computed in a pause, for the record."""

    commands: list[Command] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    plan_update: str = ""


class Journal:
    """Where every stage puts its decisions, until the core hands them out."""

    def __init__(self) -> None:
        self.decisions: list[Decision] = []
        self._warned: set[str] = set()

    def add(self, decision: Decision) -> None:
        self.decisions.append(decision)

    def take(self) -> list[Decision]:
        decisions, self.decisions = self.decisions, []
        return decisions

    def warn_once(self, now: float, reason: str, train: str, text: str) -> None:
        if text not in self._warned and len(self._warned) < _MOST_WARNINGS:
            self._warned.add(text)
            self.add(Decision(now if math.isfinite(now) else 0.0, "warning", reason, train, text=text))


# A callback that is given every event with the core's answer.
Observer = Callable[[Event, Output | None], None]


class _Placeholders(dict[str, str]):
    def __missing__(self, key: str) -> str:
        return "?"
