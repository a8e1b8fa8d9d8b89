"""What an order is expected to gain or cost, and whether it would lock trains up."""

from dataclasses import dataclass

from otdispatch.desk.forecast import RunForecast, SimulationAhead, Sliced, start_of_forecasts
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind, OrderRefused

_ENTERING_WITHIN = 3600.0  # s: trains that enter later are left out
_HORIZON = 7200.0  # s for which the trains are simulated
# Both are longer for an order that takes effect later, by at most this many seconds.
_MOST_NOTICE = 3 * 3600.0
# Holds and closures end by themselves or at a person's word, so trains never wait for each other for ever under them.
_CAN_LOCK_UP = (OrderKind.PRECEDE, OrderKind.TRACK)


@dataclass(frozen=True, slots=True)
class TrainEffect:
    """A train's expected delay at exit, without the order and with it. Leaving early counts as on time."""

    train: str
    without: float
    with_order: float

    @property
    def gain(self) -> float:
        return self.without - self.with_order


@dataclass(frozen=True, slots=True)
class Preview:
    """The expected effects of an order, largest first. `order` has the station and track that it would get."""

    order: DeskOrder
    effects: list[TrainEffect]
    forecast: RunForecast


def preview(core: Dispatcher, order: DeskOrder) -> Sliced[Preview]:
    """Forecast the run with and without an order. Raises OrderRefused if it cannot be given."""
    notice = _notice(core, core.intake.check(order, core.now))
    start = yield from start_of_forecasts(core, _ENTERING_WITHIN + notice, order)
    order = core.intake.check(order, core.now)
    as_it_is, as_ordered = SimulationAhead(core, start), SimulationAhead(core, start, order)
    after = yield from as_ordered.run(_HORIZON + notice)
    before = yield from as_it_is.run(_HORIZON + notice)
    if order.kind in _CAN_LOCK_UP and (lock_up := _new_lock_up(before, after)):
        raise OrderRefused("would-lock-up", lock_up)
    effects = [
        TrainEffect(train, max(0.0, delay), max(0.0, after.delays[train]))
        for train, delay in before.delays.items()
        if train in after.delays
    ]
    changed = sorted((effect for effect in effects if abs(effect.gain) >= 1), key=lambda e: (-abs(e.gain), e.train))
    return Preview(order, changed, after)


def foresee_lock_up(core: Dispatcher, order: DeskOrder) -> Sliced[str]:
    """Why the order would lock trains up, or "". Any other refusal is left to the agent."""
    if order.kind not in _CAN_LOCK_UP:
        return ""
    try:
        notice = _notice(core, core.intake.check(order, core.now))
    except OrderRefused:
        return ""
    start, number = (yield from start_of_forecasts(core, _ENTERING_WITHIN + notice, order)), core.desk.given + 1
    as_it_is, as_ordered = SimulationAhead(core, start), SimulationAhead(core, start, order)
    after = yield from as_ordered.run(_HORIZON + notice, while_in_force=number)
    return _new_lock_up((yield from as_it_is.run(_HORIZON + notice)), after) if _ended_by_guard(after) else ""


def _new_lock_up(before: RunForecast, after: RunForecast) -> str:
    """Describe a lock-up that only the second forecast has. The guard may end any order in it, not just the new."""
    anyway = _ended_by_guard(before)
    for number, decision in _ended_by_guard(after).items():
        if number not in anyway:
            return f"they would lock up: {decision.train} would stand in the way of {decision.numbers['blocker']}"
    return ""


def _ended_by_guard(forecast: RunForecast) -> dict[int, Decision]:
    return {d.numbers["order"]: d for d in forecast.decisions if d.reason == "in-the-way" and "order" in d.numbers}


def _notice(core: Dispatcher, order: DeskOrder) -> float:
    """The seconds until the last of an order's trains is due at its station, or until it ends."""
    schedules = filter(None, map(core.territory.schedule, (order.train, order.first)))
    calls = [call for schedule in schedules for call in schedule.calls if call.station == order.station]
    latest = max([order.until or 0.0, *(call.last_time or 0.0 for call in calls)])
    return min(max(0.0, latest - core.now), _MOST_NOTICE)
