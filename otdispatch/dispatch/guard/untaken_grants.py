"""Take back the grants that trains do not use.

A grant to start on an alternative itinerary, or to a train that may not exist, is provisional: it is withdrawn unless
taken within `_PATIENCE`. Any other grant is withdrawn after `_OVERDUE`, if the train has another way or a
long train may be fouling this one.

A train may take a route until the command that closes it has arrived, so a withdrawn grant still counts for a while.
"""

from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority
from otdispatch.dispatch.guard.closed_track import is_on_wrong_line
from otdispatch.dispatch.guard.safety import SafeSequences
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import Move
from otdispatch.dispatch.tracking.stop_positions import StopPositions
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step
from otdispatch.units import span

_PATIENCE = 90.0
_OVERDUE = 600.0
# Seconds for which a withdrawn grant still counts, as the command may be late.
_GRACE, _GRACE_IF_PRESUMED = 600.0, 60.0
# To give up on stock that is really there would cause a deadlock, so it must be found idle at this many checks.
_IDLE_CHECKS_FOR_STOCK = 3

# A train that waits for a route stands within so many metres of its signal.
_AT_SIGNAL = 100.0
# One that has been silent for this many seconds is taken to wait there, and not to have failed on the way.
_LONGEST_FAILURE = 3600.0


@dataclass(slots=True)
class _ProvisionalGrant:
    """A grant that may be withdrawn, or has been. Its present state lasts until `ends_at`."""

    ends_at: float
    is_start: bool = True
    is_stock: bool = False
    # How often in a row the train was found not to have taken the grant, with nothing in its way.
    idle_checks: int = 0
    withdrawn_at: float | None = None
    # The trains and routes that have been granted since the withdrawal.
    later_grants: set[tuple[str, str]] = field(default_factory=set)


