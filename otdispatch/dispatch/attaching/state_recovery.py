"""Find the trains of a run whose start was missed, also those that stand and say nothing.

Without a guard, every course that could be running is simply allowed its routes. With one, each is asked where it is.

- A silent train that is in the checkpoint is taken to have run on as far as it was allowed.
- Any other is presumed to wait outside, if it exists at all. Now and then it is offered a start, when that is safe.
- With no checkpoint and no position reports it could be anywhere, so all its routes are opened.
"""

from collections.abc import Callable, Iterable
from math import inf

from otdispatch.dispatch.attaching.checkpoint import Checkpoint
from otdispatch.dispatch.attaching.restored_trains import SILENCE, RestoredTrains
from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.permissions import Permissions
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.feeders import LATEST_ENTRY
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.messages import Event, EventName

# After this many seconds, routes that were reserved before we attached have been entered.
_SETTLING = 150.0
_CHECK_INTERVAL = 30.0
# OpenTrack may create a train a little before its planned departure.
BEFORE_ENTRY = 120.0


class StateRecovery(Policy):
    """Finds the trains after attaching in mid-run, and keeps all waiting while their places are unknown.

    `propagate` passes each inferred change to the other stages.
    """

    source = ConstraintSource("recovery", Strength.FIXED)

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        table: ConstraintTable,
        authorities: MovementAuthorities,
        occupation: Occupation | None,
        permissions: Permissions,
        journal: Journal,
        propagate: Callable[[TrainUpdate], None],
    ) -> None:
        self._territory, self._traffic, self._table, self._occupation = territory, traffic, table, occupation
        self._permissions, self._journal, self._propagate = permissions, journal, propagate
        self._authorities = authorities
        self.is_active = False
        self._next_check = self._began_at = self._offers_at = self._left_at = inf
        self._grants_from = -inf
        self._knows_all = True
        self._checkpoint: Checkpoint | None = None
        self._restored: RestoredTrains | None = None
        self._unseen: list[str] = []

    @property
    def deadline(self) -> float:
        return self._next_check

    def checkpoint(self) -> str:
        occupation = self._occupation
        return Checkpoint.write(self._traffic, self._authorities, occupation) if occupation and self._knows_all else ""

    def begin(self, left_at: float, checkpoint: str) -> None:
        """Note that we have attached. The work starts with the first event that carries a time."""
        self._left_at, self._checkpoint = left_at, Checkpoint.read(checkpoint)
        self.is_active, self._began_at, self._knows_all = True, inf, False

    def go_on_unguarded(self) -> None:
        self._occupation = self._restored = None

    def observe(self, event: Event, now: float) -> None:
        """Take evidence from a train's event. Call this before the event is tracked."""
        if self._began_at == inf:
            self.follow(None, now)
        authority = self._authorities.of(event.train)
        is_new = event.name == EventName.TRAIN_CREATED
        if self._occupation and authority and authority.is_presumed and authority.untaken and not is_new:
            # The train exists, and may have taken the start that it was offered.
            self._occupation.confirm(event.train)
            self._traffic.add(authority.train)
            self._permissions.introduce(authority.train)
        if self._restored:
            self._restored.observe(event, now)

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        if now > -inf and (self._began_at == inf or now >= self._next_check):
            self._next_check = inf
            if self._began_at == inf:
                self._start(now)
            if self._occupation:
                self._review(self._occupation, now)
            self.is_active = self._next_check < inf

    def consider(self, request: RouteRequest, now: float) -> None:
        until = now + _CHECK_INTERVAL if self._may_await_feeder(request, now) else self._grants_from
        if now < until:
            reason = "" if request.authority.is_presumed else "attaching"
            self._table.propose(Constraint(self.source, request.course, reason, None, (), until, request.point))

    def _may_await_feeder(self, request: RouteRequest, now: float) -> bool:
        """Whether it is not yet known if a feeder has long ended or has yet to enter."""
        if self._occupation is None or request.point.step or now > self._began_at + SILENCE:
            return False
        feeders = (connection.feeder for connection in request.schedule.course.connections)
        return any(own and own.is_presumed for own in map(self._authorities.of, feeders))

    def _start(self, now: float) -> None:
        self._began_at, occupation = now, self._occupation
        if now < self._left_at - 1:
            self._checkpoint = None
        if occupation and self._checkpoint:
            trains = self._checkpoint.restore(self._territory, self._traffic, occupation, now)
            for train in trains:
                self._permissions.introduce(train)
            self._restored = RestoredTrains(
                self._territory, self._traffic, self._authorities, occupation, trains, self._propagate
            )
            self._knows_all = True
        self._unseen = [c for c in self._could_have_run(min(now, self._left_at), now) if c not in self._traffic.seen]
        if occupation is None:
            for course in self._unseen:
                self._permissions.introduce(self._presumed(course, now))
        elif self._restored:
            self._ask(self._restored.unplaced)
            self._offers_at = now
        else:
            self._ask(self._unseen)
            self._offers_at = self._grants_from = now + _SETTLING

    def _review(self, occupation: Occupation, now: float) -> None:
        traffic, restored = self._traffic, self._restored
        silent_since = now - (_SETTLING if traffic.sees_positions else SILENCE)
        if restored:
            restored.place_silent(silent_since, now)
            if disproved := restored.remove_disproved(now):
                self._unseen, self._offers_at = [*dict.fromkeys(self._unseen + disproved)], now
        self._unseen = [course for course in self._unseen if course not in traffic.seen]
        is_unsure = not restored and not traffic.sees_positions
        if is_unsure and silent_since >= self._began_at:
            self._leave_unguarded(occupation, now)
        elif is_unsure:
            self._ask([*traffic.trains][-1:])
        if now >= self._offers_at:
            self._offer_starts(occupation, now)
        offered = [*filter(None, map(self._authorities.of, self._unseen))]
        for authority in offered if not traffic.sees_reservations else ():
            # It may have taken its platform with no event. Without position reports, it keeps that grant.
            if authority.untaken:
                self._permissions.ask_position(authority.train.id)
                if restored and not traffic.sees_positions and now < self._began_at + LATEST_ENTRY:
                    occupation.prolong_start(authority.train.id, now)
        if offered or (restored and not restored.is_settled) or (is_unsure and silent_since < self._began_at):
            self._next_check = now + _CHECK_INTERVAL
        if self._unseen:
            self._next_check = min(self._next_check, self._offers_at)

    def _offer_starts(self, occupation: Occupation, now: float) -> None:
        age = now - self._began_at
        self._offers_at = now + max(SILENCE, age) if age < LATEST_ENTRY else inf
        for course in self._unseen:
            if not self._authorities.of(course):
                occupation.admit(train := self._presumed(course, now), now, is_presumed=True)
                self._permissions.introduce(train, is_uncertain=True)

    def _leave_unguarded(self, occupation: Occupation, now: float) -> None:
        silent = [self._presumed(course, now) for course in self._unseen]
        unplaced = [train for train in self._traffic.trains.values() if not train.is_from_start and not train.held]
        for train in silent:
            occupation.remove(train.id, now)
            self._permissions.introduce(train)
        for train in unplaced:
            occupation.leave_unguarded(train.id)
        self._unseen = []
        if silent or unplaced:
            text = (
                "OpenTrack reports no positions, so trains that stood when the dispatcher attached run unguarded "
                "until they are heard of. Switch Train Position Report Messages on."
            )
            self._journal.warn_once(now, "unguarded", "", text)

    def _ask(self, courses: Iterable[str]) -> None:
        for course in courses:
            self._permissions.ask_position(course)

    def _presumed(self, course: str, now: float) -> Train:
        return Train(course, self._territory.schedule(course), True, moved_at=now)

    def _could_have_run(self, since: float, now: float) -> list[str]:
        found = []
        for course in self._territory.model.courses.values():
            times = [call.last_time for call in course.calls if call.last_time is not None]
            if not times or (times[0] - BEFORE_ENTRY <= now and since <= max(times) + LATEST_ENTRY):
                found.append(course.id)
        return found
