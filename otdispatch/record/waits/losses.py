"""Where a train's delay grew although nobody had told it to wait, and behind whom."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from otdispatch.record.history import History
from otdispatch.record.trajectory import StationEvent, Trajectory
from otdispatch.wire_names import TRAIN_PASS

_LEAST_LOSS = 15.0
# A train brakes for a signal, or gathers speed after it, for about this long.
_REACH = 45.0
# A train brakes for a speed restriction, or gathers speed after it, within about this many metres.
_REACH_METRES = 1000.0


@dataclass(slots=True)
class TimeLoss:
    """A stretch over which a train's delay grew by `lost` seconds.

    `other` is the train that was in its way or, if the `cause` is "connection", its feeder. `speed_limit` is the lowest
    speed restriction that it ran under. With no train in its way, the `cause` is then "restriction".
    """

    start: float
    end: float
    stations: list[str]
    lost: float
    other: str = ""
    cause: str = ""
    speed_limit: float | None = None


def losses(history: History, trajectory: Trajectory) -> list[TimeLoss]:
    """A train's losses, with neighbouring ones joined. Losing a lead on the timetable is no loss."""
    joined: list[TimeLoss] = []
    for loss, is_own in _between_timings(history, trajectory):
        last = joined[-1] if joined else None
        others = (loss.other,) if is_own or loss.other else ("", last.other if last else "")
        is_alike = last and (last.cause, last.speed_limit) == (loss.cause, loss.speed_limit) and last.other in others
        if last and is_alike and last.end >= loss.start:
            last.end, last.lost = loss.end, last.lost + loss.lost
            last.stations += [code for code in loss.stations if code not in last.stations[-2:]]
        else:
            joined.append(loss)
    return [loss for loss in joined if loss.lost >= _LEAST_LOSS]


def _between_timings(history: History, trajectory: Trajectory) -> Iterator[tuple[TimeLoss, bool]]:
    """Each loss between two timings, and whether it was a stand with no other train in the way."""
    journey = history.journey(trajectory.id)
    timings = [timing for timing in trajectory.timings if timing.delay is not None]
    if timings:
        timings.insert(0, replace(timings[0], time=trajectory.entered, delay=journey.entry_delay))
    orders = [order for order in journey.orders if not order.is_withdrawn]
    for before, after in pairwise(timings):
        lost = _lateness(after) - _lateness(before)
        waits = [wait for wait in journey.waits if wait.start < after.time and wait.end > before.time]
        stations = list(dict.fromkeys((before.station, after.station)))
        # A stand with nothing in the way is the train's own, whoever else was near.
        own = min(lost, sum(wait.length for wait in waits if not (wait.other or wait.cause)))
        if own > 0:
            yield TimeLoss(before.time, after.time, stations, own), True
        lost, waits = lost - max(0.0, own), [wait for wait in waits if wait.other or wait.cause]
        is_withheld = any(o.action == "wait" and o.start <= after.time and o.end >= before.time for o in orders)
        if lost <= 0 or any(wait.cause in ("hold", "wait") for wait in waits) or (is_withheld and not waits):
            continue
        blocks = (
            b for b in trajectory.blocks if b.entered and before.time - _REACH <= b.entered <= after.time + _REACH
        )
        ahead = Counter(block.behind for block in blocks if block.behind).most_common(1)
        longest = max((wait for wait in waits if wait.other), key=lambda wait: wait.length, default=None)
        other, cause = (longest.other, longest.cause) if longest else (ahead[0][0] if ahead else "", "")
        # Braking for a siding and pulling out of it are part of the order.
        near = (
            o for o in orders if {before.call, after.call} & {o.visit} or _lifted(o.decisions[-1].time, before, after)
        )
        limit = _speed_limit(history, trajectory, before, after)
        if limit and not other:
            cause = "restriction"
        if waits or limit or not any(other in ("", *order.others) for order in near):
            yield TimeLoss(before.time, after.time, list(stations), lost, other, cause, limit), False


def _speed_limit(history: History, trajectory: Trajectory, before: StationEvent, after: StationEvent) -> float | None:
    """The lowest speed restriction that slowed a train between two timings, if any did."""
    schedule = trajectory.schedule
    if schedule is None or before.call is None or after.call is None or not history.restrictions.on_route:
        return None
    start, end = schedule.points[before.call], schedule.points[after.call]
    if start is None or end is None or start is end:
        return None
    first = start.position + (-_REACH_METRES if before.name == TRAIN_PASS else 1)
    last = end.position + (_REACH_METRES if after.name == TRAIN_PASS else -1)
    # Without route messages, it is taken to have kept to its main itinerary.
    steps = [(block.step, block.reserved or block.entered or before.time) for block in trajectory.blocks if block.step]
    speeds = (
        speed
        for step, reserved in steps or [(step, before.time) for step in schedule.route_graph.main]
        for begins, ends, speed in history.restrictions.extents(step.route, trajectory.id, reserved)
        if step.start + begins < last and step.start + ends > first and speed < schedule.formation.top_speed
    )
    return min(speeds, default=None)


def _lateness(timing: StationEvent) -> float:
    return max(0.0, timing.delay or 0.0)


def _lifted(time: float, before: StationEvent, after: StationEvent) -> bool:
    return before.time - _REACH <= time <= after.time
