"""A train's story in words, as lines of plain text."""

from collections.abc import Iterator, Mapping, Sequence

from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.policies.desk.intake import RULES_WITHOUT_THRESHOLD
from otdispatch.messages import EventName
from otdispatch.record.decision_figures import figure_lines, has_numbers, metres
from otdispatch.record.explain import NEVER_HOLDING, StationReport, Story
from otdispatch.record.journeys import Journey
from otdispatch.record.logs import UNKNOWN_RULE
from otdispatch.record.waits.losses import TimeLoss
from otdispatch.record.waits.orders import Wait
from otdispatch.units import KMH, clock, span

_VERBS = {EventName.TRAIN_ARRIVAL: "arrived", EventName.TRAIN_DEPARTURE: "left", EventName.TRAIN_PASS: "passed"}
_INDENT = " " * 10
_CAUSES = {"hold": "held for", "wait": "waiting for", "connection": "for the connection from", "": "behind"}

NOT_MEASURED = "not measured"
WITHOUT_THRESHOLD = (*RULES_WITHOUT_THRESHOLD, UNKNOWN_RULE)


def story_lines(story: Story) -> Iterator[str]:
    journey, stations = story.journey, story.stations
    length = "" if story.length is None else f", {story.length:g} m"
    rule = "in another program's log" if story.rule == UNKNOWN_RULE else f"under the rule {story.rule}"
    yield f"{story.train} ({story.category}{length}) {rule}, run {story.run} of {story.runs}"
    ending = "had not arrived when the record ended"
    if story.left is not None and journey.removed:
        ending = f"was taken out of the run at {clock(story.left)}, short of its destination"
    elif story.left is not None:
        ending = f"left at {clock(story.left)}{_delay(journey.last_delay)}"
    yield f"It entered at {clock(story.entered)}{_delay(journey.entry_delay)} and {ending}."
    for action, verb in (("hold", "held"), ("wait", "told to wait")):
        if orders := [order for order in journey.orders if order.action == action and not order.is_withdrawn]:
            told = len(orders) if action == "hold" else sum(d.action == action for o in orders for d in o.decisions)
            often = {1: "once", 2: "twice"}.get(told, f"{told} times")
            yield f"It was {verb} {often}, and {standing([w for o in orders for w in o.waits], journey)}."
    yield from story.notes
    if story.losses:
        yield from ("", "Time lost without a hold:")
        yield from (f"  {_loss(loss, stations)}" for loss in story.losses)
    was_brief = False
    for visit in story.visits:
        # A long journey is mostly stations where nothing happened. Those get a line each.
        is_brief = len(story.visits) > 1 and not visit.decisions and not visit.waits
        if not (is_brief and was_brief):
            yield ""
        yield from [f"{_heading(visit, story)}. {visit.note}".rstrip()] if is_brief else _visit_lines(visit, story)
        was_brief = is_brief
    if story.elsewhere:
        yield from ("", "Off its way:")
        yield from (f"  {decision.line(stations)}" for decision in story.elsewhere)


def stood(waits: Sequence[Wait]) -> str:
    """The length of some waits, and how sure it is."""
    doubt = "at least " if any(w.unfinished for w in waits) else "about " if any(w.estimated for w in waits) else ""
    return doubt + span(sum(wait.length for wait in waits))


def standing(waits: Sequence[Wait], journey: Journey) -> str:
    """What came of an order, to follow "It was held, and"."""
    if not journey.measured:
        return f"its wait was {NOT_MEASURED}"
    if waits:
        return f"stood {stood(waits)}"
    return "lost no time standing" if journey.arrived else "had not stood for it when the record ended"


def wait_sentence(train: str, wait: Wait, stations: Mapping[str, str]) -> str:
    place = f"{'at' if wait.in_station else 'before'} {stations.get(wait.station) or wait.station}"
    until = "the end of the record" if wait.unfinished else clock(wait.end)
    cause = f", {_CAUSES[wait.cause]} {wait.other}" if wait.other else ", held from the desk" * (wait.cause == "hold")
    return f"{train} {place} for {stood([wait])}, until {until}{cause}"


def where(loss: TimeLoss, stations: Mapping[str, str]) -> str:
    """Where time was lost, with any speed restriction there."""
    first, last = (stations.get(code) or code for code in (loss.stations[0], loss.stations[-1]))
    limit = f", under a speed restriction of {loss.speed_limit / KMH:.0f} km/h" if loss.speed_limit else ""
    return (f"at {first}" if len(loss.stations) == 1 else f"from {first} to {last}") + limit


def _loss(loss: TimeLoss, stations: Mapping[str, str]) -> str:
    text = f"{clock(loss.start)}  {span(loss.lost)} {where(loss, stations)}"
    if loss.other:
        return f"{text}, {_CAUSES[loss.cause]} {loss.other}"
    return text if loss.speed_limit else f"{text}, with no train seen in its way"


def _delay(delay: float | None) -> str:
    return "" if delay is None else f" ({span(delay, signed=True)})"


def _heading(visit: StationReport, story: Story) -> str:
    stations = story.stations
    # A train that is stopped at the exit signal is reported to pass the station first.
    has_stood = any(wait.in_station for wait in visit.waits)
    shown = [timing for timing in visit.timings if timing.name != EventName.TRAIN_PASS or not has_stood]
    timings = ", ".join(f"{_VERBS[t.name]} {clock(t.time)}{_delay(t.delay)}" for t in shown)
    name = stations.get(visit.station) or visit.station
    code = f" ({visit.station})" if list(stations.values()).count(name) > 1 else ""
    return name + code + (f": {timings}" if timings else "")


def _visit_lines(visit: StationReport, story: Story) -> Iterator[str]:
    stations = story.stations
    yield _heading(visit, story)
    if visit.threshold is not None and story.rule not in NEVER_HOLDING:
        threshold = "" if story.rule in WITHOUT_THRESHOLD else f" Threshold {span(visit.threshold)}."
        sidings = ", ".join(f"track {name} ({metres(length)})" for name, length in visit.sidings.items())
        yield f"  Its sidings: {sidings or 'none'}.{threshold}"
    if visit.note:
        yield f"  {visit.note}"
    entries = [(decision.time, _decision_lines(decision, story)) for decision in visit.decisions]
    entries += [
        (w.start, [f"{clock(w.start)}  stands   {wait_sentence(story.train, w, stations)}"]) for w in visit.waits
    ]
    for _, lines in sorted(entries, key=lambda entry: entry[0]):
        yield from (f"  {line}" for line in lines)


def _decision_lines(decision: Decision, story: Story) -> list[str]:
    """A decision with its figures. A "no" for a train that is due later has none, unless asked for by station."""
    is_plain = decision.action == "no" and has_numbers(decision.numbers, ["lead"]) and decision.numbers["lead"] < 0
    figures = () if is_plain and len(story.visits) > 1 else figure_lines(decision, story.stations)
    return [decision.line(story.stations), *(_INDENT + line for line in figures)]
