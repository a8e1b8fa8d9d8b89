"""Choose a train's track with the next train in mind, as a dispatcher would where no track is booked."""

from collections.abc import Iterator

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.movements import Move
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.running_times import likely_at
from otdispatch.dispatch.tracking.trains import Train

# A train that comes within so many seconds of another's leaving finds that track still taken.
_CLEARING_TIME = 60.0
# A wait of fewer seconds is no reason to leave the main track, as long as trains are punctual.
_LONG_WAIT = 120.0
# Beyond this many seconds of delay, the timetable is no guide.
_LATE = 60.0


class TrackChoicePolicy(Policy):
    """Has a train leave its first choice to one that fits nowhere else, or to an opposing one that it must wait for."""

    source = ConstraintSource("track choice", Strength.PREFERENCE)

    def __init__(self, authorities: MovementAuthorities, occupation: Occupation, table: ConstraintTable) -> None:
        self._authorities, self._occupation, self._table = authorities, occupation, table

    def consider(self, request: RouteRequest, now: float) -> None:
        if len(request.moves) < 2 or not any(move.to.zone for move in request.moves) or request.point.step is None:
            return
        visit = next((v for v in request.schedule.visits if v.leads_into.get(request.moves[0].steps[0])), None)
        if visit is None or self._table.of(request.course) or request.schedule.planned_track(visit):
            return
        tracks = {move: found[0] for move in request.moves if (found := visit.leads_into.get(move.steps[-1]))}
        first = tracks.get(request.moves[0])
        for other, its_visit in self._coming(request, visit) if first else ():
            assert first is not None and other.schedule is not None
            suitable = [track for track in its_visit.tracks if other.schedule.fits(its_visit, track)]
            if not suitable or not suitable[0].berth & first.berth:
                continue
            beside = [m for m, t in tracks.items() if request.schedule.fits(visit, t) and not t.berth & first.berth]
            has_no_other = all(track.berth & first.berth for track in suitable)
            if beside and self._should_yield(request, first, other, its_visit, now, has_no_other=has_no_other):
                routes = request.routes_other_than(self._clear_of_switches(request, beside))
                self._table.propose(
                    Constraint(self.source, request.course, "track-choice", routes, signal=request.point)
                )
                return

    def _coming(self, request: RouteRequest, visit: StationVisit) -> Iterator[tuple[Train, StationVisit]]:
        """The other trains that have yet to be given a track in the station, in the order in which they are due."""
        found = []
        for authority in self._authorities:
            train, end = authority.train, authority.end
            if train.schedule and train.id != request.course and not authority.is_presumed:
                ahead = (v for v in train.schedule.visits_at.get(visit.point.station, ()) if v.first_index > end.index)
                if (its_visit := next(ahead, None)) and its_visit.first_index:
                    found.append((_comes_at(train, its_visit), train.id, train, its_visit))
        return ((train, its_visit) for _, _, train, its_visit in sorted(found, key=lambda entry: entry[:2]))

    def _should_yield(
        self, request: RouteRequest, track: Track, other: Train, visit: StationVisit, now: float, *, has_no_other: bool
    ) -> bool:
        train, way_out = request.authority.train, request.moves[0].to.moves[:1]
        must_wait = any(other.id in self._occupation.standing_on(move, train.id) for move in way_out)
        wait = _comes_at(other, visit) - likely_at(train, track.entry[-1])
        if has_no_other:
            return must_wait or wait < _CLEARING_TIME
        is_late = max(train.delay(now) or 0.0, other.delay(now) or 0.0) > _LATE
        return must_wait and wait > (0.0 if is_late else _LONG_WAIT)

    def _clear_of_switches(self, request: RouteRequest, moves: list[Move]) -> list[Move]:
        """Those of `moves` after which the train would not foul its first choice. If there are none, all its moves."""
        needed = request.moves[0].needs
        clear = [move for move in moves if needed.isdisjoint(self._occupation.occupied_at(request.course, move.to))]
        return clear or list(request.moves)


def _comes_at(train: Train, visit: StationVisit) -> float:
    return likely_at(train, visit.route_graph.main[visit.first_index - 1])