class UntakenGrants:
    """Withdraws the grants that trains leave unused, and learns from that how this OpenTrack starts trains."""

    def __init__(
        self,
        graphs: MovementGraphs,
        traffic: Traffic,
        authorities: MovementAuthorities,
        safety: SafeSequences,
        stops: StopPositions,
        journal: Journal,
    ) -> None:
        self._graphs, self._traffic, self._journal = graphs, traffic, journal
        self._authorities, self._safety, self._stops = authorities, safety, stops
        self._provisional: dict[str, _ProvisionalGrant] = {}
        # When each train was last granted a move or found overdue, that grant, and the one last warned of.
        self._granted_at: dict[str, float] = {}
        self._overdue: dict[str, Move] = {}
        self._warned_of: dict[str, Move] = {}
        self._next_check = inf
        # Whether this OpenTrack starts a train on an alternative itinerary. The first that is offered one shows it.
        self.starts_on_alternatives: bool | None = None
        # Whether it does so where the train's stock arrived on that track.
        self.keeps_stock: bool | None = None

    @property
    def deadline(self) -> float:
        return (
            min(self._next_check, *(grant.ends_at for grant in self._provisional.values()))
            if self._provisional
            else self._next_check
        )

    def is_provisional(self, course: str) -> bool:
        return course in self._provisional

    def is_withdrawn(self, course: str) -> bool:
        return course in self._provisional and self._provisional[course].withdrawn_at is not None

    def is_overdue(self, authority: MovementAuthority) -> bool:
        return self._overdue.get(authority.train.id) is authority.untaken[0]

    def may_foul(self, authority: MovementAuthority, move: Move) -> list[MovementAuthority]:
        """The other trains that at the worst stand in the way of a granted move."""
        return [own for own in self._authorities if own is not authority and move.needs & own.reached.occupies]

    def note_grant(self, authority: MovementAuthority, move: Move, now: float) -> None:
        """Start timing a grant. Call this just before the move is granted."""
        train, route = authority.train, move.steps[0].route
        self._granted_at[train.id], self._next_check = now, min(self._next_check, now + _OVERDUE)
        if train.is_from_start and route in self._authorities.withheld(train.id):
            for grant in self._provisional.values():
                if grant.withdrawn_at is not None and now > grant.withdrawn_at:
                    grant.later_grants.add((train.id, route))
        if authority.front is None and self._must_be_provisional(authority, move):
            assert train.schedule is not None
            self.make_provisional(train.id, max(now, train.schedule.due_to_enter))
            self._provisional[train.id].is_stock = authority.reached.replaces is not None

    def make_provisional(self, course: str, since: float) -> None:
        self._provisional.setdefault(course, _ProvisionalGrant(inf)).ends_at = since + _PATIENCE

    def note_taken(self, authority: MovementAuthority, step: Step, now: float) -> None:
        course = authority.train.id
        for grant in self._provisional.values():
            # Commands arrive in order, so a later grant that is taken shows that a withdrawal has come.
            if (course, step.route) in grant.later_grants:
                grant.ends_at = min(now, grant.ends_at)
        if own := self._provisional.pop(course, None):
            if own.is_stock and not step.on_main:
                self.keeps_stock = True
            elif own.is_start and not (step.on_main or authority.is_presumed):
                self.starts_on_alternatives = True
            if own.withdrawn_at is not None:
                self._authorities.open(course, authority.untaken_routes)

    def forget(self, course: str) -> None:
        for known in (self._provisional, self._granted_at, self._overdue, self._warned_of):
            known.pop(course, None)

    def expire(self, now: float) -> list[str]:
        """Act on the grants whose time is up. Returns the presumed trains that have turned out not to exist."""
        if now >= self._next_check:
            self._check_overdue(now)
        absent = []
        for course, grant in [item for item in self._provisional.items() if item[1].ends_at <= now]:
            authority = self._authorities.of(course)
            assert authority is not None
            self._safety.note_moved(course)
            if grant.withdrawn_at is None:
                self._withdraw(authority, grant, now)
            elif authority.is_presumed:
                absent.append(course)
            else:
                del self._provisional[course]
                if grant.is_start:
                    self._start_afresh(authority, grant)
                else:
                    self._try_another_way(authority, now)
        return absent

    def _must_be_provisional(self, authority: MovementAuthority, move: Move) -> bool:
        if authority.is_presumed:
            return authority.end.step is None
        start = authority.untaken[0] if authority.untaken else move
        is_known = self.starts_on_alternatives or (self.keeps_stock and authority.reached.replaces)
        if is_known or start is authority.controls.movements.outside.moves[0]:
            return False
        # Without routeReserved, the train sends no event until it has its second route too.
        has_two = len(authority.untaken_routes) + len(move.steps) > 1
        return self._traffic.sees_reservations or has_two or move.to not in authority.controls.controlled

    def _withdraw(self, authority: MovementAuthority, grant: _ProvisionalGrant, now: float) -> None:
        grant.idle_checks = 0 if self._is_hindered(authority, now) else grant.idle_checks + 1
        if grant.is_stock and grant.idle_checks < _IDLE_CHECKS_FOR_STOCK:
            grant.ends_at = now + _PATIENCE
            return
        self._authorities.close(authority, authority.untaken_routes)
        grant.withdrawn_at, grant.ends_at = now, now + (_GRACE_IF_PRESUMED if authority.is_presumed else _GRACE)

    def _is_hindered(self, authority: MovementAuthority, now: float) -> bool:
        """Whether another train is still on the track that it has been granted."""
        graphs, course = self._graphs, authority.train.id
        needs = {resource for move in authority.untaken for resource in move.needs}
        routes = (route for resource in needs for route in graphs.routes_over.get(resource, ()))
        holders = (train for route in routes for train in self._traffic.holders.get(route, ()))
        return any(train.id != course and not self._stands_clear(train, needs, now) for train in holders)

    def _stands_clear(self, train: Train, needs: set[int], now: float) -> bool:
        """Whether a train at its stop or signal is clear of `needs`, though it still holds the route it came by."""
        authority = self._authorities.of(train.id)
        if authority is None or not (_has_called(authority) or _waits_at_signal(authority, now)):
            return False
        return not authority.untaken or needs.isdisjoint(authority.reached.occupies)

    def _start_afresh(self, authority: MovementAuthority, grant: _ProvisionalGrant) -> None:
        if grant.is_stock:
            self.keeps_stock = bool(self.keeps_stock)
        self.starts_on_alternatives = bool(self.starts_on_alternatives)
        self._authorities.drop_grants(authority)
        authority.reached = authority.controls.movements.outside
        self._safety.expect(authority.train.id, authority.reached)
        # The sequences found so far count on its leaving, and it may be a feeder that others wait for.
        self._safety.reassess_all(may_be_worse=True)

    def _check_overdue(self, now: float) -> None:
        self._next_check = inf
        for authority in self._authorities:
            train = authority.train
            if not self._should_have_reported(authority) or train.id in self._provisional:
                continue
            since = max(self._granted_at.get(train.id, now), train.moved_at, train.reserved_at)
            if now >= since + _OVERDUE:
                since = self._granted_at[train.id] = now
                self._overdue[train.id] = authority.untaken[0]
                if not self._traffic.has_other_on(self._graphs.routes_at_end_of(authority.untaken[0]), train.id):
                    self._warn(authority, now)
                # Behind a train that has no leave to go on, it is an ordinary wait.
                is_queuing = self._safety.standing_on(authority.untaken[0], train.id)
                can_mend = self._fouled_moves(authority) or (not is_queuing and self._other_ways(authority, now))
                if can_mend and not _stands_short_of_its_signal(authority):
                    self._withdraw(
                        authority, self._provisional.setdefault(train.id, _ProvisionalGrant(now, is_start=False)), now
                    )
                    self._safety.note_moved(train.id)
            self._next_check = min(self._next_check, since + _OVERDUE)

    def _should_have_reported(self, authority: MovementAuthority) -> bool:
        """Whether an event would show that a grant was taken. Starting or reversing sends only routeReserved."""
        if not authority.granted:
            return False
        is_unreported = authority.front is None or authority.untaken[0].steps[0].reverses
        return self._traffic.sees_reservations or not is_unreported or len(authority.untaken_routes) > 1

    def _warn(self, authority: MovementAuthority, now: float) -> None:
        course, move = authority.train.id, authority.untaken[0]
        if self._warned_of.get(course) is not move:
            self._warned_of[course] = move
            text = (
                f"{course} has not taken the route '{move.steps[0].route}', which it has been allowed for "
                f"{span(_OVERDUE)}. The train may have failed, or the route may be blocked in OpenTrack."
            )
            self._journal.add(Decision(now, "warning", "grant-not-taken", course, text=text))

    def _fouled_moves(self, authority: MovementAuthority) -> list[Move]:
        """The untaken moves past a waiting train that, for want of position reports, was assumed to stand clear."""
        return [
            move
            for move in (() if self._traffic.sees_positions else authority.untaken)
            if any(_has_called(other) and not other.untaken for other in self.may_foul(authority, move))
        ]

    def _other_ways(self, authority: MovementAuthority, now: float) -> list[Move]:
        """The other moves that a train could take. They must be physically free: later grants count on its going."""
        course, untaken, moves = authority.train.id, authority.untaken[0], authority.reached.moves
        # Stock may stand on a track that we do not know of, as after a restart.
        may_be_elsewhere = (
            not authority.front and course in self._graphs.stock_from and not self._is_hindered(authority, now)
        )
        # Without routeReserved we cannot tell whether the train holds the route. Then it is sent another way only
        # after attaching in mid-run, when stock that we do not know of may be blocking it.
        is_free = self._traffic.sees_reservations or bool(authority.front and not self._traffic.saw_start)
        can_change = is_free and (authority.front or self.starts_on_alternatives is not False)
        if untaken not in moves or authority.front in untaken.steps or not (can_change or may_be_elsewhere):
            return []
        # In rotation, so that each has its turn.
        number, closed = moves.index(untaken), self._safety.closed
        return [
            move
            for move in (*moves[number + 1 :], *moves[:number])
            if move.steps[0] is not untaken.steps[0]
            and (closed is None or (closed.leads_through(authority.reached, move) and not is_on_wrong_line(move)))
            and not self._traffic.has_other_on(self._graphs.routes_at_end_of(move), course)
            and not self._safety.standing_on(move, course)
            and not self._authorities.ahead_on(move, course)
        ]

    def _try_another_way(self, authority: MovementAuthority, now: float) -> None:
        course = authority.train.id
        self._granted_at[course], self._next_check = now, min(self._next_check, now + _OVERDUE)
        if fouled := self._fouled_moves(authority):
            self._stops.assume_the_worst()
            self._authorities.drop_grants(authority, keep=authority.untaken.index(fouled[0]))
            self._safety.force(course, authority.end)
            self._safety.reassess_all(may_be_worse=True)
        for move in () if fouled else self._other_ways(authority, now):
            if self._safety.try_move(course, move) is None:
                self._authorities.drop_grants(authority)
                self._authorities.grant(authority, move)
                return
        self._authorities.open(course, authority.untaken_routes)


def _has_called(authority: MovementAuthority) -> bool:
    """Whether a train has arrived at a stop on the last route that it has taken."""
    return authority.reached.call is not None and authority.train.next_call > authority.reached.call


def _waits_at_signal(authority: MovementAuthority, now: float) -> bool:
    train, step = authority.train, authority.reached.step
    if step is None or train.step is not step:
        return False
    return train.position >= step.end - _AT_SIGNAL or now > train.moved_at + _LONGEST_FAILURE


def _stands_short_of_its_signal(authority: MovementAuthority) -> bool:
    """Whether a train stands well before its signal, and so has failed. Another route would only delay it."""
    train, point = authority.train, authority.reached
    if train.step is None or point.step is None or point.call is not None:
        return False
    return train.step is not point.step or (train.stood_at or inf) < point.step.end - _AT_SIGNAL
