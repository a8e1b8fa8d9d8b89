"""Which sidings are free, and at which a train can still be stopped."""

from collections.abc import Sequence

from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.policies.overtaking.active_holds import ActiveHolds, Hold
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.running_times import braking_distance
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.sections import route_sections

# A train may reserve its way out this long before it leaves a stop.
_BEFORE_DEPARTURE = 30.0
# A train that passed its stopping point this long ago, and is still on that track, stands at the signal.
_STANDING_AFTER = 60.0


class Sidings:
    """Tells which of a station's tracks a train can still be sent to, and which of those are free."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        authorities: MovementAuthorities,
        occupation: Occupation | None,
    ) -> None:
        self._routes_over, self._traffic = territory.routes_over, traffic
        self._authorities, self._occupation = authorities, occupation
        self._sections = route_sections(territory.model)

    def free(self, train: Train, visit: StationVisit, sidings: Sequence[Track], holds: ActiveHolds) -> Track | None:
        """The best of these sidings that is neither occupied, reserved nor promised, and that the train can reach."""
        within_reach, holders = self.reachable(train, visit), self._traffic.holders
        others = [hold for hold in holds.of(train).values() if hold.visit is not visit]
        for track in sidings:
            if (
                track in within_reach
                and all(holder is train for route in self._routes_over[track] for holder in holders.get(route, ()))
                and not any(h.train is not train and h.track.berth & track.berth for h in holds.promised(track.route))
                and not any(_bars(track, visit, other) for other in others)
            ):
                return track
        return None

    def in_time_for(self, train: Train, visit: StationVisit, sidings: Sequence[Track], now: float) -> list[Track]:
        """Those of the sidings at which the train can still be stopped."""
        within_reach = self.reachable(train, visit)
        found = [track for track in sidings if track in within_reach]
        is_unsure = (
            found and not self._traffic.sees_reservations and found[0].route not in self._authorities.withheld(train.id)
        )
        return [] if is_unsure and train.step and _probably_reserved(train, visit, found[0], now) else found

    def clear_of(self, train: Train, sidings: Sequence[Track], main: Track) -> list[Track]:
        """The sidings on which the guard would not find the train in the way of one that runs over the main track."""
        authority, occupation = self._authorities.of(train.id), self._occupation
        if authority is None or occupation is None:
            return list(sidings)
        needed = {section for step in (*main.entry, *main.exit[:1]) for section, _ in self._sections[step.route]}
        points = ((track, authority.point_on(track.entry[-1])) for track in sidings)
        return [t for t, p in points if not (p and p.zone) or needed.isdisjoint(occupation.occupied_at(train.id, p))]

    def reachable(self, train: Train, visit: StationVisit) -> tuple[Track, ...]:
        """The tracks that are left to a train by the routes that it holds or has been granted."""
        # Whether OpenTrack starts a train on an alternative is unknown, so no hold relies on it.
        tracks = visit.tracks[:1] if train.is_outside else visit.tracks
        for step in (*train.held.values(), *self._authorities.granted(train.id)):
            if step is not None:
                if visit.is_left_by(step):
                    return ()
                if step in visit.leads_into:
                    tracks = tuple(track for track in tracks if track in visit.leads_into[step])
        return tracks


def _bars(track: Track, visit: StationVisit, other: Hold) -> bool:
    """Whether, of two holds on one train, the later would close the way into the earlier one's siding."""
    is_earlier = visit.point.position < other.visit.point.position
    earlier, later = (track, other.track) if is_earlier else (other.track, track)
    return any(step.route in later.closed for step in earlier.entry)


def _probably_reserved(train: Train, visit: StationVisit, siding: Track, now: float) -> bool:
    """Whether a train has probably reserved past the last place to stop it, where routeReserved is not sent.

    It is assumed to hold the routes within its braking distance, and one more.
    """
    assert train.schedule is not None and train.step is not None
    call = train.schedule.call_at.get(visit.point)
    # A train that heads for the siding anyway can only be too late for its way out.
    bound_for_siding = siding is visit.tracks[0] or (train.step in siding.entry and not train.step.on_main)
    if bound_for_siding and call is not None:
        planned = train.schedule.calls[call]
        if train.next_call <= call:
            if planned.stops:
                return False
        elif train.arrived_at is not None:
            return now > planned.earliest_departure(train.arrived_at) - _BEFORE_DEPARTURE
        else:
            return now - train.called_at < _STANDING_AFTER
    speed = 0.0 if train.arrived_at is not None else train.schedule.formation.top_speed
    position = min(train.step.end, train.position + speed * (now - train.moved_at))
    last_chance = siding.entry[-1] if bound_for_siding else visit.route_graph.main[max(0, visit.first_index - 1)]
    return position + braking_distance(speed) >= last_chance.start
