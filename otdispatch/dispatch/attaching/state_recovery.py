"""Find the trains of a run whose start was missed, also those that stand and say nothing.

Without a guard, every course that could be running is simply allowed its routes. With one, each is asked where it is.

- A silent train that is in the checkpoint is taken to have run on as far as it was allowed. If it then never uses a
  grant, it is struck from the checkpoint.
- Any other is taken to wait outside, if it exists at all. Now and then it is offered an entry, when that is safe.
- With no checkpoint and no position reports it could be anywhere, so all its routes are opened.
"""

from collections.abc import Callable, Iterable
from math import inf

from otdispatch.dispatch.attaching.checkpoint import Checkpoint
from otdispatch.dispatch.decisions import Journal
from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.guard.feeders import LATEST_ENTRY
from otdispatch.dispatch.guard.guard import Guard
from otdispatch.dispatch.guard.movements import MovementGraphs
from otdispatch.dispatch.permissions import Permissions
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.messages import Event, EventName

# After this long, routes that were reserved unheard have been entered; and after this, any moving train has been heard.
_SETTLING, _SILENCE = 150.0, 600.0
_LOOK_EVERY = 30.0
_PLACING = (EventName.ROUTE_ENTRY, EventName.ROUTE_RESERVED, EventName.TRAIN_POSITION_REPORT)
# OpenTrack may create a train a little before its planned departure.
BEFORE_ENTRY = 120.0


