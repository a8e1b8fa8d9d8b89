"""Expected arrivals at the second point."""

from otdispatch.dispatch.judging.rule import Forecast
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.tracking.traffic import Train

_CLOSE_BEHIND = 2


def current_delay(train: Train, now: float, *, is_held: bool) -> float | None:
    delay = train.delay(now)
    if is_held and delay is not None and train.schedule and train.step and train.next_call:
        # A held train that has passed its stopping point has not left: it grows later as it stands.
        call = train.schedule.calls[train.next_call - 1]
        if call.departure is not None and any(code == call.station for _, code in train.step.stations):
            return max(delay, now - call.departure)
    return delay


def followers_delay(behind: Train, ahead: Train, delay: float) -> float:
    """A follower's delay does not grow while it is within two routes of the train ahead, which is its cause."""
    assert behind.schedule is not None and behind.step is not None
    index, find = behind.step.index, behind.schedule.way.find
    for route in ahead.held:
        step = find(route, index)
        if step is not None and 0 <= step.index - index <= _CLOSE_BEHIND:
            behind.trailing[ahead.id] = delay = min(delay, behind.trailing.get(ahead.id, delay))
            return delay
        if route == ahead.route:
            break
    if behind.trailing:
        behind.trailing.pop(ahead.id, None)
    return delay


def forecast(train: Train, passage: Passage, call: int, delay: float) -> Forecast:
    schedule = train.schedule
    assert schedule is not None
    formation, planned = schedule.formation, schedule.due_from[call]
    reserve = schedule.reserve_before[call] - schedule.reserve_before[min(call, train.next_call)]
    return Forecast(
        train.id,
        formation.category,
        formation.name,
        formation.length,
        formation.top_speed,
        passage.point.position - train.position,
        planned,
        delay,
        reserve,
        planned + delay - reserve if delay > reserve else planned,
    )


def expected_departure(train: Train, passage: Passage, delay: float | None) -> float | None:
    """When a train should leave a station, after using the reserve up to and including its stop there."""
    schedule = train.schedule
    assert schedule is not None
    call = schedule.call_at.get(passage.point)
    planned = None if call is None else schedule.calls[call].last_time
    if call is None or planned is None or delay is None:
        return None
    reserve = schedule.reserve_before[call + 1] - schedule.reserve_before[min(call + 1, train.next_call)]
    return planned + max(0.0, delay - reserve)
