"""Decisions as plain data, and as a dispatcher would say them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from otdispatch.messages import Command, Event
from otdispatch.units import clock, span

Action = Literal["hold", "no", "cancel", "release", "warning", "error"]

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
    "siding-taken": "every suitable siding is occupied, reserved or promised",
    "siding-changed": "{blocker} took the siding first promised",
    "max-waiting": "the area already holds the {max_waiting} that --max-waiting allows",
    "too-late": "it is too late: {train} has its route past the siding or out of it",
    "third-train": "{blocker} would keep {other} from passing",
    "cycle": "{other} already waits for {train}, itself or through other trains",
    "waited-already": "it has waited here for as long as it may",
    "not-behind": "{other} is no longer behind it",
    "passed": "{other} has passed",
    "overtaker-deleted": "{other} has left the simulation",
    "overtaker-turned-off": "{other} has turned off",
    "train-gone": "{train} has left the simulation or its itineraries",
    "max-wait": "it has waited the longest allowed, {max_wait}",
    "never-arrived": "it has not moved towards the siding for {max_wait}",
    "standing-down": "the dispatcher is standing down",
    "run-ended": "the run has ended",
}

_DURATIONS = ("lead", "threshold", "max_wait", "stood", "spacing", "needed", "saving")


@dataclass(frozen=True, slots=True)
class Decision:
    """A verdict on `train` waiting for `other` at `station`, or a change to that hold.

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
        if self.text or self.reason not in REASONS:
            return self.text or self.reason
        words = _Words(train=self.train, other=self.other)
        for key, value in self.numbers.items():
            if isinstance(value, int | float) and math.isfinite(value):
                words[key] = span(value) if key in _DURATIONS else f"{value:g}"
            elif isinstance(value, str):
                words[key] = stations.get(value, value) if key == "second_point" else value
        return REASONS[self.reason].format_map(words)

    def sentence(self, stations: Mapping[str, str]) -> str:
        place, because = f"{self.train} at {stations.get(self.station, self.station)}", self.because(stations)
        if self.action in ("warning", "error"):
            return because
        if self.action == "hold":
            return f"{place}, track {self.track}, for {self.other}: {because}"
        if self.action == "release":
            stood = self.numbers.get("stood")
            return f"{place}: {because}" + (f"; it stood {span(stood)}" if stood else "")
        return f"{place} {'does not wait' if self.action == 'no' else 'no longer waits'} for {self.other}: {because}"

    def line(self, stations: Mapping[str, str]) -> str:
        return f"{clock(self.time)}  {self.action:<8} {self.sentence(stations)}"


@dataclass(slots=True)
class Output:
    """What the core says in answer to one event."""

    commands: list[Command] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)


# Is shown every event with the core's answer.
Observer = Callable[[Event, Output | None], None]


class _Words(dict[str, str]):
    def __missing__(self, key: str) -> str:
        return "?"
