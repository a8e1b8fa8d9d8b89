"""What must be true before a train is held, whatever the rule says."""

from math import inf
from typing import Any

from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.territory.territory import Meeting, Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.forecast import expected_departure, forecast
from otdispatch.dispatch.tracking.traffic import Traffic, Train
from otdispatch.dispatch.waits.holds import Holds, has_left

# A cautious rate in m/s², for judging what a train has reserved when OpenTrack does not say.
CAUTIOUS_BRAKING = 0.4
# A train may reserve its way out this long before it leaves a stop.
_BEFORE_DEPARTURE = 30.0
# An overtaker that must wait this long for the main track is not let past by a hold.
_LONG_AFTER = 180.0
# A train that passed its stopping point this long ago, and is still on that track, stands at the signal.
_STANDING_AFTER = 60.0

Refusal = tuple[str, dict[str, Any]]


class Checks:
    def __init__(self, territory: Territory, traffic: Traffic, holds: Holds) -> None:
        self._territory, self._traffic, self._holds = territory, traffic, holds

    def siding(self, ahead: Train, here: Passage, behind: Train, meeting: Meeting, now: float) -> Track | Refusal:
        """The siding on which a train can wait for another, or why it cannot."""
        holds = self._holds
        if holds.spent and holds.spent.get((ahead.id, here), -inf) >= ahead.moved_at:
            return "waited-already", {}
        if holds.waits_for(behind, ahead):
            return "cycle", {}
        if hold := holds.get(ahead, here):
            return hold.track if hold.track in meeting.sidings else ("no-siding", {})
        reachable = holds.reachable(ahead, here)
        sidings = tuple(track for track in meeting.sidings if track in reachable)
        if not sidings or (not self._traffic.sees_reservations and _probably_reserved(ahead, here, sidings[0], now)):
            return "too-late", {}
        assert here.opportunity is not None
        limit = here.opportunity.max_waiting
        track = holds.free_siding(ahead, here, sidings)
        if track is None:
            return "siding-taken", {}
        if limit is not None:
            waiting = [t for t, passage in self._traffic.areas[here.opportunity].items() if holds.get(t, passage)]
            if len(waiting) >= limit:
                return "max-waiting", {"max_waiting": limit}
        return track

    def third_train(
        self, ahead: Train, here: Passage, behind: Train, there: Passage, siding: Track, now: float
    ) -> Train | None:
        """A train on the overtaker's own path that would keep it from passing."""
        assert behind.step is not None
        holders = self._traffic.holders
        for route in self._territory.oncoming[there]:
            for train in holders.get(route, ()):
                if train is not ahead and train is not behind:
                    return train
        for step in there.way.main[behind.step.index : there.tracks[0].entry[-1].index + 1]:
            for train in holders.get(step.route, ()):
                if train is ahead or train is behind or (step is behind.step and train.route != step.route):
                    continue
                is_between = there.point.position - step.end >= here.point.position - ahead.position - 1
                if self._obstructs(train, is_between, ahead, here, behind, there, siding, now):
                    return train
        return None

    def _obstructs(
        self,
        third: Train,
        is_between: bool,
        ahead: Train,
        here: Passage,
        behind: Train,
        there: Passage,
        siding: Track,
        now: float,
    ) -> bool:
        if any(behind in hold.overtakers for hold in self._holds.of_train.get(third, {}).values()):
            return False
        main = there.tracks[0]
        is_held_on_main = any(hold.train is third for hold in self._holds.promised.get(main.route, ()))
        is_stranded = third.route in self._territory.routes_over[main] and _is_stranded(third, now)
        if (is_held_on_main or is_stranded) and not self._has_other_track(behind, there, siding):
            return True
        if third.schedule is None or ahead.schedule is None:
            return is_between
        passage = next(
            (p for p in third.schedule.passages if p.opportunity is here.opportunity and _before(third, p)),
            None,
        )
        if passage is None or self._holds.get(third, passage):
            return False
        tracks = self._holds.reachable(third, passage)
        if is_between and tracks and all(track.berth & siding.berth for track in tracks):
            # It would queue for the very track on which the train ahead waits.
            return True
        if is_between and passage.onward & here.onward:
            meeting = self._territory.meeting(ahead.schedule, here, third.schedule, passage)
            delays = ahead.delay(now), third.delay(now)
            if meeting.ahead_call is None or meeting.behind_call is None or delays[0] is None or delays[1] is None:
                return True
            expected = forecast(third, passage, meeting.behind_call, delays[1]).expected
            if expected >= forecast(ahead, here, meeting.ahead_call, delays[0]).expected:
                return True
        return self._blocks_main_track(third, passage, behind, there, siding, now)

    def _blocks_main_track(
        self, third: Train, passage: Passage, behind: Train, there: Passage, siding: Track, now: float
    ) -> bool:
        """Whether a train will still be standing on the overtaker's only free track long after that is due."""
        main = there.tracks[0]
        if not any(track.berth & main.berth for track in self._holds.reachable(third, passage)[:1]):
            return False
        if self._has_other_track(behind, there, siding):
            return False
        leaves = expected_departure(third, passage, third.delay(now))
        arrives = expected_departure(behind, there, behind.delay(now))
        return leaves is not None and arrives is not None and leaves > max(now, arrives) + _LONG_AFTER

    def _has_other_track(self, behind: Train, there: Passage, siding: Track) -> bool:
        taken = siding.berth | there.tracks[0].berth
        others = tuple(track for track in there.tracks[1:] if not track.berth & taken)
        return self._holds.free_siding(behind, there, others) is not None


def _is_stranded(train: Train, now: float) -> bool:
    """Whether a train has long stood still with no planned stop to account for it, so that nobody knows its end."""
    since = train.moved_at
    if train.schedule and train.arrived_at is not None:
        since = train.schedule.calls[train.next_call - 1].earliest_departure(train.arrived_at)
    return now - since > _LONG_AFTER


def _before(train: Train, passage: Passage) -> bool:
    return train.step is not None and not has_left(train.step, passage)


def _probably_reserved(train: Train, passage: Passage, siding: Track, now: float) -> bool:
    """Without routeReserved: a train holds the routes within its braking distance, and one more."""
    assert train.schedule is not None and train.step is not None
    call = train.schedule.call_at.get(passage.point)
    # A train that heads for the siding anyway can only be too late for its way out.
    bound_for_siding = siding is passage.tracks[0] or (train.step in siding.entry and not train.step.on_main)
    if bound_for_siding and call is not None:
        planned = train.schedule.calls[call]
        if train.next_call <= call:
            if planned.stops:
                return False
        elif train.arrived_at is not None:
            return now > planned.earliest_departure(train.arrived_at) - _BEFORE_DEPARTURE
        else:
            return now - train.called_at < _STANDING_AFTER
    speed = 0.0 if train.arrived_at is not None else train.schedule.formation.top_speed
    position = min(train.step.end, train.position + speed * (now - train.moved_at))
    first = passage.first_index
    last_chance = siding.entry[-1] if bound_for_siding else passage.way.main[max(0, first - 1)]
    return position + speed**2 / (2 * CAUTIOUS_BRAKING) >= last_chance.start
