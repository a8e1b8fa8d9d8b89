"""Whether the overtaker can get past: a hold is no use if a third train is in its way."""

from dataclasses import dataclass

from otdispatch.dispatch.constraints.wait_for import awaited
from otdispatch.dispatch.judging.forecast import Forecaster, expected_departure
from otdispatch.dispatch.policies.overtaking.active_holds import ActiveHolds
from otdispatch.dispatch.policies.overtaking.judge import Encounter
from otdispatch.dispatch.policies.overtaking.sidings import Sidings
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# An overtaker that must wait this long for the main track is not let past by a hold.
_LONG_AFTER = 180.0
# The tolerance in metres between positions on two itineraries, which are sums of different lengths.
_SAME_PLACE = 1.0


@dataclass(slots=True)
class PathCheck:
    """Checks whether the overtaker of `encounter` can get past while the train ahead waits on `siding`."""

    territory: Territory
    traffic: Traffic
    holds: ActiveHolds
    sidings: Sidings
    forecaster: Forecaster
    encounter: Encounter
    siding: Track
    now: float

    def blocker(self) -> Train | None:
        """A train on the overtaker's own path that would keep it from passing."""
        ahead, behind, there = self.encounter.ahead, self.encounter.behind, self.encounter.there
        assert behind.step is not None
        holders, distance_left = self.traffic.holders, self.encounter.here.point.position - ahead.position
        for route in self.territory.oncoming[there]:
            for train in holders.get(route, ()):
                if train is not ahead and train is not behind:
                    return train
        for step in there.route_graph.main[behind.step.index : there.tracks[0].entry[-1].index + 1]:
            for train in holders.get(step.route, ()):
                if train is ahead or train is behind or (step is behind.step and train.route != step.route):
                    continue
                if self._obstructs(train, is_between=there.point.position - step.end >= distance_left - _SAME_PLACE):
                    return train
        return None

    def _obstructs(self, third: Train, *, is_between: bool) -> bool:
        if any(self.encounter.behind in hold.overtakers for hold in self.holds.of(third).values()):
            return False
        if self._stays_on_main_track(third) and not self._has_other_track():
            return True
        if third.schedule is None:
            return is_between
        visit = self._visit_of(third)
        if visit is None or visit in self.holds.of(third):
            return False
        if is_between and (self._queues_for_siding(third, visit) or self._is_no_faster(third, visit)):
            return True
        return self._leaves_main_track_late(third, visit) and not self._has_other_track()

    def _visit_of(self, third: Train) -> StationVisit | None:
        assert third.schedule is not None
        opportunity, step = self.encounter.here.opportunity, third.step
        visits = (*third.schedule.visits, *self.territory.junctions.get(third.schedule.route_graph, ()))
        return next((v for v in visits if v.opportunity is opportunity and step and not v.is_left_by(step)), None)

    def _stays_on_main_track(self, third: Train) -> bool:
        """Whether a train is held on the main track, or has long stood there with no planned stop to account for it."""
        main = self.encounter.there.tracks[0]
        if any(hold.train is third for hold in self.holds.promised(main.route)):
            return True
        since = third.moved_at
        if third.schedule and third.arrived_at is not None:
            since = third.schedule.calls[third.next_call - 1].earliest_departure(third.arrived_at)
        return third.route in self.territory.routes_over[main] and self.now - since > _LONG_AFTER

    def _queues_for_siding(self, third: Train, visit: StationVisit) -> bool:
        tracks = self.sidings.reachable(third, visit)
        return bool(tracks) and all(track.berth & self.siding.berth for track in tracks)

    def _is_no_faster(self, third: Train, visit: StationVisit) -> bool:
        """Whether a third train goes the same way as the train ahead, and is not expected before that."""
        ahead, here, now = self.encounter.ahead, self.encounter.here, self.now
        if not visit.onward & here.onward:
            return False
        candidate = Encounter.of(self.territory, ahead, here, third, visit).candidate
        ahead_delay, its_delay = ahead.delay(now), third.delay(now)
        if candidate.ahead_call is None or candidate.behind_call is None or ahead_delay is None or its_delay is None:
            return True
        expected = self.forecaster.expected(third, candidate.behind_call, its_delay, now)
        return expected >= self.forecaster.expected(ahead, candidate.ahead_call, ahead_delay, now)

    def _leaves_main_track_late(self, third: Train, visit: StationVisit) -> bool:
        behind, there = self.encounter.behind, self.encounter.there
        if not any(track.berth & there.tracks[0].berth for track in self.sidings.reachable(third, visit)[:1]):
            return False
        leaves = expected_departure(third, visit, third.delay(self.now))
        arrives = expected_departure(behind, there, behind.delay(self.now))
        return leaves is not None and arrives is not None and leaves > max(self.now, arrives) + _LONG_AFTER

    def _has_other_track(self) -> bool:
        there = self.encounter.there
        taken = self.siding.berth | there.tracks[0].berth
        others = [track for track in there.tracks[1:] if not track.berth & taken]
        return self.sidings.free(self.encounter.behind, there, others, self.holds) is not None


def closes_a_cycle(encounter: Encounter, traffic: Traffic, holds: ActiveHolds) -> bool:
    """Whether the overtaker waits for the train ahead: by any chain of holds, and of queues behind held trains."""
    ahead = encounter.ahead

    def waits_on_line(train: Train) -> bool:
        return any(visit.at_junction for visit in holds.of(train)) or (train is ahead and encounter.here.at_junction)

    def waits_for(course: str) -> list[str]:
        waiting, found = traffic.trains[course], list[str]()
        overtakers = [pair for hold in holds.of(waiting).values() for pair in hold.overtakers.items()]
        for overtaker, there in [(encounter.behind, encounter.there)] if waiting is ahead else overtakers:
            first = overtaker.step.index if overtaker.step else 0
            path = there.route_graph.main[first : there.tracks[0].entry[-1].index + 1]
            in_front = (train for step in path for train in traffic.holders.get(step.route, ()) if train is not waiting)
            found += [overtaker.id, *(train.id for train in in_front if waits_on_line(train))]
        return found

    return ahead.id in awaited(ahead.id, waits_for)
