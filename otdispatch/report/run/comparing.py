"""Two runs set against each other, in words and as a table."""

from collections import defaultdict

from otdispatch.phrases import count
from otdispatch.record.history import History
from otdispatch.record.waits.losses import losses
from otdispatch.report.kit.page import Block, PageTable
from otdispatch.report.run.results import Comparison, lateness
from otdispatch.report.run.train_buttons import train_button
from otdispatch.units import span

_MOST_NAMED = 8


def summary(history: History, comparison: Comparison) -> list[str]:
    """Who gained and lost in all, and then any reason to distrust that."""
    other, gains, (ours, theirs) = comparison.other, comparison.gains, comparison.labels
    won, lost = [g for g in gains.values() if g > 0], [-g for g in gains.values() if g < 0]
    sentences = []
    for run, label, rival, rival_label in ((other, theirs, history, ours), (history, ours, other, theirs)):
        if only := [t for t in rival.trajectories if rival.journey(t).arrived and not run.journey(t).arrived]:
            names = ", ".join(only[:_MOST_NAMED]) + (", ..." if len(only) > _MOST_NAMED else "")
            sentences.append(f"{count(len(only), 'train')} arrived with {rival_label} but not with {label}: {names}.")
    scope = f"Of the {count(len(gains), 'train')} that arrived in both, with" if sentences else "With"
    if won or lost:
        mean = sum(gains.values()) / len(gains)
        gained = f"{count(len(won), 'train')} gained {span(sum(won))} min" if won else "no train gained"
        paid = f"{len(lost)} lost {span(sum(lost))}" if lost else "none lost"
        net = f"{abs(mean):.0f} s {'less' if mean > 0 else 'more'} delay a train"
        net = net if round(mean) else "about the same delay in all"
        sentences.append(f"{scope} {ours} in place of {theirs}, {gained} and {paid}: {net}.")
    elif gains:
        sentences.append(f"{scope} {ours} in place of {theirs}, no train's delay at its exit differs.")
    if None not in (history.entry_delays, other.entry_delays) and history.entry_delays != other.entry_delays:
        sentences.append("The two runs had different entry delays, so the difference is not the dispatching's alone.")
    return sentences


def blocks(history: History, comparison: Comparison) -> list[Block]:
    other, (ours, theirs) = comparison.other, comparison.labels
    changed = sorted((train for train, gain in comparison.gains.items() if gain), key=lambda t: -comparison.gains[t])
    if not changed:
        return ["No train that arrived in both runs gained or lost."]
    rows = []
    for train in changed:
        gain = comparison.gains[train]
        delays = (span(lateness(run, train) or 0.0) for run in (history, other))
        stories = (_story(run, train) for run in (history, other))
        sides = (span(gain), "") if gain > 0 else ("", span(-gain))
        rows.append((train_button(history, train), history.trajectories[train].category, *sides, *delays, *stories))
    headings = (
        "Train",
        "Category",
        "Gained",
        "Lost",
        f"Delay, {ours}",
        f"Delay, {theirs}",
        f"With {ours}",
        f"With {theirs}",
    )
    return [
        "Delay at exit in min:s; an early exit counts as on time. Click a train to find it.",
        PageTable(headings, rows),
    ]


def _story(history: History, train: str) -> str:
    """Where a train waits, and behind whom it loses time."""
    journey, places = history.journey(train), defaultdict[str, dict[str, None]](dict)
    for order in journey.orders:
        # A hold costs time even if the train never stands, as it brakes for the siding.
        if order.waits or (not order.is_withdrawn and (order.action == "hold" or not journey.measured)):
            places[", ".join(order.others)][history.model.station_name(order.station)] = None
    parts = [f"waits at {', '.join(stations)}{others and f' for {others}'}" for others, stations in places.items()]
    lost: dict[str, float] = defaultdict(float)
    for loss in losses(history, history.trajectories[train]):
        lost[loss.other] += loss.lost
    return "; ".join(parts + [f"loses {span(time)} behind {other}" for other, time in lost.items() if other])
