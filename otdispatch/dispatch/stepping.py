"""When a lock-step run pauses next. The live agent and the in-process driver step alike.

Commands take effect at the first multiple of the step after their event. A pause is skipped if no event before it can
lead to a command, which changes nothing for the trains. The guard's grants are sent ahead of need, and set their own
pauses.
"""

from bisect import bisect_right
from collections.abc import Iterator
from math import ceil, floor, inf

from otdispatch.dispatch.attaching.state_recovery import BEFORE_ENTRY
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.territory.opportunities import Opportunity
from otdispatch.dispatch.tracking.feeders import LATEST_ENTRY
from otdispatch.dispatch.tracking.running_times import earliest_at
from otdispatch.dispatch.tracking.trains import Train

# The longest step on an empty line, and on a busy one. It bounds the wait of a train that the model lacks.
_LONGEST_STEP, _LONGEST_STEP_WITH_TRAINS = 600.0, 60.0


class Stepper:
    """Chooses the pauses of a lock-step run from the dispatcher's state."""

    def __init__(self, core: Dispatcher) -> None:
        self._core, opentrack = core, core.territory.settings.opentrack
        self._step, self._answers_every_route = opentrack.step, opentrack.allow_again_on_reserve
        entries = []
        for course in core.territory.model.courses.values():
            times = [call.first_time for call in course.calls if call.first_time is not None]
            entries += [(time, course.id) for time in times[:1]]
        self._entries = sorted(entries)
        self._times = [time for time, _ in self._entries]

    def next_pause(self, now: float) -> float:
        """The time of the next pause: a multiple of the step, or the dispatcher's deadline if that is sooner."""
        steps = max(floor(now / self._step) + 1, ceil(self.quiet_until(now) / self._step))
        return float(ceil(min(steps * self._step, max(self._core.deadline, now + 1))))

    def quiet_until(self, now: float) -> float:
        """The time before which no event can lead to a command."""
        core, traffic = self._core, self._core.traffic
        if traffic.trains and (core.constraints.closes_routes or self._answers_every_route):
            return now
        # The trains created so far show how long before its entry time this simulator creates a train.
        lead = traffic.earliest_creation if 0 <= traffic.earliest_creation < BEFORE_ENTRY else BEFORE_ENTRY
        first, due = bisect_right(self._times, now - LATEST_ENTRY), bisect_right(self._times, now + lead)
        # A late train may enter at any moment.
        if any(self._entries[index][1] not in traffic.seen for index in range(due - 1, first - 1, -1)):
            return now
        stride = _LONGEST_STEP_WITH_TRAINS if traffic.trains else _LONGEST_STEP
        entries = (time - lead for time in self._times[due : due + 1])
        grant = core.guard.next_grant(now) if core.guard else inf
        until = min((floor(now / stride) + 1) * stride, grant, *entries)
        return self._first_verdict(now, until) if core.overtaking and not self._all_need_grants() else until

    def _all_need_grants(self) -> bool:
        """Whether every train needs a grant to choose a track. A hold can then wait for that grant's pause."""
        return all(
            own is not None and (not own.end.moves or own.next_signal is not None)
            for own in map(self._core.authorities.of, self._core.traffic.trains)
        )

    def _first_verdict(self, now: float, until: float) -> float:
        """The earliest that the rule can be asked: when a train reports from an area that it shares with another."""
        areas: dict[Opportunity, tuple[float, float]] = {}
        for train in self._core.traffic.trains.values():
            if train.step is None:
                return now
            for opportunity, enters_at, reports_at in _areas_ahead(train, until):
                other_enters_at, other_reports_at = areas.get(opportunity, (inf, inf))
                until = min(until, max(reports_at, other_enters_at), max(enters_at, other_reports_at))
                areas[opportunity] = min(enters_at, other_enters_at), min(reports_at, other_reports_at)
        return max(now, until)


def _areas_ahead(train: Train, until: float) -> Iterator[tuple[Opportunity, float, float]]:
    """Each area that a train can be in by `until`, with the earliest that it is there and that it reports there."""
    schedule, step = train.schedule, train.step
    assert schedule is not None and step is not None
    stations = [step.start + offset for offset, _ in step.stations if step.start + offset > train.position]
    # At its origin or a stop, it may leave at any moment.
    reports_at = earliest_at(train, min([step.end, *stations])) if train.speed else -inf
    found = {visit.opportunity: (-inf, reports_at) for visit in train.visits}
    main = schedule.route_graph.main
    for index in range(step.index + 1, len(main)):
        if (time := earliest_at(train, main[index].start)) >= until:
            break
        for visit in schedule.areas[index]:
            found.setdefault(visit.opportunity, (time, time))
    return ((opportunity, *times) for opportunity, times in found.items() if opportunity)
