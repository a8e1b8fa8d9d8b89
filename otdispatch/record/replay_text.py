"""A replay in words, as lines of plain text."""

from collections.abc import Iterator
from textwrap import shorten

from otdispatch.messages import Command
from otdispatch.phrases import count
from otdispatch.record.decision_figures import aligned, as_text
from otdispatch.record.differences import Change
from otdispatch.record.replay import DESK_ORDERS, Replay
from otdispatch.record.what_if import AGREEMENT_SECONDS, POOR_AGREEMENT, TrainGain, WhatIf
from otdispatch.units import clock, span

_MOST_NAMED = 8


def replay_lines(result: Replay, limit: int = 1000) -> Iterator[str]:
    if result.what_if:
        yield from (*_what_if_lines(result.what_if, result, limit), "")
    for key, values in result.changed_settings.items():
        before, after = (shorten(as_text(value), 100, placeholder=" ...") for value in values)
        yield f"{key}: {after} in place of {before}"
    source = "record" if result.is_record else "log"
    yield (
        f"Replayed {count(result.events, 'event')}; the {source} holds {count(result.runs, 'run')}. "
        f"Commands: {result.recorded_commands:,} recorded, {result.replayed_commands:,} replayed."
    )
    if difference := result.first_difference:
        train = f", for {difference.train}" if difference.train else ""
        where = f"run {difference.run}, line {difference.line}"
        yield f"First difference at {clock(difference.time)} ({where}){train}:"
        yield f"  recorded  {_command(difference.recorded)}"
        yield f"  replayed  {_command(difference.replayed)}"
    else:
        yield "No difference: the commands are identical." if result.compared else "It has no commands to compare."
    yield from version_note(result)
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
    if sentences := caution(result):
        yield from ("", *sentences)


def version_note(result: Replay) -> list[str]:
    """A sentence for a record that another version made, if the replay differs from it."""
    if not (result.other_version and (result.first_difference or result.changes)):
        return []
    if result.changed_settings:
        effect = "may account for some of the differences"
    else:
        effect = (
            "dispatched differently" if result.first_difference else "recorded other decisions for the same commands"
        )
    return [f"The record is from an earlier version, {result.other_version}, which {effect}."]


def caution(result: Replay) -> list[str]:
    """What to bear in mind about decisions that differ from the recorded ones."""
    if not (result.decisions or result.changes or (result.first_difference and result.changed_settings)):
        return []
    sentences = []
    if result.first_difference or not result.is_record:
        sentences.append(
            "The recorded trains cannot react, so the decisions after the first difference are only indicative."
        )
    if result.what_if:
        sentences.append("One run's gain is partly luck. To compare the settings over many: otdispatch study RECORDS")
    elif result.simulation_declined:
        sentences.append(
            "For outcomes, leave out --no-simulate, or compare the settings with: otdispatch study RECORDS"
        )
    return sentences


def _what_if_lines(what_if: WhatIf, result: Replay, limit: int) -> Iterator[str]:
    changed = sorted((train for train in what_if.trains if train.gain), key=lambda train: -(train.gain or 0.0))
    winners = sum((train.gain or 0.0) > 0 for train in changed)
    # A user's rule is not run unless it is named, and a log names none.
    recorded_rule = result.changed_settings.get("rule.name", [what_if.baseline])[0]
    is_as_recorded = result.is_record and recorded_rule == what_if.baseline
    settings = "The new settings" if is_as_recorded else f"Against the rule {what_if.baseline}, these settings"
    if list(result.changed_settings) == [DESK_ORDERS]:
        settings = "Without the orders from the desk, the run"
    verb = "lost" if (what_if.gain or 0.0) < 0 else "gained"
    if what_if.gain is None:
        yield "There is no gain to give, as no train arrives in both simulated runs."
    elif stuck := sum(train.after is None and train.before is not None for train in what_if.trains):
        others = f"The others would have {verb} {abs(what_if.gain):.1f} s a train."
        yield f"{settings} would have kept {count(stuck, 'train')} from arriving. {others}"
    elif changed:
        who = f"Trains that gain: {winners}. Trains that lose: {len(changed) - winners}."
        yield f"{settings} would have {verb} {abs(what_if.gain):.1f} s a train. {who}"
    else:
        yield f"{settings} would have gained 0 s a train: no train's delay at exit changes."
    if changed:
        rows = [
            (_name(t, what_if), span(t.gain or 0.0, signed=True), *map(_delay, (t.recorded, t.before, t.after)))
            for t in changed[:limit]
        ]
        headings = ("Train", "Gain", "Recorded delay", "Simulated", "With the change")
        yield from (f"  {line}" for line in aligned([headings, *rows]))
    for text, trains in (
        ("Arriving only with the change", [t for t in what_if.trains if t.before is None and t.after is not None]),
        ("Not arriving with the change", [t for t in what_if.trains if t.after is None and t.before is not None]),
        ("Arriving in neither run", [t for t in what_if.trains if t.after is None and t.before is None]),
    ):
        if trains:
            names = ", ".join(_name(train, what_if) for train in trains[:_MOST_NAMED])
            yield f"{text}, and in no gain: {names}{', ...' if trains[_MOST_NAMED:] else '.'}"
    under = "the recorded settings" if is_as_recorded else "that rule"
    verdict = " That is poor: see the warning." if what_if.agreement < POOR_AGREEMENT else ""
    yield (
        f"Simulated under {under}, {what_if.agreement:.0%} of the trains end within {AGREEMENT_SECONDS:.0f} s "
        f"of the {'record' if result.is_record else 'log'}.{verdict}"
    )
    for failure in what_if.failures[:_MOST_NAMED]:
        yield (
            f"{failure.course} stood for about {span(failure.duration)} from {clock(failure.time)} "
            "with nothing in its way. That is played as a failure."
        )
    if what_if.record:
        yield f"The new run is in {what_if.record}."


def _name(train: TrainGain, what_if: WhatIf) -> str:
    has_several_runs = what_if.trains[0].run != what_if.trains[-1].run
    return train.train + (f" (run {train.run})" if has_several_runs else "")


def _delay(delay: float | None) -> str:
    return "-" if delay is None else span(delay, signed=True)


def _command(command: Command | None) -> str:
    if command is None:
        return "nothing"
    return " ".join([command.name, *(f'{key}="{value}"' for key, value in command.attributes().items())])


def _change_lines(change: Change, result: Replay) -> Iterator[str]:
    station = result.stations.get(change.station, change.station)
    place = change.train + (f" at {station}" if station else "") + (f", for {change.other}" if change.other else "")
    yield f"{clock(change.time)}  {place or 'deadlock'}" + (f" (run {change.run})" if result.runs > 1 else "")
    for side, decision in (("recorded", change.recorded), ("replayed", change.replayed)):
        verdict = f"{decision.action}: {decision.because(result.stations)}" if decision else "no verdict"
        yield f"          {side}  {verdict}"
    if change.agreed_at is not None:
        yield f"          both have it wait from {clock(change.agreed_at)}"
