"""Grant each train its next route shortly before it needs it, if every train can still finish after that."""

from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Protocol

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.conflicts import ConflictPredictor
from otdispatch.dispatch.guard.controls import NetworkControls, is_choice_for
from otdispatch.dispatch.guard.feeders import Feeders
from otdispatch.dispatch.guard.movements import Move, StoppingPoint
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.guard.refusals import Refusal, Refusals
from otdispatch.dispatch.guard.timing import LEAD, needed_at
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Hold, Train, TrainUpdate

# A grant that is due within this time is made now, which spares a pause.
_SOON = 8.0
# A second choice of track is granted no sooner than this before it is needed, as the first may yet be left.
_LAST_MOMENT = 8.0


class Steering(Protocol):
    """A plan's say in the grants."""

    def choose(self, train: Train, position: StoppingPoint) -> Sequence[Move] | Refusal:
        """The moves that it lets a train make now, best first."""

    def explain(self, train: Train, position: StoppingPoint, refusal: Refusal) -> Refusal:
        """A refusal as it is to be told."""


class Guard:
    """`held` are the trains that have holds, as the waits keep them."""

    def __init__(
        self,
        territory: Territory,
        controls: NetworkControls,
        traffic: Traffic,
        held: Collection[Train],
        journal: Journal,
    ) -> None:
        self._controls, self._traffic, self._held = controls, traffic, held
        self._feeders, self._refusals = Feeders(territory, traffic), Refusals(territory.model, journal)
        self.occupation = Occupation(territory, controls, self._feeders, journal)
        self._authorities, self._safety = self.occupation.authorities, self.occupation.safety
        self._conflicts = ConflictPredictor(controls, traffic)
        self._timers: list[tuple[float, str]] = []
        self._watchers: dict[str, dict[str, None]] = {}
        self._to_serve: dict[str, None] = {}
        self._in_the_way: dict[Hold, str] = {}
        self.steering: Steering | None = None
        self.frozen_until = -inf
        # Whether the last update left a train without its grant.
        self.has_refused = False

    @property
    def deadline(self) -> float:
        timers, authorities = self._timers, self._authorities.of
        while timers and (timers[0][1] not in authorities or authorities[timers[0][1]].timer != timers[0][0]):
            heappop(timers)
        return min(timers[0][0] if timers else inf, self.occupation.deadline)

    def update(self, change: TrainUpdate | None, concerned: Iterable[Train], now: float) -> dict[Hold, str]:
        """Serve the trains concerned. Returns the holds that must end, each with a train that it blocks."""
        if self._refusals.next_at < now:
            self._refusals.tell(now, before=now)
        if change:
            self._to_serve[change.train.id] = None
            if self.occupation.follow(change, now) | self._feeders.follow(change, now):
                self._wake(change.train.id)
            if change.is_gone:
                self._refusals.end(change.train, now, "train-gone")
                self._conflicts.follow(change.train.id, None)
        for train in concerned:
            self._to_serve[train.id] = None
        for course in self.occupation.expire(now):
            self._to_serve[course] = None
            self._wake(course)
        while self._timers and self._timers[0][0] <= now:
            time, course = heappop(self._timers)
            if (authority := self._authorities.of.get(course)) and authority.timer == time:
                self._to_serve[course] = None
        self._serve_all(now)
        in_the_way, self._in_the_way = self._in_the_way, {}
        return in_the_way

    def let_go(self, now: float, reason: str) -> None:
        for authority in self._authorities.of.values():
            self._refusals.end(authority.train, now, reason)
            self._authorities.open(authority.train, sorted(authority.train.withheld))

    def _serve_all(self, now: float) -> None:
        """First come, first served: whoever has needed its route the longest is asked about first."""
        queue: list[tuple[float, str]] = []
        self.has_refused = False
        while self._wake_leaders() or queue:
            for course in self._to_serve:
                authority = self._authorities.of.get(course)
                if authority and (needed := self._due(authority, now)) is not None:
                    heappush(queue, (needed, course))
            self._to_serve.clear()
            if queue:
                authority = self._authorities.of[heappop(queue)[1]]
                if (needed := self._due(authority, now)) is not None:
                    self.has_refused |= not self._serve(authority, needed, now)
        if self._held and self._controls.can_lock_up:
            self._in_the_way |= self._holds_in_rings()

    def _wake_leaders(self) -> bool:
        """True if anybody is then to be served."""
        for course in self._safety.new_leaders():
            if (authority := self._authorities.of.get(course)) and authority.waits_for:
                self._to_serve[course] = None
        return bool(self._to_serve)

    def _due(self, authority: MovementAuthority, now: float) -> float | None:
        """When a train needs its next grant, if that is near. Otherwise its timer is set."""
        train, signal = authority.train, authority.controls.next_controlled(authority.position)
        authority.timer, authority.waits_for = inf, ()
        self._conflicts.follow(train.id, authority.position)
        if signal is None or not self.occupation.can_be_served(authority):
            return None
        assert train.schedule is not None
        needed = now if authority.is_presumed else train.moved_at
        if signal.step:
            needed = needed_at(train, signal.step, sees_reservations=self._traffic.sees_reservations)
            if needed <= now + LEAD + _SOON and not self.steering:
                needed = self._conflicts.turn_of(authority, signal, needed)
        if train.schedule.course.connections:
            until, feeder = self._feeders.keep_until(train.schedule, authority.position)
            if until - LEAD > now + _SOON and until > needed:
                self._refuse(authority, Refusal((feeder,), "feeder"), needed)
                needed = until
        due = max(needed - LEAD, self.frozen_until)
        if due <= now + _SOON and now >= self.frozen_until:
            return needed
        self._set_timer(authority, due)
        return None

    def _serve(self, authority: MovementAuthority, needed: float, now: float) -> bool:
        train, position = authority.train, authority.position
        moves = self._choices(authority)
        if isinstance(moves, Refusal):
            self._refuse(authority, moves, needed)
            return False
        refusals: list[Refusal] = []
        best, in_turn = self._ranked(authority, [move for move in moves if not _is_closed(train, move)])
        for move in in_turn:
            if move is not best and now < needed - _LAST_MOMENT:
                self._set_timer(authority, needed - _LAST_MOMENT)
                break
            refusal = self.occupation.try_move(authority, move, now)
            if refusal is None:
                if position in authority.controls.controlled:
                    self._refusals.end(train, now)
                self._to_serve[train.id] = None
                self._wake(train.id)
                return True
            refusals.append(refusal)
        if refusals:
            first = next((refusal for refusal in refusals if refusal.reason), refusals[0])
            others = dict.fromkeys(other for refusal in (first, *refusals) for other in refusal.trains)
            is_told = position in authority.controls.controlled and not authority.is_presumed
            self._refuse(authority, Refusal(tuple(others), first.reason if is_told else "", first.numbers), needed)
            if all(refusal.is_unsafe for refusal in refusals):
                closed = {step.route for move in moves if _is_closed(train, move) for step in move.steps}
                blamed = (hold for hold in train.holds.values() if not closed.isdisjoint(hold.track.closed))
                self._in_the_way |= dict.fromkeys(blamed, first.trains[0])
        return False

    def _choices(self, authority: MovementAuthority) -> Sequence[Move] | Refusal:
        """A train's next moves, best first: as the plan has them, if there is one."""
        position = authority.position
        moves = self.steering.choose(authority.train, position) if self.steering else position.moves
        return position.moves[:1] if self.has_no_choice(position) and not isinstance(moves, Refusal) else moves

    def has_no_choice(self, position: StoppingPoint) -> bool:
        """Whether a train must start on its main itinerary. It may be unable to start on another."""
        can = self.occupation.starts_on_alternatives
        # Only its reservation would tell. A feeder is no train to find out with, as other grants rely on its start.
        may_try = self._traffic.sees_reservations and (not position.holds if can is None else can)
        return position.step is None and not may_try

    def _ranked(self, authority: MovementAuthority, moves: list[Move]) -> tuple[Move | None, Sequence[Move]]:
        """The best move, and the order in which to try them: a track that has been left before one that will be."""
        if len(moves) < 2:
            return moves[0] if moves else None, moves
        train, position = authority.train, authority.position
        assert train.schedule is not None
        free_first = sorted(moves, key=lambda move: self._conflicts.is_occupied(move, train.id))
        return self.in_order(train.schedule, position, moves)[0], self.in_order(train.schedule, position, free_first)

    def in_order(self, schedule: Schedule, position: StoppingPoint, moves: Sequence[Move]) -> Sequence[Move]:
        """Those onto a booked track come before the others."""
        for booking in self._controls.bookings.get(schedule, ()):
            other = self._traffic.trains.get(booking.other)
            has_gone_by = other.next_call > booking.other_call if other else booking.other in self._traffic.seen
            if is_choice_for(booking, position) and not has_gone_by:
                entries = {step for track in booking.tracks for step in track.entry}
                return sorted(moves, key=lambda move: move.steps[0] not in entries)
        return moves

    def _refuse(self, authority: MovementAuthority, refusal: Refusal, needed: float) -> None:
        authority.waits_for, authority.refusals = refusal.trains, authority.refusals + 1
        for other in refusal.trains:
            self._watchers.setdefault(other, {})[authority.train.id] = None
        told = self.steering.explain(authority.train, authority.position, refusal) if self.steering else refusal
        self._refusals.refuse(authority.train, authority.position, told, needed)

    def _set_timer(self, authority: MovementAuthority, time: float) -> None:
        authority.timer = time
        if time < inf:
            heappush(self._timers, (time, authority.train.id))

    def _wake(self, course: str) -> None:
        if course in self._watchers:
            self._to_serve |= self._watchers.pop(course)

    def _holds_in_rings(self) -> dict[Hold, str]:
        """A hold is in the way if its overtaker can only go on after trains that all stand for that hold."""
        return {
            hold: overtaker.id
            for train in self._held
            for hold in train.holds.values()
            for overtaker in hold.overtakers
            if train.id in self.standing_with(overtaker.id)
        }

    def standing_with(self, course: str) -> list[str]:
        """A train and all that it waits for, at any remove, if none of them goes on by itself. Otherwise nobody."""
        todo = [course]
        for waiting in todo:
            if not (others := self.stands_for(waiting)):
                return []
            todo += [other for other in others if other not in todo]
        return todo

    def stands_for(self, course: str) -> Sequence[str]:
        """The trains of which one must move before this one can. None if it goes on by itself."""
        authority = self._authorities.of.get(course)
        if authority is None or authority.timer < inf:
            return ()
        # Without routeReserved, nothing is heard of a train that has its first route until it has its second too.
        if authority.untaken and (self._traffic.sees_reservations or not authority.train.is_outside):
            return ()
        train, others = authority.train, list(authority.waits_for)
        for move in authority.position.moves:
            if _is_closed(train, move):
                others += [overtaker.id for hold in train.holds.values() for overtaker in hold.overtakers]
            elif not authority.waits_for:
                if not (standing := self._safety.standing_on(move, course)):
                    return ()
                others += standing
        return others


def _is_closed(train: Train, move: Move) -> bool:
    return bool(train.closed) and any(step.route in train.closed for step in move.steps)
