"""A hold's life.

| State     | Reached when                            | Ends when                                         |
|-----------|-----------------------------------------|---------------------------------------------------|
| promised  | a verdict can be carried out            | the verdict turns; the siding is taken and there  |
|           |                                         | is no other; the train takes another track        |
| committed | the train reserves or enters its siding | (no verdict cancels it now)                       |
| waiting   | the train stands                        | `max_wait` passes                                 |
| any       |                                         | the last overtaker passes, turns off or goes; the |
|           |                                         | train goes; it stays still short of the siding;   |
|           |                                         | it would lock trains up; a person overrules it    |
"""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from otdispatch.dispatch.constraints.standing import standing_waits
from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.constraints.wait_for import waits_for_ever
from otdispatch.dispatch.decisions import Action, Decision, Journal
from otdispatch.dispatch.policies.overtaking.active_holds import ActiveHolds, Hold
from otdispatch.dispatch.policies.overtaking.judge import Encounter
from otdispatch.dispatch.policies.overtaking.sidings import Sidings
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.running_times import stands_at
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate

# The least time allowed a train to move towards its siding, as it sends only one event for each route.
_LEAST_PATIENCE = 600.0
# Where `max_wait` would not end a deadlock sooner, trains that have stood for this many seconds are checked for one.
_STILL_FOR = 600.0
# A train may stop this many metres short of its signal.
_SHORT_OF_SIGNAL = 50.0


RULE = ConstraintSource("rule", Strength.OVERRULABLE)


