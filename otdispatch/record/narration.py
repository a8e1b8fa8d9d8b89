"""Replays and stories in words, as lines of plain text."""

import json
from collections.abc import Iterator, Mapping, Sequence
from textwrap import shorten
from typing import Any

from otdispatch.dispatch.decisions import Decision
from otdispatch.messages import Command
from otdispatch.record.differences import Change
from otdispatch.record.explain import Story, Visit
from otdispatch.record.replay import Replay
from otdispatch.units import clock, span

INDICATIVE = (
    "The recorded trains cannot react, so everything after the first difference is only indicative.",
    "For outcomes, compare the settings with: otdispatch study CONFIG",
)

_VERBS = {"trainArrival": "arrived", "trainDeparture": "left", "trainPass": "passed"}
_FORECAST = ("planned", "delay", "reserve", "expected")
_DURATIONS = ("lead", "threshold", "spacing", "needed", "saving")
# A decision's sentence, forecasts or siding say these already.
_SAID = ("second_point", "length", "longest_siding", "siding_length", "stood", "max_wait")
_INDENT = " " * 12


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def replay_lines(result: Replay) -> Iterator[str]:
    for key, values in result.changed_settings.items():
        before, after = (shorten(_value(value), 100, placeholder=" ...") for value in values)
        yield f"{key}: {after} in place of {before}"
    source = "record" if result.is_record else "log"
    yield (
        f"Replayed {count(result.events, 'event')}; the {source} holds {count(result.runs, 'run')}. "
        f"Commands: {result.recorded_commands:,} recorded, {result.replayed_commands:,} replayed."
    )
    if difference := result.first_difference:
        where = f"run {difference.run}, line {difference.line}"
        yield f"First difference at {clock(difference.time)} ({where}), for {difference.train}:"
        yield f"  recorded  {_command(difference.recorded)}"
        yield f"  replayed  {_command(difference.replayed)}"
    else:
        yield "No difference: the commands are identical." if result.compared else "It has no commands to compare."
    if result.changes:
        yield from ("", f"Decisions that change: {len(result.changes) + result.unlisted:,}")
        for change in result.changes:
            yield from _change_lines(change, result)
    elif result.changed_settings and not result.unlisted:
        yield "No decision changes."
    if not result.is_record:
        yield from ("", "The dispatcher would have decided:" if result.decisions else "No train would have been held.")
        yield from (decision.line(result.stations) for decision in result.decisions)
    if result.unlisted:
        yield f"... and {result.unlisted:,} more. Raise --limit to list them."
    if is_indicative(result):
        yield from ("", *INDICATIVE)


def is_indicative(result: Replay) -> bool:
    return bool(result.decisions or result.changes or (result.first_difference and not result.failed))


def _command(command: Command | None) -> str:
    if command is None:
        return "nothing"
    return " ".join([command.name, *(f'{key}="{value}"' for key, value in command.attributes().items())])


def _change_lines(change: Change, result: Replay) -> Iterator[str]:
    place = f"{change.train} at {result.stations.get(change.station, change.station)}, for {change.other}"
    yield f"{clock(change.time)}  {place}" + (f" (run {change.run})" if result.runs > 1 else "")
    for side, decision in (("recorded", change.recorded), ("replayed", change.replayed)):
        verdict = f"{decision.action}: {decision.because(result.stations)}" if decision else "no verdict"
        yield f"          {side}  {verdict}"
    if change.agreed_at is not None:
        yield f"          both hold it from {clock(change.agreed_at)}"


def story_lines(story: Story) -> Iterator[str]:
    journey = story.journey
    length = "" if story.length is None else f", {story.length:g} m"
    yield f"{story.train} ({story.category}{length}) under the rule {story.rule}, run {story.run} of {story.runs}"
    ending = "had not arrived when the record ended"
    if story.left is not None:
        ending = f"left at {clock(story.left)}{_delay(journey.last_delay)}"
    yield f"It entered at {clock(story.entered)}{_delay(journey.entry_delay)} and {ending}."
    if journey.holds:
        often = "once" if journey.holds == 1 else f"{journey.holds} times"
        yield f"It was held {often} and stood {span(journey.stood)} until it moved on."
    yield from story.notes
    for visit in story.visits:
        yield ""
        yield from _visit_lines(visit, story.stations)


def _delay(delay: float | None) -> str:
    return "" if delay is None else f" ({span(delay, signed=True)})"


def _metres(length: object) -> str:
    return f"{length:.0f} m" if isinstance(length, int | float) else "length unknown"


def _visit_lines(visit: Visit, stations: Mapping[str, str]) -> Iterator[str]:
    timings = ", ".join(f"{_VERBS[t.name]} {clock(t.time)}{_delay(t.delay)}" for t in visit.timings)
    yield (stations.get(visit.station) or visit.station) + (f": {timings}" if timings else "")
    if visit.threshold is not None:
        sidings = ", ".join(f"track {name} ({_metres(length)})" for name, length in visit.sidings.items())
        yield f"  Its sidings: {sidings or 'none'}. Threshold {span(visit.threshold)}."
    if visit.note:
        yield f"  {visit.note}"
    for decision in visit.decisions:
        yield f"  {decision.line(stations)}"
        yield from (_INDENT + line for line in figure_lines(decision, stations))


def figure_lines(decision: Decision, stations: Mapping[str, str]) -> Iterator[str]:
    """The numbers behind a decision, whatever its rule has added."""
    numbers = {key: value for key, value in decision.numbers.items() if key not in _SAID}
    point = str(decision.numbers.get("second_point", ""))
    heading = f"second point {stations.get(point) or point}"
    if all(_has_numbers(numbers.get(role), _FORECAST) for role in ("ahead", "behind")):
        rows = [(heading, "planned arrival", "delay", "reserve", "expected arrival")]
        for role, train in (("ahead", decision.train), ("behind", decision.other)):
            planned, delay, reserve, expected = map(numbers.pop(role).get, _FORECAST)
            rows.append((f"{train} ({role})", clock(planned), span(delay, signed=True), span(reserve), clock(expected)))
        yield from _aligned(rows)
    elif point:
        yield heading
    options = numbers.get("options")
    if isinstance(options, list) and options and all(_has_numbers(option, ["delay"]) for option in options):
        del numbers["options"]
    else:
        options = []
    figures = [
        f"{key.replace('_', ' ')} {span(value) if key in _DURATIONS and _is_number(value) else _value(value)}"
        for key, value in numbers.items()
    ]
    figures += _siding(decision)
    if figures:
        yield ", ".join(figures)
    if options:
        choices = [(str(o.get("option", "")), span(o["delay"]), "chosen" if o.get("chosen") else "") for o in options]
        yield from _aligned([("option", "predicted delay", ""), *choices])


def _siding(decision: Decision) -> list[str]:
    numbers = decision.numbers
    if not _is_number(numbers.get("length")):
        return []
    train = f"for a train of {_metres(numbers['length'])}"
    if "siding_length" in numbers:
        return [f"siding track {decision.track} of {_metres(numbers['siding_length'])} {train}"]
    longest = numbers.get("longest_siding")
    return [] if longest is None else [f"longest siding {_metres(longest)} {train}"]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _has_numbers(value: object, keys: Sequence[str]) -> bool:
    return isinstance(value, Mapping) and all(_is_number(value.get(key)) for key in keys)


def _value(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]).rstrip()
