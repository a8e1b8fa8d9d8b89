"""The guard's picture of who has which track, kept in step with what the trains really do."""

from collections.abc import Sequence
from math import inf

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.refusals import Refusal, listed
from otdispatch.dispatch.guard.safety import Safety
from otdispatch.dispatch.guard.trial_starts import TrialStarts
from otdispatch.dispatch.territory.movements import Move, StoppingPoint, is_lock
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.feeders import Feeders
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.model.route_graph import Step


class Occupation:
    def __init__(
        self,
        territory: Territory,
        controls: NetworkControls,
        traffic: Traffic,
        authorities: MovementAuthorities,
        journal: Journal,
    ) -> None:
        self._territory, self._controls, self._traffic, self._journal = territory, controls, traffic, journal
        self.authorities, self.feeders = authorities, Feeders(territory, traffic)
        self._safety, self._starts = Safety(), TrialStarts()
        # When to give up on each feeder that has not appeared.
        self._expected: dict[str, float] = {}
        # Whether this OpenTrack starts a train on an alternative itinerary. The first that is offered one shows it.
        self._starts_on_alternatives: bool | None = None
        self._moved: dict[str, None] = {}

    @property
    def deadline(self) -> float:
        return min(self._starts.deadline, *self._expected.values()) if self._expected else self._starts.deadline

    def standing_on(self, move: Move, course: str) -> list[str]:
        """The other trains whose movement authorities end in the way of a move."""
        return self._safety.standing_on(move, course)

    def take_moved(self) -> dict[str, None]:
        """The trains that have changed what others can be granted, since this was last called."""
        moved, self._moved = self._moved, {}
        return moved

    def take_new_leaders(self) -> list[str]:
        return self._safety.take_new_leaders()

    def can_be_served(self, authority: MovementAuthority) -> bool:
        """Not a train that may be anywhere, nor one that may be unable to take its start."""
        if authority.front is not None:
            return True
        course = authority.train.id
        is_in_doubt = self._starts.is_withdrawn(course) if authority.is_presumed else course in self._starts
        return authority.train.is_outside and not is_in_doubt

    def moves_offered(self, point: StoppingPoint) -> tuple[Move, ...]:
        """All moves from a point, less the starts on alternative itineraries where those cannot be relied on."""
        # We learn whether OpenTrack starts trains on alternatives by offering one and watching for routeReserved.
        # Never try that on a feeder: other grants depend on where it starts.
        can = self._starts_on_alternatives
        may_try = self._traffic.sees_reservations and (not point.holds if can is None else can)
        return point.moves if point.step or may_try else point.moves[:1]

    def needs_grant_to_start(self, schedule: Schedule) -> bool:
        controls = self._controls.of(schedule)
        return controls.movements.outside in controls.controlled

    def follow(self, change: TrainUpdate, now: float) -> None:
        train = change.train
        if change.is_gone:
            self.remove(train.id)
            return
        if change.is_new:
            self.admit(train, now)
        authority, front = self.authorities.of(train.id), train.front
        if authority is None or (front is None and train.held):
            self._place_stranger(train, authority)
        elif front is not None and front is not authority.front:
            self._moved[train.id] = None
            if front.index >= authority.reached.index:
                self._advance(authority, front, now)

    def admit(self, train: Train, now: float, *, is_presumed: bool = False) -> None:
        """A train joins the picture outside the network. A feeder that was expected there keeps its place."""
        was_expected = self._expected.pop(train.id, None) is not None
        if not was_expected:
            self.remove(train.id)
        self._moved[train.id] = None
        if train.schedule:
            self.authorities.add(train, self._controls.of(train.schedule), is_presumed=is_presumed)
            self._expect(train.id, now)

    def confirm(self, course: str) -> None:
        """A presumed train has been heard of."""
        if authority := self.authorities.of(course):
            authority.is_presumed = False

    def prolong_start(self, course: str, now: float) -> None:
        self._starts.offer(course, now)

    def leave_unguarded(self, course: str) -> None:
        self.authorities.open_all(course)

    def remove(self, course: str) -> None:
        self.authorities.remove(course)
        self._safety.remove(course)
        self._starts.end(course)
        self._expected.pop(course, None)
        self._moved[course] = None

    def restore(self, trains: dict[Train, list[Step]], now: float) -> None:
        """Take up trains with the grants that an earlier guard had made them."""
        for train, granted in trains.items():
            self.admit(train, now)
            authority = self.authorities.of(train.id)
            assert authority is not None
            self._grant_again(authority, granted)
        # Those inside come last, so that each search knows of every feeder.
        for authority in self.authorities:
            if authority.train in trains and authority.end.step:
                self._safety.force(authority.train.id, authority.end)

    def try_move(self, authority: MovementAuthority, move: Move, now: float) -> Refusal | None:
        """Grant a move, or say why not."""
        train, is_start = authority.train, authority.end.step is None
        ahead, standing = self.authorities.ahead_on(move, train.id), self._safety.standing_on(move, train.id)
        if ahead or standing:
            return self._obstruction(move, ahead, standing)
        if unsafe := self._safety.try_move(train.id, move):
            if not self._safety.is_doomed(train.id):
                return Refusal.of(unsafe)
            # The search may have missed a way out, and keeping the train still would make sure of the worst.
            self._safety.force(train.id, move.to)
        if train.is_from_start and move.steps[0].route in self.authorities.withheld(train.id):
            self._starts.note_grant(train.id, move.steps[0].route, now)
        self.authorities.grant(authority, move)
        self._moved[train.id] = None
        if is_start and (
            authority.is_presumed or not (move is authority.reached.moves[0] or self._starts_on_alternatives)
        ):
            assert train.schedule is not None
            self._starts.offer(train.id, max(now, train.schedule.due_to_enter))
        return None

    def expire(self, now: float) -> None:
        if now < self.deadline:
            return
        for course in [course for course, time in self._expected.items() if time <= now]:
            self.remove(course)
        for course in self._starts.due(now):
            authority = self.authorities.of(course)
            assert authority is not None
            self._moved[course] = None
            if not self._starts.is_withdrawn(course):
                self.authorities.close(authority, authority.untaken_routes)
                self._starts.withdraw(course, now, is_presumed=authority.is_presumed)
            elif authority.is_presumed:
                self.remove(course)
            else:
                self._starts.end(course)
                self._starts_on_alternatives = bool(self._starts_on_alternatives)
                self.authorities.drop_grants(authority)
                self._safety.expect(course, authority.reached)

    def _advance(self, authority: MovementAuthority, front: Step, now: float) -> None:
        course, authority.front = authority.train.id, front
        self._starts.note_taken(course, front.route, now)
        if course in self._starts:
            if not (front.on_main or authority.is_presumed):
                self._starts_on_alternatives = True
            if self._starts.is_withdrawn(course):
                self.authorities.open(course, authority.untaken_routes)
            self._starts.end(course)
        if not self.authorities.take(authority, front):
            self._find(authority, front, now)

    def _obstruction(self, move: Move, ahead: list[str], standing: list[str]) -> Refusal:
        others = tuple(dict.fromkeys((*ahead, *standing)))
        locks = set(filter(is_lock, move.needs - move.takes))
        for other in others:
            point = self._safety.points[other]
            held = [point.holds, *(its.takes for its in self._untaken(other))]
            if any(not locks.isdisjoint(resources) for resources in held):
                is_track = point.step is not None and any(through.is_on_single_track for through in move.through)
                return Refusal(tuple(dict.fromkeys((other, *others))), "single-track" if is_track else "feeder")
        route = move.steps[0].route
        crossing = [o for o in ahead if all(step.route != route for its in self._untaken(o) for step in its.steps)]
        return Refusal(tuple(dict.fromkeys((*crossing, *others))), "route-granted" if crossing else "")

    def _untaken(self, course: str) -> Sequence[Move]:
        authority = self.authorities.of(course)
        return authority.untaken if authority else ()

    def _find(self, authority: MovementAuthority, step: Step, now: float) -> None:
        """A train is on a route that needs no grant, or that it has taken without one."""
        course, controls, path = authority.train.id, authority.controls, authority.end.moves_to(step)
        if not path and step.index == authority.reached.index:
            return
        dropped = [s.route for move in authority.untaken for s in move.steps if s.index > step.index]
        is_safe = len(path) == 1 and not self._safety.standing_on(path[0], course)
        is_safe = is_safe and self._safety.try_move(course, path[0]) is None
        was_granted = len(path) != 1 or authority.end in controls.controlled
        self.authorities.drop_grants(authority)
        self.authorities.close(authority, dropped)
        if path and step is not path[-1].steps[-1]:
            self.authorities.grant(authority, path[-1])
        else:
            authority.reached = path[-1].to if path else controls.movements.point_on(step)
        if was_granted:
            self.authorities.open(course, controls.open_beyond(authority.end))
        if not is_safe and (unsafe := self._safety.force(course, authority.end)) and unsafe.is_certain:
            text = f"{listed(tuple(sorted(unsafe.trains)))} can no longer all finish. Other trains are kept out of it."
            self._journal.warn_once(now, "unsafe", course, text)

    def _grant_again(self, authority: MovementAuthority, granted: list[Step]) -> None:
        train, on_step = authority.train, authority.controls.movements.on_step
        for step in train.held.values():
            if step is not None and step in on_step:
                onward = (point for point in authority.reached.onward if point.step is step)
                authority.reached, authority.front = next(onward, on_step[step]), step
        self.authorities.open(train.id, [*train.held, *authority.controls.open_beyond(authority.reached)])
        while move := next((move for move in authority.end.moves if set(granted).issuperset(move.steps)), None):
            self.authorities.grant(authority, move)

    def _place_stranger(self, train: Train, authority: MovementAuthority | None) -> None:
        """A train that the model lacks, or that has left its itineraries, cannot be guarded. It still blocks track."""
        if authority:
            self.authorities.open_all(train.id)
            self.remove(train.id)
        if train.held:
            # Only where its head is, since the rest of its route may be a throat that it has long cleared.
            head = self._controls.graphs.sections[next(reversed(train.held))][-1:]
            self._safety.force(train.id, StoppingPoint(None, holds=frozenset(section for section, _ in head)))
            self._moved[train.id] = None

    def _expect(self, course: str, now: float) -> None:
        """Put a train outside the network, and with it the feeders that it could come to wait for on the track."""
        todo = [course]
        for name in todo:
            schedule = self._territory.schedule(name)
            until = inf if name == course else self.feeders.expected_until(name)
            if schedule and name not in self._safety.points and until > now:
                self._safety.expect(name, self._controls.of(schedule).movements.outside)
                if name != course:
                    self._expected[name] = until
            todo += [c.feeder for c in self._controls.graphs.binding.get(name, ()) if c.feeder not in todo]
