"""Keep trains off closed track: send them another way, or have them wait where they block least."""

from collections.abc import Iterable
from math import inf

from otdispatch.dispatch.constraints.reporting import WaitReporter
from otdispatch.dispatch.constraints.standing import standing_point
from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.policies.incidents.arrivals import TO_SIGNAL, ArrivalPredictor
from otdispatch.dispatch.policies.incidents.waiting_places import WaitingPlaces
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.movements import Move, MoveFilter, StoppingPoint
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.running_times import likely_at
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.incidents import Closure, Place
from otdispatch.units import clock

CLOSURE = ConstraintSource("closure", Strength.FIXED)

# The guard allows for a closure from so many seconds before it begins. A train that is trapped by one with no end is
# trapped for good, so that gets longer notice.
_NOTICE, _NOTICE_IF_ENDLESS = 600.0, 3600.0
# While a train is cut off, its place to wait is chosen afresh this often.
_CHECK_INTERVAL = 60.0


class ClosurePolicy(Policy):
    """Closes, for each train that will meet a closure, all routes but those by which it gets through or may wait.

    `known` has those in force or to come. A route that a train holds or has been granted counts as taken, so that
    train goes through. Without `chooses_places`, where trains wait is left to a plan.
    """

    source = CLOSURE

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        authorities: MovementAuthorities,
        occupation: Occupation | None,
        table: ConstraintTable,
        reporter: WaitReporter,
        *,
        chooses_places: bool,
    ) -> None:
        self._territory, self._traffic, self._occupation = territory, traffic, occupation
        self._authorities, self._table, self._reporter = authorities, table, reporter
        self._waiting_places = WaitingPlaces(territory, traffic, self._point_of) if chooses_places else None
        self._arrivals = ArrivalPredictor(territory, traffic)
        self.known: list[Closure] = []
        self._noticed: list[Closure] = []
        self._next_check = inf
        self._rows: dict[str, Constraint] = {}
        self._waiting: set[Train] = set()
        self._closed_track: dict[frozenset[Place], ClosedTrack] = {}

    @property
    def deadline(self) -> float:
        return min(self._next_check, self._reporter.deadline)

    def close(self, closure: Closure) -> None:
        self.known += [] if closure in self.known else [closure]
        self._next_check = -inf

    def open(self, closure: Closure) -> None:
        self.known = [other for other in self.known if other != closure]
        self._next_check = -inf

    def keeps_waiting(self, train: Train) -> bool:
        """Whether a closure leaves a train no way on from its next signal."""
        return train in self._waiting

    def closed_by(self, closures: Iterable[Closure]) -> ClosedTrack:
        if (places := frozenset(closure.place for closure in closures)) not in self._closed_track:
            self._closed_track[places] = ClosedTrack(self._stretches(places))
        return self._closed_track[places]

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        self._reporter.report(now)
        if change and change.is_gone:
            self._lift(change.train, now, "train-gone")
        if now >= self._next_check:
            self._review(now)
        elif change and self.known and not change.is_gone:
            self._constrain(change.train, now)

    def consider(self, request: RouteRequest, now: float) -> None:
        if self.known:
            self._constrain(request.authority.train, now)

    def stop(self, now: float, reason: str) -> None:
        self.known, self._next_check = [], inf
        for train in self._traffic.trains.values():
            self._lift(train, now, reason)

    def _review(self, now: float) -> None:
        closures = self.known = [closure for closure in self.known if closure.until > now]
        times = ((_noticed_at(c), c.start - _CHECK_INTERVAL, c.start - TO_SIGNAL, c.until) for c in closures)
        self._next_check = min((time for own in times for time in own if time > now), default=inf)
        noticed = [closure for closure in closures if _noticed_at(closure) <= now]
        if self._occupation and noticed != self._noticed:
            # From the last closure to end back to the first, so that each knows what is still closed after it.
            self._noticed, closed = noticed, ClosedTrack()
            for until in sorted({closure.until for closure in noticed}, reverse=True):
                closed = ClosedTrack(self._stretches(c.place for c in noticed if c.until >= until), closed)
            self._occupation.avoid(closed)
            for course in self._traffic.trains:
                self._table.reopen(course)
        for train in self._traffic.trains.values():
            self._constrain(train, now)
        # After a restart, a train may be only presumed to exist. It is constrained again when it next asks for a route.
        for course in [course for course in self._rows if course not in self._traffic.trains]:
            self._table.withdraw(self._rows.pop(course))

    def _constrain(self, train: Train, now: float) -> None:
        point = self._point_of(train)
        if point is None or not (met := self._arrivals.closures_met(self.known, train, point, now)):
            self._lift(train, now)
            return
        closed, places = self.closed_by(met), self._waiting_places
        is_allowed: MoveFilter = closed.leads_through
        if not closed.gets_through(point):
            is_allowed = self._way_to_wait(train, point, met, now)
        elif places:
            places.forget(train.id)
        kept = _routes_ahead(point, is_allowed)
        self._propose(train, tuple(route for route in _routes_ahead(point, lambda *_: True) if route not in kept))
        if point.moves and not any(is_allowed(point, move) for move in point.moves):
            self._report_wait(train, point, met, now)
        elif train in self._waiting:
            self._waiting.remove(train)
            self._reporter.proceed(train, now)

    def _way_to_wait(self, train: Train, point: StoppingPoint, met: dict[Closure, float], now: float) -> MoveFilter:
        """Which moves a train that is cut off may make. None leads to where a closure with no end would trap it."""
        closed, endless = self.closed_by(met), self.closed_by(c for c in met if c.until == inf)

        def is_open(start: StoppingPoint, move: Move) -> bool:
            is_trapped = endless.gets_through(start) and not endless.gets_through(move.to)
            return not (closed.is_entered_by(start, move) or is_trapped)

        in_the_way = [closure for closure, arrival in met.items() if arrival < closure.until]
        if self._waiting_places is None:
            return is_open
        self._next_check = min(self._next_check, now + _CHECK_INTERVAL)
        if self.closed_by(in_the_way).gets_through(point):
            self._waiting_places.forget(train.id)
            return is_open
        until = max(closure.until for closure in in_the_way)
        moves = self._waiting_places.moves_towards_best(train.id, point, closed, is_open, now, until)
        return lambda _, move: move in moves

    def _report_wait(self, train: Train, point: StoppingPoint, met: dict[Closure, float], now: float) -> None:
        """Report that a train waits for a closure. Of several, the nearest is named."""
        cause = next((c for c in met if not self.closed_by([c]).gets_through(point)), next(iter(met)))
        is_at_closure = all(self.closed_by(met).is_entered_by(point, move) for move in point.moves)
        until = f" until {clock(cause.until)}" if cause.until < inf else ""
        numbers = {"place": cause.place.describe(self._territory.model.stations), "until": until}
        reason = "closure" if is_at_closure else "closure-ahead"
        needed_at = max(now, likely_at(train, point.step)) if point.step else now
        self._reporter.wait(train, Constraint(CLOSURE, train.id, reason, signal=point, numbers=numbers), needed_at)
        self._waiting.add(train)

    def _propose(self, train: Train, routes: tuple[str, ...]) -> None:
        before = self._rows.get(train.id)
        if before and not routes:
            self._table.withdraw(self._rows.pop(train.id))
        elif routes and not (before and before.routes == routes):
            self._rows[train.id] = Constraint(CLOSURE, train.id, "closure", routes)
            self._table.propose(self._rows[train.id], instead_of=before)

    def _lift(self, train: Train, now: float, reason: str = "granted") -> None:
        self._propose(train, ())
        if self._waiting_places:
            self._waiting_places.forget(train.id)
        if train in self._waiting:
            self._waiting.remove(train)
            self._reporter.proceed(train, now, reason)

    def _point_of(self, train: Train) -> StoppingPoint | None:
        """Where a train's routes and grants end. None if its place is unknown."""
        if authority := self._authorities.of(train.id):
            return authority.end
        if train.schedule is None or (train.front is None and train.held):
            return None
        return standing_point(self._territory, train)

    def _stretches(self, places: Iterable[Place]) -> list[frozenset[str]]:
        return [stretch for place in places for stretch in self._territory.cached(Places).locate(place).stretches]


def is_closed_for(course: str, routes: Iterable[str], table: ConstraintTable) -> bool:
    """Whether a closure keeps a train from any of these routes."""
    closed = next((row.routes or () for row in table.closing(course) if row.source is CLOSURE), ())
    return bool(closed) and any(route in closed for route in routes)


def _noticed_at(closure: Closure) -> float:
    return closure.start - (_NOTICE if closure.until < inf else _NOTICE_IF_ENDLESS)


def _routes_ahead(start: StoppingPoint, is_allowed: MoveFilter) -> dict[str, None]:
    moves = (move for own in start.ways_ahead(is_allowed).values() for move in own)
    return {step.route: None for move in moves for step in move.steps}
