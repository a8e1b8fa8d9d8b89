"""The guard's record of which train has which track, kept in step with what the trains really do."""

from collections import Counter
from collections.abc import Mapping, Sequence

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority
from otdispatch.dispatch.guard.closed_track import ClosedTrack, is_on_wrong_line
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.expected_trains import ExpectedTrains
from otdispatch.dispatch.guard.refusals import Refusal, listed, obstruction
from otdispatch.dispatch.guard.safety import SafeSequences
from otdispatch.dispatch.guard.untaken_grants import UntakenGrants
from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.dispatch.territory.places import may_close_track
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.feeders import Feeders
from otdispatch.dispatch.tracking.stop_positions import StopPositions
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.model import CourseConnection
from otdispatch.model.route_graph import Step


class Occupation:
    """Makes grants, and keeps the movement authorities and the safe sequences in step with the events.

    After a restart, a train that may or may not exist is admitted as "presumed".
    """

    def __init__(
        self,
        territory: Territory,
        controls: NetworkControls,
        traffic: Traffic,
        authorities: MovementAuthorities,
        journal: Journal,
    ) -> None:
        self._territory, self._controls, self._traffic, self._journal = territory, controls, traffic, journal
        self._authorities, self._feeders = authorities, Feeders(territory, traffic)
        self._stops = StopPositions(territory, traffic)
        self._safety = SafeSequences(self._stops.occupied_at)
        self._safety.closed = ClosedTrack() if may_close_track(territory) else None
        self._expected = ExpectedTrains(territory, self._feeders, self._safety)
        self._untaken = UntakenGrants(controls.graphs, traffic, authorities, self._safety, self._stops, journal)
        # Feeders that still exist in OpenTrack, though their stock has become the next course.
        self.turned: set[str] = set()
        self._times_presumed: Counter[str] = Counter()

    @property
    def deadline(self) -> float:
        return min(self._untaken.deadline, self._expected.deadline, self._stops.deadline)

    def standing_on(self, move: Move, course: str) -> list[str]:
        """The other trains whose movement authorities end in the way of a move."""
        return self._safety.standing_on(move, course)

    def occupied_at(self, course: str, point: StoppingPoint, *, optimistic: bool = False) -> frozenset[int]:
        """What a train would block at a point, by what is known of where trains stop."""
        return self._stops.occupied_at(course, point, optimistic=optimistic)

    def arrival_of_feeder(self, connection: CourseConnection) -> float:
        return self._feeders.arrival(connection)

    def take_position_requests(self) -> list[str]:
        return self._stops.take_position_requests()

    def may_foul_grant_of(self, authority: MovementAuthority) -> Sequence[str]:
        """For a train that has long left a grant unused: the trains that were only assumed to stand clear of it."""
        is_overdue = self._untaken.is_overdue(authority)
        return [own.train.id for own in self._untaken.may_foul(authority, authority.untaken[0])] if is_overdue else ()

    def avoid(self, closed: ClosedTrack) -> None:
        """Find sequences that avoid this closed track from now on."""
        self._safety.avoid(closed)

    def stock_of(self, course: str) -> StoppingPoint | None:
        """Where a course's stock waits for it to start."""
        point = self._safety.points.get(course)
        return point if point and point.replaces else None

    def awaits_stock(self, course: str, now: float) -> bool:
        return self._expected.awaits_stock(course, now)

    def is_withdrawn(self, course: str) -> bool:
        return self._untaken.is_withdrawn(course)

    def take_moved(self) -> dict[str, None]:
        return self._safety.take_moved()

    def take_new_leaders(self) -> list[str]:
        return self._safety.take_new_leaders()

    def can_be_served(self, authority: MovementAuthority) -> bool:
        """False for a train whose place is unknown, or that may be unable to take what it has been granted."""
        course = authority.train.id
        is_uncertain = (
            self._untaken.is_withdrawn(course) if authority.is_presumed else self._untaken.is_provisional(course)
        )
        return (authority.front is not None or authority.train.is_outside) and not is_uncertain

    def moves_offered(self, point: StoppingPoint) -> tuple[Move, ...]:
        """All moves from a point, less the starts on alternative itineraries where those cannot be relied on."""
        # We learn whether OpenTrack starts trains on alternatives by offering one and watching for routeReserved.
        # Never try that on a feeder: other grants depend on where it starts.
        can = self._untaken.starts_on_alternatives
        may_try = self._traffic.sees_reservations and (not point.occupies if can is None else can)
        if (closed := self._safety.closed) and point.step is None:
            may_try = may_try or point.moves[0] not in closed.moves_from(point)
        return point.moves if point.step or may_try else point.moves[:1]

    def moves_for(self, authority: MovementAuthority) -> tuple[Move, ...]:
        """The moves among which a train's next grant is chosen.

        The stock of a presumed train may stand on any track, so each start is offered in turn.
        """
        course, point = authority.train.id, authority.end
        if authority.is_presumed and point.is_outside and course in self._controls.graphs.stock_from:
            return (point.moves[(self._times_presumed[course] - 1) % len(point.moves)],)
        moves, closed = self.moves_offered(point), self._safety.closed
        if closed is None:
            return moves
        # The wrong line is only for passing closed track, or for a train that the sequence counts on to take it.
        regular = tuple(move for move in moves if not is_on_wrong_line(move))
        needed = (m for m in moves if m in closed.moves_from(point) or self._safety.is_next_in_sequence(course, m))
        return tuple(dict.fromkeys((*regular, *needed)))

    def needs_grant_to_start(self, schedule: Schedule) -> bool:
        controls = self._controls.of(schedule)
        return controls.movements.outside in controls.controlled

    def follow(self, change: TrainUpdate, now: float) -> list[str]:
        """Take in a change to one train. Returns the courses whose feeder has just arrived."""
        train, fed = change.train, self._feeders.follow(change, now)
        if change.is_new:
            self.turned.discard(train.id)
            self._take_back_start_from(train.id)
            self.admit(train, now)
        if not (change.is_gone or train.id in self.turned):
            self._follow_routes(train, now)
        if self._controls.stop_positions_matter:
            self._follow_stops(change, self._authorities.of(train.id))
        turn = self._controls.graphs.turn_rounds.get(train.id)
        if turn and turn.course in fed and not self._feeders.is_to_come(train.id, now):
            self._turn_round(train.id, turn.course, now)
        if change.is_gone:
            self.remove(train.id, now)
        return fed

    def admit(self, train: Train, now: float, *, is_presumed: bool = False) -> None:
        """Add a train, outside the network. One that was expected keeps its place."""
        self._dismiss_presumed(train.id, now)
        if not self._expected.end(train.id):
            self._forget(train.id)
        self._times_presumed[train.id] += is_presumed
        if train.schedule:
            controls = self._controls.of(train.schedule)
            start = self.stock_of(train.id) or controls.movements.outside
            self._authorities.add(train, controls, start, is_presumed=is_presumed)
            self._expected.place(train.id, now, exists=not is_presumed)
            self._safety.note_moved(train.id)

    def confirm(self, course: str) -> None:
        """Note that an event has shown a presumed train to exist."""
        if authority := self._authorities.of(course):
            authority.is_presumed = False
            self._take_back_start_from(course)

    def prolong_start(self, course: str, now: float) -> None:
        self._untaken.make_provisional(course, now)

    def leave_unguarded(self, course: str) -> None:
        self._authorities.open_all(course)

    def remove(self, course: str, now: float) -> None:
        """Remove a train. If it was to bring the stock of another course, that course will start from outside."""
        self._forget(course)
        turn = self._controls.graphs.turn_rounds.get(course)
        if turn and turn.course not in self._safety.points:
            self._expected.place(turn.course, now, exists=self._authorities.of(turn.course) is not None)
        if turn and (point := self._safety.points.get(turn.course)) and point.is_outside and point.occupies:
            # That course is a feeder, and the sequences found so far had it start from a platform.
            self._safety.reassess_all(may_be_worse=True)

    def stock_places(self) -> dict[str, str]:
        """For each course whose stock stands at a platform: the first route of its start from there."""
        stocks = {course: self.stock_of(course) for course in self._safety.points}
        stocks |= {own.train.id: own.reached for own in self._authorities if own.reached.replaces}
        return {course: stock.moves[0].steps[0].route for course, stock in stocks.items() if stock}

    def restore(self, trains: dict[Train, list[Step]], stock_places: Mapping[str, str], now: float) -> None:
        """Take up trains with the grants that an earlier guard had made them, and stock where it had that."""
        for course, route in stock_places.items():
            schedule = self._territory.schedule(course)
            points = self._controls.of(schedule).movements.points if schedule else ()
            if stock := next((p for p in points if p.replaces and p.moves[0].steps[0].route == route), None):
                self._expected.place_stock("", course, stock, now, exists=False)
        for train, granted in trains.items():
            self.admit(train, now)
            authority = self._authorities.of(train.id)
            assert authority is not None
            self._grant_again(authority, granted)
        # Those inside come last, so that each search knows of every feeder.
        for authority in self._authorities:
            if authority.train in trains and authority.end.step:
                self._safety.force(authority.train.id, authority.end)

    def try_move(self, authority: MovementAuthority, move: Move, now: float) -> Refusal | None:
        """Grant a move, or say why not."""
        train = authority.train
        ahead, standing = self._authorities.ahead_on(move, train.id), self._safety.standing_on(move, train.id)
        if ahead or standing:
            return obstruction(move, ahead, standing, self._safety.points, self._authorities)
        if unsafe := self._safety.try_move(train.id, move):
            if not self._safety.is_trapped(train.id):
                return Refusal.of(unsafe)
            # The search may have missed a way out, and keeping the train still would make sure of the worst.
            self._safety.force(train.id, move.to)
        self._untaken.note_grant(authority, move, now)
        self._authorities.grant(authority, move)
        return None

    def expire(self, now: float) -> None:
        if now >= self.deadline:
            for course in self._expected.overdue(now):
                self.remove(course, now)
            for course in self._untaken.expire(now):
                self._dismiss_presumed(course, now)
            for course in self._stops.expire(now):
                self._safety.reassess(course)

    def _dismiss_presumed(self, course: str, now: float) -> None:
        """Remove a presumed train that turns out not to exist yet. Its stock stays at the platform."""
        authority = self._authorities.of(course)
        if authority and authority.is_presumed:
            self.remove(course, now)
            if authority.reached.replaces:
                self._expected.place_stock("", course, authority.reached, now, exists=False)

    def _take_back_start_from(self, feeder: str) -> None:
        """Revoke the start of a feeder's next course, as the feeder has come after we had given up on it."""
        turn = self._controls.graphs.turn_rounds.get(feeder)
        authority = self._authorities.of(turn.course) if turn else None
        if turn and authority and authority.front is None and authority.reached.is_outside:
            self._authorities.close(authority, authority.untaken_routes)
            self._authorities.drop_grants(authority)
            self._untaken.forget(turn.course)
            self._safety.remove(turn.course)

    def _forget(self, course: str) -> None:
        self._authorities.remove(course)
        self._safety.remove(course)
        self._untaken.forget(course)
        self._expected.end(course)

    def _follow_routes(self, train: Train, now: float) -> None:
        authority = self._authorities.of(train.id)
        if authority is None or (train.held and train.front is None):
            self._place_unguarded(train, authority, now)
        elif (front := self._front_of(train, authority)) is not None and front is not authority.front:
            self._safety.note_moved(train.id)
            if front.index >= authority.reached.index:
                authority.front = front
                self._untaken.note_taken(authority, front, now)
                if not self._authorities.take(authority, front):
                    self._relocate(authority, front, now)

    def _front_of(self, train: Train, authority: MovementAuthority) -> Step | None:
        """The last step that a train can get to. OpenTrack may have let it reserve one beyond a closed route."""
        front = train.front
        if front is None or front is train.step or front is authority.front or front.index <= authority.end.index:
            return front
        path, withheld = authority.end.moves_to(front), self._authorities.withheld(train.id)
        skipped = (step.route for move in path for step in move.steps if step.index < front.index)
        if not any(route in withheld and route not in train.held for route in skipped):
            return front
        text = f"OpenTrack reserved '{front.route}', beyond a route that is closed. Raise opentrack.reserves_past."
        self._journal.warn_once(train.reserved_at, "reserved-past", train.id, text)
        return next(
            (step for step in reversed(train.held.values()) if step and step.index <= authority.end.index), None
        )

    def _follow_stops(self, change: TrainUpdate, authority: MovementAuthority | None) -> None:
        before = self._stops.assumption
        for course in self._stops.follow(change, authority.reached if authority else None):
            self._safety.reassess(course)
        if self._stops.assumption != before:
            self._safety.reassess_all(may_be_worse=self._stops.assumption[1] < before[1])

    def _turn_round(self, feeder: str, course: str, now: float) -> None:
        arrived, authority = self._authorities.of(feeder), self._authorities.of(course)
        move = arrived.end.turn_round if arrived else None
        if move and self._untaken.keeps_stock is False and not move.to.moves[0].steps[0].on_main:
            move = None
        if move is None or course in self._safety.points or (authority is None and course in self._traffic.seen):
            self._expected.place(course, now, exists=authority is not None)
            return
        self._authorities.remove(feeder)
        self._untaken.forget(feeder)
        self.turned.add(feeder)
        self._expected.place_stock(feeder, course, move.to, now, exists=authority is not None)
        if authority:
            authority.reached = move.to

    def _relocate(self, authority: MovementAuthority, step: Step, now: float) -> None:
        """Move a train to a step for which it had no grant, because it needed none or took the route anyway."""
        course, controls, path = authority.train.id, authority.controls, authority.end.moves_to(step)
        if not path and step.index == authority.reached.index:
            return
        dropped = [s.route for move in authority.untaken for s in move.steps if s.index > step.index]
        is_safe = len(path) == 1 and not self._safety.standing_on(path[0], course)
        is_safe = is_safe and self._safety.try_move(course, path[0]) is None
        was_granted = len(path) != 1 or authority.ends_at_closed_route
        self._authorities.drop_grants(authority)
        self._authorities.close(authority, dropped)
        if path and step is not path[-1].steps[-1]:
            self._authorities.grant(authority, path[-1])
        else:
            authority.reached = path[-1].to if path else controls.movements.point_on(step)
        if was_granted:
            self._authorities.open(course, controls.open_beyond(authority.end))
        if not is_safe and (unsafe := self._safety.force(course, authority.end)) and unsafe.is_certain:
            text = f"{listed(tuple(sorted(unsafe.trains)))} can no longer all finish. Other trains are kept out of it."
            self._journal.warn_once(now, "unsafe", course, text)

    def _grant_again(self, authority: MovementAuthority, granted: list[Step]) -> None:
        train, on_step = authority.train, authority.controls.movements.on_step
        for step in train.held.values():
            if step is not None and step in on_step:
                onward = (point for point in authority.reached.onward if point.step is step)
                authority.reached, authority.front = next(onward, on_step[step]), step
        self._authorities.open(train.id, [*train.held, *authority.controls.open_beyond(authority.reached)])
        while move := next((move for move in authority.end.moves if set(granted).issuperset(move.steps)), None):
            self._authorities.grant(authority, move)

    def _place_unguarded(self, train: Train, authority: MovementAuthority | None, now: float) -> None:
        """Note the track blocked by an unguarded train: the model lacks it, or it has left its itineraries."""
        if authority:
            self._authorities.open_all(train.id)
            self.remove(train.id, now)
        if train.held:
            # Only where its head is, since the rest of its route may be a throat that it has long cleared.
            head = self._controls.graphs.sections[next(reversed(train.held))][-1:]
            self._safety.force(train.id, StoppingPoint(None, occupies=frozenset(section for section, _ in head)))