class Holds:
    """Creates holds, follows their progress and ends them, keeping their constraints in the table."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        active: ActiveHolds,
        sidings: Sidings,
        table: ConstraintTable,
        journal: Journal,
    ) -> None:
        self._territory, self._traffic, self._table, self._journal = territory, traffic, table, journal
        self._active, self._sidings, self._max_wait = active, sidings, territory.settings.rule.max_wait
        # Where a train's time ran out: it is not held there again unless it has moved after this moment.
        self._timed_out: dict[tuple[str, StationVisit], float] = {}
        # Each train with its visit, and then its overtaker with its own: such a hold is not ordered twice.
        self._ended: set[tuple[str, StationVisit, str, StationVisit]] = set()
        self.deadline = self._next_check = inf

    def why_not_again(self, encounter: Encounter) -> str:
        """The reason against a hold that has been tried already, or ""."""
        ahead, here = encounter.ahead, encounter.here
        if self._timed_out.get((ahead.id, here), -inf) >= ahead.moved_at:
            return "waited-already"
        return "held-already" if (ahead.id, here, encounter.behind.id, encounter.there) in self._ended else ""

    def add(self, encounter: Encounter, track: Track, now: float) -> None:
        train, visit = encounter.ahead, encounter.here
        hold = self._active.of(train).get(visit)
        if hold is None:
            assert train.schedule is not None
            call = train.schedule.call_at.get(visit.point)
            departure = None if call is None else train.schedule.calls[call].last_time
            hold = Hold(train, visit, track, -inf if departure is None else departure, now)
            self._note_progress(hold, now)
            self._active.add(hold)
        hold.overtakers[encounter.behind] = encounter.there
        if self._max_wait > _STILL_FOR:
            self._next_check = min(self._next_check, now + _STILL_FOR)
        self._propose(hold)

    def adopt(self, others: "Holds", copies: Mapping[Train, Train]) -> None:
        """Copy another core's holds, as far as their trains exist in this one."""
        self._timed_out, self._ended = dict(others._timed_out), set(others._ended)
        for hold in (hold for train in copies for hold in others._active.of(train).values()):
            if overtakers := {copies[train]: visit for train, visit in hold.overtakers.items() if train in copies}:
                copy = replace(hold, train=copies[hold.train], overtakers=overtakers, constraint=None)
                self._active.add(copy)
                self._propose(copy)

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        hold = next(hold for hold in self._active if hold.constraint is constraint)
        self._timed_out[hold.train.id, hold.visit] = inf
        if blocked:
            self.end(hold, now, "release", "in-the-way", numbers={"blocker": blocked})
        else:
            self.end(hold, now, "release", "overruled", text="a person at the desk has overruled it")

    def follow(self, change: TrainUpdate, now: float) -> None:
        train = change.train
        if change.is_gone:
            for hold in list(self._active.of(train).values()):
                self.end(hold, now, "cancel", "train-gone")
            for hold in self._active.awaiting(train):
                self.drop(hold, train, now, "release", "overtaker-deleted")
            return
        if change.route_taken:
            if change.route_taken not in train.held:
                return
            self._route_taken(train, change.route_taken, now)
        if own := self._active.of(train):
            for hold in own.values():
                self._note_progress(hold, now)
            self._set_deadline()

    def expire(self, now: float) -> None:
        for hold in self._active:
            if now >= self._deadline_of(hold):
                arrived = hold.reached_at is not None
                self._timed_out[hold.train.id, hold.visit] = inf if arrived else now
                waited = {"max_wait": self._max_wait if arrived else max(self._max_wait, _LEAST_PATIENCE)}
                pairs = {(hold.train.id, hold.visit, other.id, its) for other, its in hold.overtakers.items()}
                self.end(hold, now, "release", "max-wait" if arrived else "never-arrived", numbers=waited)
                self._ended -= pairs  # `_timed_out` decides when it may wait here again.
        if now >= self._next_check:
            self._check_for_deadlock(now)

    def drop(self, hold: Hold, overtaker: Train, now: float, action: Action, reason: str, **details: Any) -> None:
        """Stop waiting for one overtaker, and end the hold if that was the last."""
        if len(hold.overtakers) == 1:
            self.end(hold, now, action, reason, **details)
        else:
            self._unlink(hold, overtaker)
            self._propose(hold)
            self._record(hold, now, "cancel", reason, overtaker, **details)

    def end(self, hold: Hold, now: float, action: Action, reason: str, **details: Any) -> None:
        overtakers = list(hold.overtakers)
        for overtaker in overtakers:
            self._unlink(hold, overtaker)
        for overtaker in overtakers[:-1]:
            self._record(hold, now, "cancel", reason, overtaker, **details)
        if action == "release":
            stood = 0.0 if hold.stopped_at is None else now - hold.stopped_at
            details["numbers"] = {**details.get("numbers", {}), "stood": stood}
        self._record(hold, now, action, reason, overtakers[-1], **details)
        if hold.stopped_at is not None and hold.planned_departure > -inf:
            self._traffic.note_stand(hold.train, now - hold.planned_departure)
        assert hold.constraint is not None
        self._table.withdraw(hold.constraint)
        self._active.remove(hold)
        self._set_deadline()

    def _check_for_deadlock(self, now: float) -> None:
        """End a hold whose overtaker is kept back by it, as where the held train fouls its way out."""
        self._next_check = now + _STILL_FOR if self._active else inf
        self._set_deadline()
        must_wait_for = standing_waits(self._territory, self._traffic, self._table, now - _STILL_FOR)
        for constraint in filter(None, (hold.constraint for hold in self._active)):
            if blocked := waits_for_ever(constraint.train, constraint.waits_for, must_wait_for):
                self.give_way(constraint, blocked, now)
                return

    def _route_taken(self, train: Train, route: str, now: float) -> None:
        step = train.held[route]
        for hold in list(self._active.of(train).values()):
            if step is None:
                self.end(hold, now, "cancel", "train-gone")
            elif hold.track not in self._sidings.reachable(train, hold.visit):
                self.end(hold, now, "cancel", "too-late")
        for hold in self._active.awaiting(train):
            if step is None:
                self.drop(hold, train, now, "release", "overtaker-turned-off")
            elif hold.overtakers[train].is_left_by(step) and not hold.track.joins_after(step, self._territory.model):
                self.drop(hold, train, now, "release", "passed")
        for hold in list(self._active.promised(route)):
            if hold.train is not train and not hold.committed:
                self._promise_another(hold, train, now)

    def _promise_another(self, hold: Hold, taker: Train, now: float) -> None:
        schedule, details = hold.train.schedule, {"blocker": taker.id}
        assert schedule is not None
        suitable = [self._territory.sidings_for(schedule, hold.visit, its)[0] for its in hold.overtakers.values()]
        sidings = [track for track in hold.visit.tracks if all(track in tracks for tracks in suitable)]
        track = self._sidings.free(hold.train, hold.visit, sidings, self._active)
        if track is None:
            self.end(hold, now, "cancel", "siding-taken", numbers=details)
            return
        self._active.remove(hold)
        hold.track = track
        self._active.add(hold)
        self._propose(hold)
        self._record(hold, now, "hold", "siding-changed", next(iter(hold.overtakers)), numbers=details)

    def _note_progress(self, hold: Hold, now: float) -> None:
        train, berth = hold.train, hold.track.entry[-1]
        # A train that has yet to enter, or that waits on its own line, gives up nothing if the verdict turns.
        hold.committed = hold.committed or (berth.route in train.held and not hold.visit.at_junction)
        if train.is_outside:
            hold.reached_at = now if hold.reached_at is None else hold.reached_at
        elif train.step is berth:
            station = hold.visit.point.station
            stop = next((offset for offset, code in berth.stations if code == station), berth.length)
            hold.reached_at = _stands_from(hold)
            # From its stopping point, a train that does not call there rolls on to the signal.
            is_there = train.position >= berth.start + min(stop, berth.length - _SHORT_OF_SIGNAL) - 1
            if is_there if hold.stopped_at is None else train.position > hold.position:
                hold.stopped_at = train.moved_at
        hold.position = train.position

    def _deadline_of(self, hold: Hold) -> float:
        if hold.reached_at is None:
            since = max(hold.train.moved_at, hold.ordered_at, hold.planned_departure)
            return since + max(self._max_wait, _LEAST_PATIENCE)
        return max(hold.reached_at, hold.planned_departure) + self._max_wait

    def _set_deadline(self) -> None:
        self.deadline = min([self._next_check, *map(self._deadline_of, self._active)])

    def _propose(self, hold: Hold) -> None:
        before, overtakers = hold.constraint, tuple(train.id for train in hold.overtakers)
        hold.constraint = Constraint(RULE, hold.train.id, "hold", hold.track.closed, overtakers)
        hold.constraint.station, hold.constraint.track = hold.visit.point.station, hold.track.name
        self._table.propose(hold.constraint, instead_of=before)
        self._set_deadline()

    def _unlink(self, hold: Hold, overtaker: Train) -> None:
        self._ended.add((hold.train.id, hold.visit, overtaker.id, hold.overtakers.pop(overtaker)))

    def _record(self, hold: Hold, now: float, action: Action, reason: str, overtaker: Train, **details: Any) -> None:
        station = hold.visit.point.station
        self._journal.add(
            Decision(now, action, reason, hold.train.id, overtaker.id, station, hold.track.name, **details)
        )


def _stands_from(hold: Hold) -> float:
    """When a train on its siding comes to a stand there: at its stop, or else after braking to the signal."""
    train = hold.train
    assert train.schedule is not None
    call = train.schedule.call_at.get(hold.visit.point)
    if call is not None and train.schedule.calls[call].stops and train.next_call > call:
        return train.arrived_at or hold.reached_at or train.moved_at
    return stands_at(train, hold.track.entry[-1].end)
