"""Grant each train its next route shortly before it needs it, if every train can still finish after that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from heapq import heappop, heappush
from math import inf
from typing import Final

from otdispatch.dispatch.constraints.reporting import WaitReporter
from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.constraints.wait_for import waits_for_ever
from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority
from otdispatch.dispatch.guard.conflicts import ConflictPredictor
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.guard.refusals import Refusal
from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.tracking.running_times import earliest_need, needed_at
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate

# A route is granted this many seconds before it is needed, for the wire's latency and OpenTrack's setting time.
LEAD: Final = 20.0
# A grant that is due within this time is made now, which spares a pause.
SOON: Final = 8.0
# A second choice of track is granted at most this many seconds before it is needed: the first may yet become free.
_LAST_MOMENT: Final = 8.0
# A grant that depends on an event can be made so many seconds after it, and still come before it is needed.
_SLACK: Final = 15.0

GUARD: Final = ConstraintSource("guard", Strength.FIXED)


@dataclass(slots=True)
class RouteRequest:
    """A train will need one of `moves` from `point`, the end of its movement authority, at the time `needed_at`."""

    authority: MovementAuthority
    course: str
    schedule: Schedule
    point: StoppingPoint
    moves: tuple[Move, ...]
    needed_at: float

    def routes_other_than(self, moves: Iterable[Move]) -> tuple[str, ...]:
        """The routes to bar so that only these moves are left."""
        kept = {step.route for move in moves for step in move.steps}
        return tuple(step.route for move in self.moves for step in move.steps if step.route not in kept)


class Guard:
    """Deadlock avoidance in the manner of the banker's algorithm. Requests are served first come, first served."""

    def __init__(
        self,
        controls: NetworkControls,
        traffic: Traffic,
        authorities: MovementAuthorities,
        occupation: Occupation,
        table: ConstraintTable,
        reporter: WaitReporter,
    ) -> None:
        self._controls, self._traffic, self._table, self._reporter = controls, traffic, table, reporter
        self._occupation, self._authorities = occupation, authorities
        self._conflicts = ConflictPredictor(controls, traffic)
        self._timers: list[tuple[float, str]] = []
        # For each train, those that are to ask again when it moves.
        self._watchers: dict[str, dict[str, None]] = {}
        self._to_check: dict[str, None] = {}
        self._requests: list[tuple[float, str]] = []
        self._in_the_way: dict[Constraint, str] = {}
        self._has_new_waits = False

    @property
    def deadline(self) -> float:
        timers = self._timers
        while timers and not self._is_current(*timers[0]):
            heappop(timers)
        return min(timers[0][0] if timers else inf, self._occupation.deadline, self._reporter.deadline)

    def next_grant(self, now: float) -> float:
        """By when the guard must get the latest events, for no grant to be late. `deadline` may be sooner."""
        due = inf
        for authority in self._authorities:
            train, controls, end = authority.train, authority.controls, authority.end
            if waits_for := self._table.waits_for(train.id):
                # A train that ends its course frees its track at once. Any other has yet to run clear.
                if any((other := self._authorities.of(name)) and not other.reached.moves for name in waits_for):
                    return now
                due = min(due, now)
            elif authority.asks_at == inf and controls.controlled and end.moves:
                step = (authority.next_signal or end).step
                due = min(due, earliest_need(train, step, self._traffic.sees_reservations) - LEAD if step else now)
        return max(due, now + _SLACK)

    def follow(self, change: TrainUpdate, now: float) -> None:
        """Bring the guard's state up to date with a change to one train."""
        self._reporter.report(now)
        for fed in self._occupation.follow(change, now):
            self._table.reopen(fed)
        course = change.train.id
        self._to_check[course] = None
        if change.route_taken and not (self._table.at_signal(course) or self._occupation.is_withdrawn(course)):
            self._reporter.end_withdrawal(change.train, now)
        if change.is_gone:
            self._reporter.proceed(change.train, now, "train-gone")
            self._conflicts.follow(course, None)

    def let_go(self, now: float, reason: str) -> None:
        """Open every route. The guard is not called again in this run."""
        for authority in list(self._authorities):
            self._reporter.proceed(authority.train, now, reason)
            self._table.lapse(authority.train.id)
            self._authorities.open_all(authority.train.id)
            self._authorities.remove(authority.train.id)

    def next_request(self, now: float) -> RouteRequest | None:
        """Of the trains that are about to need a route, the one that has needed it the longest."""
        just_queued = self._queue_requests(now)
        while self._requests:
            course = heappop(self._requests)[1]
            if (authority := self._authorities.of(course)) is None:
                continue
            # The grants since an older request was queued may have changed it.
            needed = just_queued.pop(course) if course in just_queued else self._needed_soon(authority, now)
            if needed is not None:
                train, point = authority.train, authority.end
                assert train.schedule is not None
                moves = self._occupation.moves_for(authority)
                return RouteRequest(authority, train.id, train.schedule, point, moves, needed)
        return None

    def serve(self, request: RouteRequest, now: float) -> None:
        """Grant the best move that the table leaves open and that is safe, or else note why the train waits."""
        constraints = self._table.of(request.course)
        binding = [constraint for constraint in constraints if constraint.source.strength is not Strength.PREFERENCE]
        moves = [move for move in request.moves if not any(constraint.bars(move) for constraint in binding)]
        if not moves:
            # A fixed constraint that closes all the train's routes is reported by its own policy.
            if any(
                c.source.strength is Strength.FIXED and all(map(c.bars, request.moves))
                for c in self._table.closing(request.course)
            ):
                return
            if waits := [constraint for constraint in binding if constraint.signal and constraint.routes is None]:
                self._keep_waiting(request, max(waits, key=lambda constraint: constraint.until), waits)
            return
        refusals: list[Refusal] = []
        best, in_turn = self._ranked(request.course, moves, constraints)
        patience = [constraint.until for constraint in constraints if constraint not in binding]
        second_choice_at = max([request.needed_at - _LAST_MOMENT, *(time for time in patience if time < inf)])
        for move in in_turn:
            if move is not best and now < second_choice_at:
                self._ask_at(request.authority, second_choice_at)
                break
            if (refusal := self._occupation.try_move(request.authority, move, now)) is None:
                self._table.lapse(request.course)
                if request.point in request.authority.controls.controlled:
                    self._reporter.proceed(request.authority.train, now)
                return
            refusals.append(refusal)
        if refusals:
            self._refuse(request, refusals)

    def take_constraint_in_the_way(self) -> tuple[Constraint, str] | None:
        """A constraint under which trains would wait for ever, and a train that it blocks. Ending one may be enough."""
        while self._in_the_way:
            constraint, blocked = self._in_the_way.popitem()
            if constraint in self._table:
                return constraint, blocked
        if self._has_new_waits or (self._table.closes_routes and self._controls.can_lock_up):
            for constraint in self._table:
                if constraint.source.strength is Strength.OVERRULABLE:
                    others = constraint.waits_for or self.must_wait_for(constraint.train)
                    if blocked := waits_for_ever(constraint.train, others, self.must_wait_for):
                        return constraint, blocked
        self._has_new_waits = False
        return None

    def must_wait_for(self, course: str) -> Sequence[str]:
        """A train's edges in the wait-for graph: one of these must move before it can. Empty if it can go on."""
        authority = self._authorities.of(course)
        if authority is None or authority.asks_at < inf:
            return ()
        # Without routeReserved, a train that has its first route sends no event until it has its second too.
        if authority.untaken and (self._traffic.sees_reservations or not authority.train.is_outside):
            return self._occupation.may_foul_grant_of(authority)
        waits_for = self._table.waits_for(course)
        others = list(waits_for)
        for move in authority.end.moves:
            if closing := [constraint for constraint in self._table.closing(course) if constraint.bars(move)]:
                others += [other for constraint in closing for other in constraint.waits_for]
            elif not waits_for:
                if not (standing := self._occupation.standing_on(move, course)):
                    return ()
                others += standing
        return others

    def _queue_requests(self, now: float) -> dict[str, float]:
        """Queue the requests of all trains for which something has changed. Returns when each needs its route."""
        self._reporter.report(now)
        self._occupation.expire(now)
        to_check, table = self._to_check, self._table
        for course in self._occupation.take_moved():
            to_check[course] = None
            if course in self._watchers:
                to_check.update(self._watchers.pop(course))
        if table.to_reconsider:
            to_check.update(table.take_to_reconsider())
        while self._timers and self._timers[0][0] <= now:
            if self._is_current(*(timer := heappop(self._timers))):
                to_check[timer[1]] = None
        for course in self._occupation.take_new_leaders():
            if table.at_signal(course):
                to_check[course] = None
        queued = {}
        for course in to_check:
            authority = self._authorities.of(course)
            if authority and (needed := self._needed_soon(authority, now)) is not None:
                heappush(self._requests, (needed, course))
                queued[course] = needed
        to_check.clear()
        return queued

    def _needed_soon(self, authority: MovementAuthority, now: float) -> float | None:
        """When a train needs its next grant, if that is near. Otherwise it is set to ask again."""
        train, signal = authority.train, authority.next_signal
        authority.asks_at = inf
        self._table.lapse(train.id)
        self._conflicts.follow(train.id, authority.end)
        if self._occupation.is_withdrawn(train.id) and not authority.is_presumed:
            self._reporter.wait(train, Constraint(GUARD, train.id, "grant-withdrawn", signal=authority.reached), now)
        if signal is None or not self._occupation.can_be_served(authority):
            return None
        needed = now if authority.is_presumed else train.moved_at
        if signal.step:
            needed = needed_at(train, signal.step, authority.granted, LEAD, self._traffic.sees_reservations)
            # A plan decides the order of trains itself.
            if needed <= now + LEAD + SOON and not self._controls.everywhere:
                needed = self._conflicts.needed_time(authority, signal, needed)
        if needed - LEAD <= now + SOON:
            return needed
        self._ask_at(authority, needed - LEAD)
        return None

    def _ranked(self, course: str, moves: list[Move], constraints: list[Constraint]) -> tuple[Move, list[Move]]:
        """The best move, and the order in which to try them: a track that has been left before one that will be."""
        if len(moves) == 1:
            return moves[0], moves
        barred = {move: [constraint.bars(move) for constraint in constraints] for move in moves}
        in_turn = sorted(moves, key=lambda move: (barred[move], self._conflicts.is_occupied(move, course)))
        return min(moves, key=barred.__getitem__), in_turn

    def _refuse(self, request: RouteRequest, refusals: list[Refusal]) -> None:
        authority, point = request.authority, request.point
        first = next((refusal for refusal in refusals if refusal.reason != "track-occupied"), refusals[0])
        others = tuple(dict.fromkeys(other for refusal in (first, *refusals) for other in refusal.trains))
        # On plain track the train has its routes, and waits only in the guard's state. That is not reported.
        reason = first.reason if point in authority.controls.controlled and not authority.is_presumed else ""
        constraint = Constraint(GUARD, request.course, reason, None, others, inf, point, first.numbers)
        self._table.propose(constraint)
        self._keep_waiting(request, constraint, [constraint])
        if all(refusal.is_unsafe for refusal in refusals):
            for closing in self._table.closing(request.course):
                if closing.source.strength is Strength.OVERRULABLE and any(map(closing.bars, request.moves)):
                    self._in_the_way[closing] = first.trains[0]

    def _keep_waiting(self, request: RouteRequest, reported: Constraint, constraints: list[Constraint]) -> None:
        authority, self._has_new_waits = request.authority, True
        authority.refusals += 1
        for other in (other for constraint in constraints for other in constraint.waits_for):
            self._watchers.setdefault(other, {})[request.course] = None
        if reported.until < inf:
            self._ask_at(authority, reported.until)
        self._reporter.wait(authority.train, reported, request.needed_at)

    def _ask_at(self, authority: MovementAuthority, time: float) -> None:
        authority.asks_at = time
        if time < inf:
            heappush(self._timers, (time, authority.train.id))

    def _is_current(self, time: float, course: str) -> bool:
        """Whether a timer is still the train's latest."""
        authority = self._authorities.of(course)
        return authority is not None and authority.asks_at == time
