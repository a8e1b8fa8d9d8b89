"""Keep the guard's picture of the track in step with what the trains really do."""

from math import inf

from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority, moves_to
from otdispatch.dispatch.guard.controls import NetworkControls
from otdispatch.dispatch.guard.feeders import Feeders
from otdispatch.dispatch.guard.movements import Move, StoppingPoint, is_lock
from otdispatch.dispatch.guard.refusals import Refusal, listed
from otdispatch.dispatch.guard.safety import Safety
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.model.route_graph import Step

# A doubtful entry that a train has not taken after this long is withdrawn.
_DOUBTFUL_ENTRY = 90.0
# It then still counts for so long, as the command may be late: for a train that may not exist, and for one that does.
_PRESUMED_STILL_LIVE, _STILL_LIVE = 60.0, 600.0


class Occupation:
    def __init__(self, territory: Territory, controls: NetworkControls, feeders: Feeders, journal: Journal) -> None:
        self._territory, self._controls, self._feeders, self._journal = territory, controls, feeders, journal
        self.authorities, self.safety = MovementAuthorities(keeps_order=controls.everywhere), Safety()
        # When to give up on a train's entry, or on a feeder that has not appeared.
        self._expiries: dict[str, float] = {}
        self.deadline = inf
        # For each start that was withdrawn: when, and the trains and routes that have been granted since.
        self._withdrawals: dict[str, tuple[float, set[tuple[str, str]]]] = {}
        # Whether this OpenTrack starts a train on an alternative itinerary. The first that is offered one shows it.
        self.starts_on_alternatives: bool | None = None

    def follow(self, change: TrainUpdate, now: float) -> bool:
        """True if the train has changed what others can be granted."""
        train = change.train
        if change.is_gone:
            self.remove(train.id)
            return True
        if change.is_new:
            self.admit(train, now)
        authority, front = self.authorities.of.get(train.id), train.front
        if authority is None or (front is None and train.held):
            return self._place_stranger(train, authority)
        if front is None or front is authority.front:
            return change.is_new
        if front.index >= authority.real.index:
            authority.front = front
            # Commands arrive in order, so a later grant that is taken shows that the withdrawal has come.
            for course in [c for c, (_, later) in self._withdrawals.items() if (train.id, front.route) in later]:
                self._set_expiry(course, now)
            if train.id in self._expiries:
                self._set_expiry(train.id, inf)
                if not (front.on_main or authority.is_presumed):
                    self.starts_on_alternatives = True
            if authority.is_withdrawn:
                authority.is_withdrawn = False
                self.authorities.open(train, [step.route for move in authority.untaken for step in move.steps])
            if not self.authorities.take(authority, front):
                self._find(authority, front, now)
        return True

    def admit(self, train: Train, now: float, *, is_presumed: bool = False) -> None:
        self.remove(train.id, keep_place=self._is_expected(train.id))
        if train.schedule:
            controls = self._controls.of(train.schedule)
            authority = self.authorities.of[train.id] = MovementAuthority(
                train, controls, controls.movements.outside, is_presumed=is_presumed
            )
            train.withheld = set(controls.withheld).difference(controls.open_beyond(authority.real))
            # One that is reported on its first route may still be waiting to be let onto it.
            if train.step and not train.step.index:
                train.withheld.discard(train.route)
            self._expect(train.id, now)

    def remove(self, course: str, *, keep_place: bool = False) -> None:
        if authority := self.authorities.of.pop(course, None):
            self.authorities.drop_grants(authority)
        if not keep_place:
            self.safety.remove(course)
        if course in self._expiries:
            self._set_expiry(course, inf)

    def can_be_served(self, authority: MovementAuthority) -> bool:
        """Not a train that may be anywhere, nor one that may be unable to take its entry."""
        if authority.front is not None:
            return True
        is_in_doubt = authority.is_withdrawn if authority.is_presumed else authority.train.id in self._expiries
        return authority.train.is_outside and not is_in_doubt

    def try_move(self, authority: MovementAuthority, move: Move, now: float) -> Refusal | None:
        course, is_entry = authority.train.id, authority.position.step is None
        ahead, standing = self.authorities.ahead_on(move, course), self.safety.standing_on(move, course)
        if ahead or standing:
            return self._obstruction(move, ahead, standing)
        if unsafe := self.safety.try_move(course, move):
            if course not in self.safety.doomed:
                return Refusal.of(unsafe)
            # The search may have missed a way out, and keeping the train still would make sure of the worst.
            self.safety.force(course, move.to)
        for time, later in self._withdrawals.values():
            if now > time and authority.train.is_from_start and move.steps[0].route in authority.train.withheld:
                later.add((course, move.steps[0].route))
        self.authorities.grant(authority, move)
        if is_entry and (authority.is_presumed or not (move is authority.real.moves[0] or self.starts_on_alternatives)):
            assert authority.train.schedule is not None
            self._set_expiry(course, max(now, authority.train.schedule.due_to_enter) + _DOUBTFUL_ENTRY)
        return None

    def prolong_entry(self, course: str, now: float) -> None:
        self._set_expiry(course, now + _DOUBTFUL_ENTRY)

    def expire(self, now: float) -> list[str]:
        """Returns the trains whose place has changed."""
        due = [course for course, time in self._expiries.items() if time <= now] if now >= self.deadline else []
        for course in due:
            authority = self.authorities.of.get(course)
            self._set_expiry(course, inf)
            if authority and not authority.is_withdrawn:
                self.authorities.close(authority, [step.route for move in authority.untaken for step in move.steps])
                authority.is_withdrawn = True
                self._set_expiry(course, now + (_PRESUMED_STILL_LIVE if authority.is_presumed else _STILL_LIVE))
                if not authority.is_presumed:
                    self._withdrawals[course] = now, set()
            elif authority and not authority.is_presumed:
                authority.is_withdrawn, self.starts_on_alternatives = False, bool(self.starts_on_alternatives)
                self.authorities.drop_grants(authority)
                self.safety.expect(course, authority.real)
            else:
                self.remove(course)
        return due

    def _obstruction(self, move: Move, ahead: list[str], standing: list[str]) -> Refusal:
        others = tuple(dict.fromkeys((*ahead, *standing)))
        locks = set(filter(is_lock, move.needs - move.takes))
        for other in others:
            authority = self.authorities.of.get(other)
            held = [
                self.safety.positions[other].holds,
                *(its.takes for its in (authority.untaken if authority else ())),
            ]
            if any(not locks.isdisjoint(resources) for resources in held):
                is_track = any(position.is_on_single_track for position in move.through) and self._is_on_track(other)
                return Refusal(tuple(dict.fromkeys((other, *others))), "single-track" if is_track else "feeder")
        crossing = [other for other in ahead if not self._is_followed(other, move)]
        return Refusal(tuple(dict.fromkeys((*crossing, *others))), "route-granted" if crossing else "")

    def _is_on_track(self, course: str) -> bool:
        return self.safety.positions[course].step is not None

    def _is_followed(self, other: str, move: Move) -> bool:
        return any(
            step.route == move.steps[0].route for its in self.authorities.of[other].untaken for step in its.steps
        )

    def _find(self, authority: MovementAuthority, step: Step, now: float) -> None:
        """A train is on a route that needs no grant, or that it has taken without one."""
        course, dropped = (
            authority.train.id,
            [s.route for move in authority.untaken for s in move.steps if s.index > step.index],
        )
        path = moves_to(authority.position, step)
        if not path and step.index == authority.real.index:
            return
        is_safe = len(path) == 1 and not self.safety.standing_on(path[0], course)
        is_safe = is_safe and self.safety.try_move(course, path[0]) is None
        was_granted = not path or authority.position in authority.controls.controlled or len(path) > 1
        self.authorities.drop_grants(authority)
        self.authorities.close(authority, dropped)
        if path and step is not path[-1].steps[-1]:
            self.authorities.grant(authority, path[-1])
        else:
            movements = authority.controls.movements
            authority.real = path[-1].to if path else movements.position_on(step, self._controls.graphs.sections)
        if was_granted:
            self.authorities.open(authority.train, authority.controls.open_beyond(authority.position))
        if not is_safe and (unsafe := self.safety.force(course, authority.position)) and unsafe.is_certain:
            text = f"{listed(tuple(sorted(unsafe.trains)))} can no longer all finish. Other trains are kept out of it."
            self._journal.warn_once(now, "unsafe", course, text)

    def _place_stranger(self, train: Train, authority: MovementAuthority | None) -> bool:
        """A train that the model lacks, or that has left its itineraries, cannot be guarded. It still blocks track."""
        if authority:
            self.authorities.open(train, sorted(train.withheld))
            self.remove(train.id)
        if not train.held:
            return False
        # Where its head is. The rest of its route may be a throat that it has long cleared.
        head = self._controls.graphs.sections[next(reversed(train.held))][-1:]
        self.safety.force(train.id, StoppingPoint(None, holds=frozenset(section for section, _ in head)))
        return True

    def _is_expected(self, course: str) -> bool:
        position = self.safety.positions.get(course)
        return position is not None and position.step is None and course not in self.authorities.of

    def _expect(self, course: str, now: float) -> None:
        """A train joins the picture outside the network, and so do the feeders that it could wait for on the track."""
        todo = [course]
        for name in todo:
            schedule = self._territory.schedule(name)
            until = inf if name == course else self._feeders.expected_until(name)
            if schedule and name not in self.safety.positions and until > now:
                self.safety.expect(name, self._controls.of(schedule).movements.outside)
                self._set_expiry(name, until)
            todo += [c.feeder for c in self._controls.graphs.binding.get(name, ()) if c.feeder not in todo]

    def _set_expiry(self, course: str, time: float) -> None:
        self._withdrawals.pop(course, None)
        if time < inf:
            self._expiries[course] = time
        elif self._expiries.pop(course, None) is None:
            return
        self.deadline = min(self._expiries.values(), default=inf)