class StateRecovery:
    """`assume` takes an event that must have happened unheard through the core's stages."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        journal: Journal,
        permissions: Permissions,
        assume: Callable[[Event], None],
    ) -> None:
        self._territory, self._traffic, self._journal = territory, traffic, journal
        self._permissions, self._assume = permissions, assume
        self.deadline = self._began_at = self._offer_at = self._left_at = inf
        self.knows_all = True
        self._checkpoint: Checkpoint | None = None
        self._unseen: list[str] = []
        # The memory's trains that are not yet placed, and those not yet heard of where it has them or beyond.
        self._unplaced: dict[str, Train] = {}
        self._unproven: dict[str, Train] = {}
        self._granted_since: dict[str, float] = {}
        self._is_borne_out = False

    def begin(self, attach: Event) -> None:
        """It waits for the first event that tells the time."""
        left = attach.other or {}
        self._left_at, self._checkpoint = float(left.get("leftAt", inf)), Checkpoint.read(str(left.get("memory", "")))
        self.deadline, self._began_at, self.knows_all = -inf, inf, False

    def hear(self, event: Event, guard: Guard, now: float) -> None:
        """Before a train's event is tracked."""
        authority = guard.occupation.authorities.of.get(event.train)
        if authority and authority.is_presumed and authority.untaken:
            # It exists, and may have taken what it was offered.
            authority.is_presumed = False
            self._traffic.seen.add(event.train)
            self._traffic.add(authority.train)
            self._permissions.introduce(authority.train)
        if (train := self._unproven.get(event.train)) and _bears_out(train, event):
            del self._unproven[train.id]
            self._is_borne_out |= bool(train.step and train.step.index)
        if event.name in (EventName.TRAIN_CREATED, EventName.TRAIN_DELETED) or (event.route and event.name in _PLACING):
            self._unplaced.pop(event.train, None)
            self._make_way(guard, event.route, (event.train,), now)

    def go_on(self, guard: Guard | None, now: float) -> None:
        self.deadline = inf
        if self._began_at == inf:
            self._open(guard, now)
        if guard is None:
            return
        silent_since = now - (_SETTLING if self._traffic.sees_positions else _SILENCE)
        self._place_silent(guard, silent_since, now)
        self._forget_the_unproven(guard, now)
        self._unseen = [course for course in self._unseen if course not in self._traffic.seen]
        is_unsure = not self._checkpoint and not self._traffic.sees_positions
        if is_unsure and silent_since >= self._began_at:
            self._give_up(guard, now)
        elif is_unsure:
            self._ask([*self._traffic.trains][-1:])
        if now >= self._offer_at:
            self._offer_entries(guard, now)
        offered = [*filter(None, map(guard.occupation.authorities.of.get, self._unseen))]
        for authority in offered if not self._traffic.sees_reservations else ():
            # It may have taken its platform unheard. With no position to tell, a course that has not ended keeps it.
            if authority.untaken:
                self._permissions.ask_position(authority.train.id)
                if self._checkpoint and not self._traffic.sees_positions and now < self._began_at + LATEST_ENTRY:
                    guard.occupation.prolong_entry(authority.train.id, now)
        if offered or self._unplaced or self._unproven or (is_unsure and silent_since < self._began_at):
            self.deadline = now + _LOOK_EVERY
        if self._unseen:
            self.deadline = min(self.deadline, self._offer_at)

    def _open(self, guard: Guard | None, now: float) -> None:
        self._began_at = now
        if now < self._left_at - 1:
            self._checkpoint = None
        if guard and self._checkpoint:
            trains = self._checkpoint.restore(self._territory, self._traffic, guard, now)
            guard.occupation.authorities.changes.clear()
            for train in trains:
                self._permissions.introduce(train)
            self._unplaced = {train.id: train for train in trains if not train.is_outside}
            self._unproven, self.knows_all = dict(self._unplaced), True
            guard.update(None, trains, now)
        self._unseen = [
            course for course in self._due(min(now, self._left_at), now) if course not in self._traffic.seen
        ]
        if guard is None:
            for course in self._unseen:
                self._permissions.introduce(self._presumed(course, now))
        elif self._checkpoint:
            self._ask(self._unplaced)
            self._offer_at = now
        else:
            self._ask(self._unseen)
            self._offer_at = guard.frozen_until = now + _SETTLING

    def _forget_the_unproven(self, guard: Guard, now: float) -> None:
        """A train that does not use its grants is not where the memory has it. That may even be of another run."""
        authorities, traffic = guard.occupation.authorities.of, self._traffic
        self._unproven = {name: train for name, train in self._unproven.items() if traffic.trains.get(name) is train}
        granted = (course for course in self._unproven if course in authorities and authorities[course].untaken)
        self._granted_since = {course: self._granted_since.get(course, now) for course in granted}
        if wrong := [course for course, since in self._granted_since.items() if now > since + 2 * _SILENCE]:
            for course in wrong:
                self._assume(Event(EventName.TRAIN_DELETED, now, course))
                self._unplaced.pop(course, None)
            if not self._is_borne_out:
                wrong = sorted(traffic.seen.difference(traffic.trains))
            traffic.seen.difference_update(wrong)
            self._unseen, self._offer_at, self._is_borne_out = [*dict.fromkeys(self._unseen + wrong)], now, True

    def _offer_entries(self, guard: Guard, now: float) -> None:
        age = now - self._began_at
        self._offer_at = now + max(_SILENCE, age) if age < LATEST_ENTRY else inf
        trains = [
            self._presumed(course, now) for course in self._unseen if course not in guard.occupation.authorities.of
        ]
        for train in trains:
            guard.occupation.admit(train, now, is_presumed=True)
            self._permissions.introduce(train, is_in_doubt=True)
        guard.update(None, trains, now)

    def _place_silent(self, guard: Guard, since: float, now: float) -> None:
        authorities = guard.occupation.authorities.of
        silent = [t.id for t in self._unplaced.values() if t.moved_at <= since and not _was_at_a_stop(t, since)]
        if has_moved := bool(silent):
            # They cannot have used what is granted only now.
            guard.frozen_until = now + 1
        while has_moved:
            has_moved = False
            for authority in filter(None, map(authorities.get, silent)):
                has_moved |= not _was_at_a_stop(authority.train, since) and self._move_on(guard, authority, now)
        for course in silent:
            if course not in authorities or authorities[course].position in authorities[course].controls.controlled:
                del self._unplaced[course]

    def _make_way(self, guard: Guard, route: str, behind: tuple[str, ...], now: float) -> None:
        """The last of those `behind` has a route, so a silent train that is thought to be there has gone on."""
        sections = self._territory.kept(MovementGraphs).sections
        taken = {section for section, _ in sections.get(route, ())}
        for name in [name for name in self._unplaced if name not in behind]:
            while (authority := guard.occupation.authorities.of.get(name)) and (front := authority.train.front):
                if sections[front.route][-1][0] not in taken:
                    break
                moves = () if authority.position in authority.controls.controlled else authority.position.moves
                if moves and all(guard.occupation.safety.standing_on(move, name) for move in moves):
                    self._make_way(guard, moves[0].steps[0].route, (*behind, name), now)
                if not self._move_on(guard, authority, now):
                    break

    def _move_on(self, guard: Guard, authority: MovementAuthority, now: float) -> bool:
        """Take a silent train one route further, unless a closed route or another train would have kept it."""
        train, here = authority.train, authority.train.step.index if authority.train.step else -1
        steps = [step for step in train.held.values() if step and step.index > here]
        steps += [step for move in authority.untaken[:1] for step in move.steps if step.route not in train.held]
        if not steps and authority.position not in authority.controls.controlled:
            free = (
                move for move in authority.position.moves if not guard.occupation.safety.standing_on(move, train.id)
            )
            steps += [move.steps[0] for move in free]
        if steps:
            self._assume(Event(EventName.ROUTE_ENTRY, now, train.id, steps[0].route))
            return train.step is steps[0]
        if authority.position.moves:
            return False
        self._assume(Event(EventName.TRAIN_DELETED, now, train.id))
        return True

    def _give_up(self, guard: Guard, now: float) -> None:
        authorities = guard.occupation.authorities
        silent = [self._presumed(course, now) for course in self._unseen]
        unplaced = [train for train in self._traffic.trains.values() if not train.is_from_start and not train.held]
        for train in silent:
            guard.occupation.remove(train.id)
            self._permissions.introduce(train)
        for train in unplaced:
            authorities.open(train, sorted(train.withheld))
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

    def _due(self, since: float, now: float) -> list[str]:
        """The courses that could have been running at some time between the two."""
        found = []
        for course in self._territory.model.courses.values():
            times = [call.last_time for call in course.calls if call.last_time is not None]
            if not times or (times[0] - BEFORE_ENTRY <= now and since <= max(times) + LATEST_ENTRY):
                found.append(course.id)
        return found


def _bears_out(train: Train, event: Event) -> bool:
    """Whether a train is heard of where the memory has it, or beyond."""
    assert train.schedule is not None
    here = train.step.index if train.step else 0
    return any(step.index >= here for step in train.schedule.route_graph.steps.get(event.route, ()))


def _was_at_a_stop(train: Train, time: float) -> bool:
    """Whether its timetable would still have kept it where it is."""
    assert train.schedule is not None
    here = train.step.index if train.step else 0
    calls = zip(train.schedule.calls, train.schedule.points, strict=True)
    return any(point and point.index <= here and call.stops and (call.departure or 0) > time for call, point in calls)
