"""Work out how far a checkpoint's trains have run while no dispatcher was attached."""

from collections.abc import Callable, Sequence

from otdispatch.dispatch.guard.authorities import MovementAuthorities, MovementAuthority
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.messages import Event, EventName
from otdispatch.model.sections import route_sections

# Within this many seconds, any moving train sends an event.
SILENCE = 600.0
_PLACING = (EventName.ROUTE_ENTRY, EventName.ROUTE_RESERVED, EventName.TRAIN_POSITION_REPORT)


class RestoredTrains:
    """Follows the trains of a checkpoint until events have shown where each is.

    `propagate` passes each inferred move to the other stages.
    """

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        authorities: MovementAuthorities,
        occupation: Occupation,
        trains: Sequence[Train],
        propagate: Callable[[TrainUpdate], None],
    ) -> None:
        self._sections, self._traffic, self._propagate = route_sections(territory.model), traffic, propagate
        self._occupation, self._authority_of = occupation, authorities.of
        # The trains whose present place is not known, and those for which no event has yet confirmed the checkpoint.
        self.unplaced = {train.id: train for train in trains if not train.is_outside}
        self._unconfirmed = dict(self.unplaced)
        self._granted_since: dict[str, float] = {}
        self._is_of_this_run = False

    @property
    def is_settled(self) -> bool:
        return not (self.unplaced or self._unconfirmed)

    def observe(self, event: Event, now: float) -> None:
        if (train := self._unconfirmed.get(event.train)) and _confirms(train, event):
            del self._unconfirmed[train.id]
            self._is_of_this_run |= bool(train.step and train.step.index)
        if event.name in (EventName.TRAIN_CREATED, EventName.TRAIN_DELETED) or (event.route and event.name in _PLACING):
            self.unplaced.pop(event.train, None)
            self._make_way(event.route, (event.train,), now)

    def place_silent(self, since: float, now: float) -> None:
        """Move each train with no event `since` as far as it could have run: it must be standing by now."""
        silent = [t.id for t in self.unplaced.values() if t.moved_at <= since and not _was_at_a_stop(t, since)]
        has_moved = bool(silent)
        while has_moved:
            has_moved = False
            for authority in filter(None, map(self._authority_of, silent)):
                has_moved |= not _was_at_a_stop(authority.train, since) and self._move_on(authority, now)
        for course in silent:
            if (own := self._authority_of(course)) is None or own.ends_at_closed_route:
                del self.unplaced[course]

    def remove_disproved(self, now: float) -> list[str]:
        """Remove the trains that leave their grants unused, as the checkpoint is wrong about them.

        Returns the courses whose state is now unknown.
        """
        traffic = self._traffic
        self._unconfirmed = {
            name: train for name, train in self._unconfirmed.items() if traffic.trains.get(name) is train
        }
        granted = (a.train.id for a in map(self._authority_of, self._unconfirmed) if a and a.untaken)
        self._granted_since = {course: self._granted_since.get(course, now) for course in granted}
        wrong = [course for course, since in self._granted_since.items() if now > since + 2 * SILENCE]
        for course in wrong:
            self._propagate(traffic.delete(traffic.trains[course]))
            self.unplaced.pop(course, None)
        if wrong and not self._is_of_this_run:
            wrong, self._is_of_this_run = sorted(traffic.seen.difference(traffic.trains)), True
        traffic.forget(wrong)
        return wrong

    def _make_way(self, route: str, behind: tuple[str, ...], now: float) -> None:
        """Move silent trains off a route that the last of `behind` has taken: they must have gone on."""
        taken = {section for section, _ in self._sections.get(route, ())}
        for name in [name for name in self.unplaced if name not in behind]:
            while (authority := self._authority_of(name)) and (front := authority.train.front):
                if self._sections[front.route][-1][0] not in taken:
                    break
                moves = () if authority.ends_at_closed_route else authority.end.moves
                if moves and all(self._occupation.standing_on(move, name) for move in moves):
                    self._make_way(moves[0].steps[0].route, (*behind, name), now)
                if not self._move_on(authority, now):
                    break

    def _move_on(self, authority: MovementAuthority, now: float) -> bool:
        """Take a silent train one route further, unless a closed route or another train would have kept it."""
        train, end = authority.train, authority.end
        steps = [step for step in train.held.values() if step and step.index > (train.step.index if train.step else -1)]
        steps += [step for move in authority.untaken[:1] for step in move.steps if step.route not in train.held]
        if not steps and not authority.ends_at_closed_route:
            steps += [move.steps[0] for move in end.moves if not self._occupation.standing_on(move, train.id)]
        if steps:
            self._propagate(self._traffic.enter(train, steps[0].route, now))
            return train.step is steps[0]
        if not end.moves:
            self._propagate(self._traffic.delete(train))
        return not end.moves


def _confirms(train: Train, event: Event) -> bool:
    """Whether an event shows a train where the checkpoint has it, or beyond."""
    assert train.schedule is not None
    here = train.step.index if train.step else 0
    return any(step.index >= here for step in train.schedule.route_graph.steps.get(event.route, ()))


def _was_at_a_stop(train: Train, time: float) -> bool:
    """Whether a train's timetable would still have kept it where it is at this time."""
    assert train.schedule is not None
    here = train.step.index if train.step else 0
    calls = zip(train.schedule.calls, train.schedule.points, strict=True)
    return any(point and point.index <= here and call.stops and (call.departure or 0) > time for call, point in calls)
