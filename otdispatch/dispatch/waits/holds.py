"""Holds: who waits for whom on which siding, and the commands that bring that about.

A hold's life:

| State     | Reached when                            | Ends when                                         |
|-----------|-----------------------------------------|---------------------------------------------------|
| promised  | a verdict passes the checks             | the verdict turns; the siding is taken and there  |
|           |                                         | is no other; the train takes another track        |
| committed | the train reserves or enters its siding | (no verdict cancels it now)                       |
| waiting   | the train reaches the stopping point    | `max_wait` passes                                 |
| any       |                                         | the last overtaker passes, turns off or goes; the |
|           |                                         | train goes; it stays still short of the siding    |
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any

from otdispatch.dispatch.decisions import Action, Decision, Output
from otdispatch.dispatch.territory.opportunities import Passage
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic, Train
from otdispatch.messages import allow, disallow, position_reports
from otdispatch.model.ways import Step

_HEARTBEAT = 30.0
# A train on its way to the siding is heard of only once a route, so this is the least patience with it.
_LEAST_PATIENCE = 600.0


@dataclass(slots=True, eq=False)
class Hold:
    train: Train
    passage: Passage
    track: Track
    planned_departure: float
    ordered_at: float
    overtakers: dict[Train, Passage] = field(default_factory=dict)
    committed: bool = False
    reached_at: float | None = None
    stopped_at: float | None = None
    position: float = 0.0


def has_left(step: Step, passage: Passage) -> bool:
    """Whether a step lies on the way out of a station, or beyond."""
    tracks = passage.leads_into.get(step)
    return step.index > passage.point.index if tracks is None else not tracks


class Holds:
    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._territory, self._traffic = territory, traffic
        self._max_wait = territory.settings.rule.max_wait
        self.output = Output()
        self.of_train: dict[Train, dict[Passage, Hold]] = {}
        self.awaiting: dict[Train, list[Hold]] = {}
        self.promised: dict[str, list[Hold]] = {}
        # Where a train's time ran out: it is not held there again unless it has moved after this moment.
        self.spent: dict[tuple[str, Passage], float] = {}
        self.closed: dict[Train, dict[str, None]] = {}
        self.deadline = inf

    def __iter__(self) -> Iterator[Hold]:
        return iter([hold for holds in self.of_train.values() for hold in holds.values()])

    def get(self, train: Train, passage: Passage) -> Hold | None:
        holds = self.of_train.get(train)
        return holds.get(passage) if holds else None

    def adopt(self, hold: Hold, twins: Mapping[Train, Train]) -> None:
        """Copy a hold from another core, as far as its trains exist in this one."""
        overtakers = {twins[train]: passage for train, passage in hold.overtakers.items() if train in twins}
        if hold.train in twins and overtakers:
            twin = replace(hold, train=twins[hold.train], overtakers=overtakers)
            self._register(twin)
            for overtaker in overtakers:
                self.awaiting.setdefault(overtaker, []).append(twin)
            self._send_changes(twin.train)

    def add(
        self, train: Train, passage: Passage, track: Track, overtaker: Train, its_passage: Passage, now: float
    ) -> Hold:
        hold = self.get(train, passage)
        if hold is None:
            assert train.schedule is not None
            call = train.schedule.call_at.get(passage.point)
            departure = None if call is None else train.schedule.calls[call].last_time
            hold = Hold(train, passage, track, -inf if departure is None else departure, now)
            self._register(hold)
            self._note_progress(hold)
            self._send_changes(train)
        hold.overtakers[overtaker] = its_passage
        self.awaiting.setdefault(overtaker, []).append(hold)
        return hold

    def drop(self, hold: Hold, overtaker: Train, now: float, action: Action, reason: str, **details: Any) -> None:
        """Stop waiting for one overtaker, and end the hold if that was the last."""
        if len(hold.overtakers) == 1:
            self.end(hold, now, action, reason, **details)
        else:
            self._unlink(hold, overtaker)
            self._say(hold, now, "cancel", reason, overtaker, **details)

    def end(self, hold: Hold, now: float, action: Action, reason: str, **details: Any) -> None:
        overtakers = list(hold.overtakers)
        for overtaker in overtakers:
            self._unlink(hold, overtaker)
        for overtaker in overtakers[:-1]:
            self._say(hold, now, "cancel", reason, overtaker, **details)
        if action == "release":
            stood = 0.0 if hold.stopped_at is None else now - hold.stopped_at
            details["numbers"] = {**details.get("numbers", {}), "stood": stood}
        self._say(hold, now, action, reason, overtakers[-1], **details)
        train = hold.train
        if hold.stopped_at is not None and train.reported_delay is not None and hold.planned_departure > -inf:
            # Its pass or departure may have been reported before it stood, and no other report will follow.
            train.reported_delay = max(train.reported_delay, now - hold.planned_departure)
        self._unregister(hold)
        self._send_changes(hold.train)

    def free_siding(self, train: Train, passage: Passage, sidings: tuple[Track, ...]) -> Track | None:
        """The best of these sidings that is neither occupied, reserved nor promised, and that the train can reach."""
        reachable = self.reachable(train, passage)
        others = [h for h in self.of_train.get(train, {}).values() if h.passage is not passage]
        for track in sidings:
            routes = self._territory.routes_over[track]
            if (
                track in reachable
                and all(holder is train for route in routes for holder in self._traffic.holders.get(route, ()))
                and not any(
                    h.train is not train and h.track.berth & track.berth for h in self.promised.get(track.route, ())
                )
                and not any(_bars(track, passage, other) for other in others)
            ):
                return track
        return None

    def reachable(self, train: Train, passage: Passage) -> tuple[Track, ...]:
        """The tracks at which a train can still be stopped, given the routes that it holds."""
        tracks = passage.tracks
        for step in train.held.values():
            if step is not None:
                if has_left(step, passage):
                    return ()
                if step in passage.leads_into:
                    tracks = tuple(track for track in tracks if track in passage.leads_into[step])
        return tracks

    def waits_for(self, train: Train, other: Train) -> bool:
        """Whether a train waits for another, itself or through any chain of holds."""
        seen, stack = {train}, [train]
        while stack:
            for hold in self.of_train.get(stack.pop(), {}).values():
                if other in hold.overtakers:
                    return True
                stack += [overtaker for overtaker in hold.overtakers if overtaker not in seen]
                seen.update(hold.overtakers)
        return False

    def route_taken(self, train: Train, route: str, now: float) -> None:
        """A train has reserved or entered a route."""
        if route not in train.held:
            return
        step = train.held[route]
        for hold in list(self.of_train.get(train, {}).values()):
            if step is None:
                self.end(hold, now, "cancel", "train-gone")
            elif hold.track not in self.reachable(train, hold.passage):
                self.end(hold, now, "cancel", "too-late")
        for hold in list(self.awaiting.get(train, ())):
            if step is None:
                self.drop(hold, train, now, "release", "overtaker-turned-off")
            elif has_left(step, hold.overtakers[train]) and not hold.track.joins_after(step, self._territory.model):
                self.drop(hold, train, now, "release", "passed")
        for hold in list(self.promised.get(route, ())):
            if hold.train is not train and not hold.committed:
                self._promise_another(hold, train, now)
        self.moved(train)

    def moved(self, train: Train) -> None:
        if train in self.of_train:
            for hold in self.of_train[train].values():
                self._note_progress(hold)
            self._set_deadline()

    def train_gone(self, train: Train, now: float) -> None:
        # OpenTrack needs no commands for a train that it has deleted.
        commands, self.output.commands = self.output.commands, []
        for hold in list(self.of_train.get(train, {}).values()):
            self.end(hold, now, "cancel", "train-gone")
        self.output.commands = commands
        for hold in list(self.awaiting.get(train, ())):
            self.drop(hold, train, now, "release", "overtaker-deleted")

    def expire(self, now: float) -> None:
        for hold in self:
            if now >= self._deadline_of(hold):
                arrived = hold.reached_at is not None
                self.spent[hold.train.id, hold.passage] = inf if arrived else now
                waited = {"max_wait": self._max_wait if arrived else max(self._max_wait, _LEAST_PATIENCE)}
                self.end(hold, now, "release", "max-wait" if arrived else "never-arrived", numbers=waited)

    def _promise_another(self, hold: Hold, taker: Train, now: float) -> None:
        schedule, details = hold.train.schedule, {"blocker": taker.id}
        assert schedule is not None
        sidings = hold.passage.tracks
        for passage in hold.overtakers.values():
            suitable, _ = self._territory.sidings_for(schedule, hold.passage, passage.tracks[0])
            sidings = tuple(track for track in sidings if track in suitable)
        track = self.free_siding(hold.train, hold.passage, sidings)
        if track is None:
            self.end(hold, now, "cancel", "siding-taken", numbers=details)
            return
        self._unregister(hold)
        hold.track = track
        self._register(hold)
        self._send_changes(hold.train)
        self._say(hold, now, "hold", "siding-changed", next(iter(hold.overtakers)), numbers=details)

    def _note_progress(self, hold: Hold) -> None:
        train, berth = hold.train, hold.track.entry[-1]
        hold.committed = hold.committed or berth.route in train.held
        if train.step is berth and hold.stopped_at is not None:
            # From its stopping point, a train that does not call there rolls on to the signal.
            hold.stopped_at = train.moved_at if train.position > hold.position else hold.stopped_at
        elif train.step is berth:
            stop = next(
                (offset for offset, code in berth.stations if code == hold.passage.point.station),
                berth.length,
            )
            if train.position >= berth.start + min(stop, berth.length - 50) - 1:
                hold.reached_at = hold.stopped_at = train.moved_at
            else:
                hold.reached_at = train.moved_at
        hold.position = train.position

    def _deadline_of(self, hold: Hold) -> float:
        if hold.reached_at is None:
            return max(hold.train.moved_at, hold.ordered_at, hold.planned_departure) + max(
                self._max_wait, _LEAST_PATIENCE
            )
        return max(hold.reached_at, hold.planned_departure) + self._max_wait

    def _set_deadline(self) -> None:
        self.deadline = min(map(self._deadline_of, self), default=inf)

    def _register(self, hold: Hold) -> None:
        self.of_train.setdefault(hold.train, {})[hold.passage] = hold
        for route in self._territory.routes_over[hold.track]:
            self.promised.setdefault(route, []).append(hold)

    def _unregister(self, hold: Hold) -> None:
        del self.of_train[hold.train][hold.passage]
        if not self.of_train[hold.train]:
            del self.of_train[hold.train]
        for route in self._territory.routes_over[hold.track]:
            _discard(self.promised, route, hold)

    def _unlink(self, hold: Hold, overtaker: Train) -> None:
        del hold.overtakers[overtaker]
        _discard(self.awaiting, overtaker, hold)

    def _send_changes(self, train: Train) -> None:
        """Send only the difference between what is closed to a train and what should be."""
        before = self.closed.pop(train, {})
        after = {route: None for hold in self.of_train.get(train, {}).values() for route in hold.track.closed}
        commands = self.output.commands
        commands += [disallow(train.id, route) for route in after if route not in before]
        commands += [allow(train.id, route) for route in before if route not in after]
        if bool(before) != bool(after):
            commands.append(position_reports(train.id, _HEARTBEAT if after else None))
        if after:
            self.closed[train] = after
        self._set_deadline()

    def _say(self, hold: Hold, now: float, action: Action, reason: str, overtaker: Train, **details: Any) -> None:
        station = hold.passage.point.station
        decision = Decision(now, action, reason, hold.train.id, overtaker.id, station, hold.track.name, **details)
        self.output.decisions.append(decision)


def _bars(track: Track, passage: Passage, other: Hold) -> bool:
    """Whether, of two holds on one train, the later would close the way into the earlier one's siding."""
    earlier, later = (
        (track, other.track) if passage.point.position < other.passage.point.position else (other.track, track)
    )
    return any(step.route in later.closed for step in earlier.entry)


def _discard(index: dict[Any, list[Hold]], key: object, hold: Hold) -> None:
    index[key].remove(hold)
    if not index[key]:
        del index[key]
