"""Find where a person's order can be carried out: at which station, and on which of its tracks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind, OrderRefused
from otdispatch.dispatch.policies.incidents.closures import ClosurePolicy
from otdispatch.dispatch.policies.overtaking.sidings import Sidings
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.model.sections import route_sections, routes_by_section


@dataclass(frozen=True, slots=True)
class Site:
    """Where an order applies: the train's visit `here`, and its `track` or "" for any.

    `there` is the visit of the train that goes first.
    """

    here: StationVisit
    track: str = ""
    there: StationVisit | None = None

    @property
    def tracks(self) -> list[Track]:
        return [track for track in self.here.tracks if self.track in ("", track.name)]


class Sites:
    """Finds the site for an order. `promised` gives each train that an order sends to a track, with that track."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        authorities: MovementAuthorities,
        closures: ClosurePolicy,
        promised: Callable[[], Iterable[tuple[str, Track]]],
    ) -> None:
        self._territory, self._traffic, self._model, self._promised = territory, traffic, territory.model, promised
        self._authorities, self._closures = authorities, closures
        self._sidings = Sidings(territory, traffic, authorities, None)

    def visits(self, course: str) -> list[StationVisit]:
        """A course's stations, and its last signals before junctions, in order."""
        schedule = self._schedule(course)
        junctions = self._territory.junctions.get(schedule.route_graph, ())
        return sorted([*schedule.visits, *junctions], key=lambda visit: visit.point.position)

    def reachable(self, course: str, visit: StationVisit) -> Sequence[Track]:
        """The tracks that a course may yet stand on. Empty if it has its way out already."""
        train, origin = self._traffic.trains.get(course), self._schedule(course).origin
        if train and not train.is_outside:
            return self._sidings.reachable(train, visit)
        is_before_origin = origin is not None and visit.point.index < origin.index and not visit.at_junction
        if is_before_origin or (train and not self._sidings.reachable(train, visit)):
            return ()
        # Whether OpenTrack starts a train on an alternative is unknown, so no order relies on it.
        return visit.tracks if visit.first_index else visit.tracks[:1]

    def find(self, order: DeskOrder, now: float) -> Site:
        """The nearest site that suits an order. Raises OrderRefused with the nearest station's reason."""
        for course in filter(None, (order.train, order.first)):
            self._check_running(course)
        visits = [visit for visit in self.visits(order.train) if order.station in ("", visit.point.station)]
        if order.kind is not OrderKind.PRECEDE:
            visits = [visit for visit in visits if not visit.at_junction]
        if not visits:
            raise OrderRefused("not-on-its-way", f"{order.train} does not pass {self._name(order.station)}")
        ahead = [visit for visit in visits if self.reachable(order.train, visit)]
        # A train that is held at a halt stands on the open line, so that is the last resort.
        ahead.sort(key=lambda visit: len(visit.tracks) < 2 and not visit.opportunity)
        refusals = []
        for visit in ahead:
            try:
                return self._site_at(order, visit, now)
            except OrderRefused as refusal:
                refusals.append(refusal)
        refusals.sort(key=lambda refusal: refusal.reason in ("no-common-station", "no-signal"))
        raise refusals[0] if refusals else self._too_late(order.train, visits[-1])

    def has_gone_first(self, order: DeskOrder, site: Site) -> bool:
        """Whether the first train has its route out. For one that comes the other way or ends here, its route in."""
        first, there = self._traffic.trains.get(order.first), site.there
        assert there is not None
        if first is None or not first.held:
            return first is None and order.first in self._traffic.seen
        step = first.front
        if step is None:
            return True
        if not there.tracks[0].exit or _are_opposing(site.here, there):
            return there.is_left_by(step) or any(step is track.entry[-1] for track in there.tracks)
        return there.is_left_by(step) and not site.tracks[0].joins_after(step, self._model)

    def is_closed_to(self, course: str, site: Site, now: float) -> bool:
        """Whether a closure will keep a train off the site's tracks. One that has its route there goes through."""
        if not self._closures.known:
            return False
        train, schedule = self._traffic.trains.get(course), self._schedule(course)
        routes, call = {track.route for track in site.tracks}, schedule.call_at.get(site.here.point)
        if routes & {*(train.held if train else ()), *(step.route for step in self._authorities.granted(course))}:
            return False
        due = max(now, now if call is None else schedule.due_from[call] + ((train and train.delay(now)) or 0.0))
        places = [closure.place for closure in self._closures.known if closure.start <= due < closure.until]
        return routes <= {r for p in places for own in self._territory.cached(Places).locate(p).stretches for r in own}

    def _site_at(self, order: DeskOrder, visit: StationVisit, now: float) -> Site:
        if order.kind is OrderKind.TRACK:
            return self._named_track(order, visit, now)
        if not visit.tracks[0].exit:
            raise OrderRefused("no-signal", f"{order.train} has no signal left to wait at in {self._place(visit)}")
        if not self._in_time(order.train, visit, visit.tracks, now):
            raise self._too_late(order.train, visit)
        if order.kind is OrderKind.HOLD:
            return Site(visit)
        matching = list(self._matching_visits(order.first, visit))
        there = next((v for v in matching if not self.has_gone_first(order, Site(visit, "", v))), None)
        if there is None:
            if matching:
                raise OrderRefused("too-late", f"{order.first} has gone through {self._place(visit)} already")
            raise OrderRefused("no-common-station", f"{order.train} and {order.first} have no such station in common")
        if visit.at_junction or self._is_ahead(order.first, order.train) or self._stock_from(order.train, visit):
            return Site(visit, "", there)
        return Site(visit, self._track_to_wait_on(order, visit, there, now).name, there)

    def _matching_visits(self, first: str, visit: StationVisit) -> Iterator[StationVisit]:
        for its in self.visits(first):
            if visit.at_junction:
                if its.opportunity is visit.opportunity and its.tracks[0].route != visit.tracks[0].route:
                    yield its
            elif its.point.station == visit.point.station and not its.at_junction:
                yield its

    def _named_track(self, order: DeskOrder, visit: StationVisit, now: float) -> Site:
        site, where = Site(visit, order.track), f"track {order.track} at {self._place(visit)}"
        names = list(dict.fromkeys(track.name for track in visit.tracks))
        if order.track not in names:
            text = f"the itineraries of {order.train} have no {where}, only {', '.join(names)}"
            raise OrderRefused("no-such-track", text)
        if len(names) < 2:
            raise OrderRefused("no-choice", f"{order.train} has no other track at {self._place(visit)}")
        if feeder := self._stock_from(order.train, visit):
            raise OrderRefused(
                "no-choice", f"{order.train} starts where its stock stands; choose the track of {feeder}"
            )
        if not any(self._can_use(order.train, track) for track in site.tracks):
            raise OrderRefused("track-unsuitable", f"{where} lacks the platform or the wires that {order.train} needs")
        if self.is_closed_to(order.train, site, now):
            raise OrderRefused("track-closed", f"{where} is closed")
        if not self._in_time(order.train, visit, site.tracks, now):
            raise OrderRefused("too-late", f"it is too late: {order.train} can no longer be sent to {where}")
        return site

    def _track_to_wait_on(self, order: DeskOrder, here: StationVisit, there: StationVisit, now: float) -> Track:
        """A track that leaves the first train a way past: at best a free one, clear of that train's first choice."""
        schedule, place = self._schedule(order.train), self._place(here)
        theirs = [t for t in self.reachable(order.first, there) if self._can_use(order.first, t)]
        theirs = [track for track in theirs if not self.is_closed_to(order.first, Site(there, track.name), now)]
        points = self._territory.cached(MovementGraphs).of(schedule).on_step
        suitable = [
            track
            for track in here.tracks
            if order.track in ("", track.name)
            and self._can_use(order.train, track)
            and not self.is_closed_to(order.train, Site(here, track.name), now)
            and schedule.fits(here, track)
            and not points[track.entry[-1]].may_not_wait
            and any(not track.berth & other.berth for other in theirs)
        ]
        if not suitable:
            text = f"they would lock up: {place} has no track on which {order.train} could wait clear of {order.first}"
            raise OrderRefused("would-lock-up", text)
        in_time = [track for track in suitable if self._in_time(order.train, here, [track], now)]
        if not in_time:
            text = f"it is too late: {order.train} can no longer be sent to a track at {place} where it could wait"
            raise OrderRefused("too-late", text)
        return min(in_time, key=lambda track: (self._is_taken(track, order), bool(track.berth & theirs[0].berth)))

    def _in_time(self, course: str, visit: StationVisit, tracks: Sequence[Track], now: float) -> bool:
        train = self._traffic.trains.get(course)
        if train and not train.is_outside:
            return bool(self._sidings.in_time_for(train, visit, tracks, now))
        return any(track in tracks for track in self.reachable(course, visit))

    def _can_use(self, course: str, track: Track) -> bool:
        schedule = self._schedule(course)
        lacks_wires = schedule.electric and not track.is_electrified
        movements = self._territory.cached(MovementGraphs).of(schedule)
        return track.entry[-1] in movements.on_step and track.route not in movements.unreachable and not lacks_wires

    def _stock_from(self, course: str, visit: StationVisit) -> str:
        """If the visit is the course's first: the train from which it turns round there, or ""."""
        schedule = self._schedule(course)
        turn_rounds = (c for c in schedule.course.connections if c.is_turn_round)
        return next((c.feeder for c in turn_rounds if schedule.points[c.call] is visit.point), "")

    def _is_taken(self, track: Track, order: DeskOrder) -> bool:
        routes = routes_by_section(self._model)[route_sections(self._model)[track.route][-1][0]]
        is_promised = any(course != order.train and own.berth & track.berth for course, own in self._promised())
        return is_promised or self._traffic.has_other_on(routes, order.train)

    def _is_ahead(self, course: str, of: str) -> bool:
        """Whether a train is further along on the other's own way."""
        train, other = self._traffic.trains.get(course), self._traffic.trains.get(of)
        here = other.step.index if other and other.step else -1
        steps = self._schedule(of).route_graph.steps.get(train.route, ()) if train else ()
        return any(step.index > here for step in steps)

    def _check_running(self, course: str) -> None:
        self._schedule(course)
        train = self._traffic.trains.get(course)
        if train is None and course in self._traffic.seen:
            raise OrderRefused("too-late", f"it is too late: {course} has left the simulation")
        if train and not (train.front or train.is_outside):
            raise OrderRefused("place-unknown", f"{course} is off its itineraries, or its place is not known yet")

    def _schedule(self, course: str) -> Schedule:
        if (schedule := self._territory.schedule(course)) is None:
            raise OrderRefused("unknown-train", f"the model has no train '{course}'")
        return schedule

    def _too_late(self, course: str, visit: StationVisit) -> OrderRefused:
        return OrderRefused("too-late", f"it is too late: {course} has its route out of {self._place(visit)}")

    def _place(self, visit: StationVisit) -> str:
        return self._name(visit.point.station)

    def _name(self, station: str) -> str:
        return self._model.station_name(station) or "any station"


def _are_opposing(here: StationVisit, there: StationVisit) -> bool:
    """Whether the other train comes from the station to which this one goes next."""
    onward = [point.station for point in here.route_graph.points if point.position > here.point.position]
    earlier = [point.station for point in there.route_graph.points if point.position < there.point.position]
    return not here.at_junction and not {*onward[:2]}.isdisjoint(earlier[-2:])
