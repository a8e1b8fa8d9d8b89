"""Grant each train its next route shortly before it needs it, if every train can still finish after that."""

from collections.abc import Collection, Iterable, Sequence
from heapq import heappop, heappush
from math import inf
from typing import Protocol

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.claims import Claim
from otdispatch.dispatch.guard.controls import NetworkControls, is_choice_for
from otdispatch.dispatch.guard.feeders import Feeders
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.guard.positions import Move, Position
from otdispatch.dispatch.guard.refusals import Refusal, Refusals
from otdispatch.dispatch.guard.rivals import Rivals
from otdispatch.dispatch.guard.timing import LEAD, needed_at
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Hold, News, Train

# A grant that is due within this time is made now, which spares a pause.
_SOON = 8.0
# A second choice of track is granted no sooner than this before it is needed, as the first may yet be left.
_LAST_MOMENT = 8.0


class Steering(Protocol):
    """A plan's say in the grants."""

    def choose(self, train: Train, position: Position) -> Sequence[Move] | Refusal:
        """The moves that it lets a train make now, best first."""

    def explain(self, train: Train, position: Position, refusal: Refusal) -> Refusal:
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
        self._claims, self._safety = self.occupation.claims, self.occupation.safety
        self._rivals = Rivals(controls, traffic)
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
        timers, claims = self._timers, self._claims.of
        while timers and (timers[0][1] not in claims or claims[timers[0][1]].timer != timers[0][0]):
            heappop(timers)
        return min(timers[0][0] if timers else inf, self.occupation.deadline)

    def update(self, news: News | None, concerned: Iterable[Train], now: float) -> dict[Hold, str]:
        """Serve the trains concerned. Returns the holds that must end, each with a train that it blocks."""
        if self._refusals.next_at < now:
            self._refusals.tell(now, before=now)
        if news:
            self._to_serve[news.train.id] = None
            if self.occupation.follow(news, now) | self._feeders.follow(news, now):
                self._wake(news.train.id)
            if news.is_gone:
                self._refusals.end(news.train, now, "train-gone")
                self._rivals.follow(news.train.id, None)
        for train in concerned:
            self._to_serve[train.id] = None
        for course in self.occupation.expire(now):
            self._to_serve[course] = None
            self._wake(course)
        while self._timers and self._timers[0][0] <= now:
            time, course = heappop(self._timers)
            if (claim := self._claims.of.get(course)) and claim.timer == time:
                self._to_serve[course] = None
        self._serve_all(now)
        in_the_way, self._in_the_way = self._in_the_way, {}
        return in_the_way

    def let_go(self, now: float, reason: str) -> None:
        for claim in self._claims.of.values():
            self._refusals.end(claim.train, now, reason)
            self._claims.open(claim.train, sorted(claim.train.withheld))

    def _serve_all(self, now: float) -> None:
        """First come, first served: whoever has needed its route the longest is asked about first."""
        queue: list[tuple[float, str]] = []
        self.has_refused = False
        while self._wake_leaders() or queue:
            for course in self._to_serve:
                claim = self._claims.of.get(course)
                if claim and (needed := self._due(claim, now)) is not None:
                    heappush(queue, (needed, course))
            self._to_serve.clear()
            if queue:
                claim = self._claims.of[heappop(queue)[1]]
                if (needed := self._due(claim, now)) is not None:
                    self.has_refused |= not self._serve(claim, needed, now)
        if self._held and self._controls.can_lock_up:
            self._in_the_way |= self._holds_in_rings()

    def _wake_leaders(self) -> bool:
        """True if anybody is then to be served."""
        for course in self._safety.new_leaders():
            if (claim := self._claims.of.get(course)) and claim.waits_for:
                self._to_serve[course] = None
        return bool(self._to_serve)

    def _due(self, claim: Claim, now: float) -> float | None:
        """When a train needs its next grant, if that is near. Otherwise its timer is set."""
        train, signal = claim.train, claim.controls.next_controlled(claim.position)
        claim.timer, claim.waits_for = inf, ()
        self._rivals.follow(train.id, claim.position)
        if signal is None or not self.occupation.can_be_served(claim):
            return None
        assert train.schedule is not None
        needed = now if claim.is_presumed else train.moved_at
        if signal.step:
            needed = needed_at(train, signal.step, sees_reservations=self._traffic.sees_reservations)
            if needed <= now + LEAD + _SOON and not self.steering:
                needed = self._rivals.turn_of(claim, signal, needed)
        if train.schedule.course.connections:
            until, feeder = self._feeders.keep_until(train.schedule, claim.position)
            if until - LEAD > now + _SOON and until > needed:
                self._refuse(claim, Refusal((feeder,), "feeder"), needed)
                needed = until
        due = max(needed - LEAD, self.frozen_until)
        if due <= now + _SOON and now >= self.frozen_until:
            return needed
        self._set_timer(claim, due)
        return None

    def _serve(self, claim: Claim, needed: float, now: float) -> bool:
        train, position = claim.train, claim.position
        moves = self._choices(claim)
        if isinstance(moves, Refusal):
            self._refuse(claim, moves, needed)
            return False
        refusals: list[Refusal] = []
        best, in_turn = self._ranked(claim, [move for move in moves if not _is_closed(train, move)])
        for move in in_turn:
            if move is not best and now < needed - _LAST_MOMENT:
                self._set_timer(claim, needed - _LAST_MOMENT)
                break
            refusal = self.occupation.try_move(claim, move, now)
            if refusal is None:
                if position in claim.controls.controlled:
                    self._refusals.end(train, now)
                self._to_serve[train.id] = None
                self._wake(train.id)
                return True
            refusals.append(refusal)
        if refusals:
            first = next((refusal for refusal in refusals if refusal.reason), refusals[0])
            others = dict.fromkeys(other for refusal in (first, *refusals) for other in refusal.trains)
            is_told = position in claim.controls.controlled and not claim.is_presumed
            self._refuse(claim, Refusal(tuple(others), first.reason if is_told else "", first.numbers), needed)
            if all(refusal.is_unsafe for refusal in refusals):
                closed = {step.route for move in moves if _is_closed(train, move) for step in move.steps}
                blamed = (hold for hold in train.holds.values() if not closed.isdisjoint(hold.track.closed))
                self._in_the_way |= dict.fromkeys(blamed, first.trains[0])
        return False

    def _choices(self, claim: Claim) -> Sequence[Move] | Refusal:
        """A train's next moves, best first: as the plan has them, if there is one."""
        position = claim.position
        moves = self.steering.choose(claim.train, position) if self.steering else position.moves
        return position.moves[:1] if self.has_no_choice(position) and not isinstance(moves, Refusal) else moves

    def has_no_choice(self, position: Position) -> bool:
        """Whether a train must start on its main itinerary. It may be unable to start on another."""
        can = self.occupation.starts_on_alternatives
        # Only its reservation would tell. A feeder is no train to find out with, as other grants rely on its start.
        may_try = self._traffic.sees_reservations and (not position.holds if can is None else can)
        return position.step is None and not may_try

    def _ranked(self, claim: Claim, moves: list[Move]) -> tuple[Move | None, Sequence[Move]]:
        """The best move, and the order in which to try them: a track that has been left before one that will be."""
        if len(moves) < 2:
            return moves[0] if moves else None, moves
        train, position = claim.train, claim.position
        assert train.schedule is not None
        free_first = sorted(moves, key=lambda move: self._rivals.is_occupied(move, train.id))
        return self.in_order(train.schedule, position, moves)[0], self.in_order(train.schedule, position, free_first)

    def in_order(self, schedule: Schedule, position: Position, moves: Sequence[Move]) -> Sequence[Move]:
        """Those onto a booked track come before the others."""
        for booking in self._controls.bookings.get(schedule, ()):
            other = self._traffic.trains.get(booking.other)
            has_gone_by = other.next_call > booking.other_call if other else booking.other in self._traffic.seen
            if is_choice_for(booking, position) and not has_gone_by:
                entries = {step for track in booking.tracks for step in track.entry}
                return sorted(moves, key=lambda move: move.steps[0] not in entries)
        return moves

    def _refuse(self, claim: Claim, refusal: Refusal, needed: float) -> None:
        claim.waits_for, claim.refusals = refusal.trains, claim.refusals + 1
        for other in refusal.trains:
            self._watchers.setdefault(other, {})[claim.train.id] = None
        told = self.steering.explain(claim.train, claim.position, refusal) if self.steering else refusal
        self._refusals.refuse(claim.train, claim.position, told, needed)

    def _set_timer(self, claim: Claim, time: float) -> None:
        claim.timer = time
        if time < inf:
            heappush(self._timers, (time, claim.train.id))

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
        claim = self._claims.of.get(course)
        if claim is None or claim.timer < inf:
            return ()
        # Without routeReserved, nothing is heard of a train that has its first route until it has its second too.
        if claim.untaken and (self._traffic.sees_reservations or not claim.train.is_outside):
            return ()
        train, others = claim.train, list(claim.waits_for)
        for move in claim.position.moves:
            if _is_closed(train, move):
                others += [overtaker.id for hold in train.holds.values() for overtaker in hold.overtakers]
            elif not claim.waits_for:
                if not (standing := self._safety.standing_on(move, course)):
                    return ()
                others += standing
        return others


def _is_closed(train: Train, move: Move) -> bool:
    return bool(train.closed) and any(step.route in train.closed for step in move.steps)
