"""Where a model's trains can overtake, and why some never can."""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from otdispatch import progress
from otdispatch.dispatch.territory.opportunities import Opportunity, StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track

# The obstacles to overtaking, from the most basic to the least. A train is given the last one that it meets.
REASONS = {
    "no-timetable": "the timetable has no time for it",
    "no-opportunity": "its itineraries pass no opportunity",
    "no-other-train": "no other train passes the same way",
    "different-ways": "it ends there, or the other trains leave on another line",
    "no-siding": "its itineraries offer no track beside the overtaker's; add an alternative itinerary in OpenTrack",
    "siding-length-unknown": "no siding has a known useful length, which needs a signal at each end",
    "siding-too-short": "no siding is long enough",
    "siding-not-electrified": "no siding that is long enough is electrified",
    "siding-no-platform": "it calls there, and no siding that suits it has a station vertex",
    "platform-too-short": "it calls there, and no siding has a platform that is long enough",
    "no-second-point": "it shares no later station with another train",
    "no-planned-time": 'a planned time at the second point is missing; rule.missing_times = "interpolate" fills gaps',
    "times-run-backwards": "planned times run backwards",
    "nobody-waits": "no train on its way can wait for it",
    "unused": "no course passes its station vertex",
    "excluded": "rule.exclude names it",
    "end-of-way": "courses only begin or end there",
    "one-track": "no course's itineraries offer a second track there",
    "no-train-waits": "no train can wait there",
}
_RANK = {reason: rank for rank, reason in enumerate(REASONS)}


@dataclass(frozen=True, slots=True)
class SiteTrack:
    """A track at an opportunity. `routes` lead onto it, and `fits` lists the courses that may use it and fit."""

    name: str
    routes: tuple[str, ...]
    useful_length: float | None
    fits: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Area:
    """The approach to an opportunity. `length` is the longest in metres, and `stations` are those on any."""

    length: float
    stations: tuple[str, ...]
    routes: tuple[str, ...]
    marked: bool


@dataclass(frozen=True, slots=True)
class OvertakingSite:
    """An opportunity. `cannot_wait` groups the other courses that pass by a key of REASONS."""

    station: str
    name: str
    comes_from: tuple[str, ...]
    towards: tuple[str, ...]
    threshold: float
    max_waiting: int | None
    area: Area
    main_track: SiteTrack
    sidings: tuple[SiteTrack, ...]
    can_wait: tuple[str, ...]
    cannot_wait: dict[str, tuple[str, ...]]
    can_overtake: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Survey:
    """Where trains can overtake. The three maps after `opportunities` say why a station or course never takes part.

    Their values are keys of REASONS. `termini` gives the tracks of each station where a course can begin, end or
    reverse on more than one.
    """

    opportunities: tuple[OvertakingSite, ...]
    idle_stations: dict[str, str]
    never_wait: dict[str, str]
    never_overtake: dict[str, str]
    termini: dict[str, tuple[str, ...]]


def survey(territory: Territory) -> Survey:
    trains = territory.schedules()
    # Courses that differ only in their times meet the same obstacles, so one stands for them all.
    alike: dict[object, list[Schedule]] = defaultdict(list)
    for train in trains:
        timed = tuple(point for point, index in train.call_at.items() if train.calls[index].first_time is not None)
        alike[train.route_graph, train.formation.length, train.electric, train.runs_backwards, timed].append(train)
    visits: dict[Opportunity, list[_TrainAtSite]] = defaultdict(list)
    for group in alike.values():
        for visit in group[0].visits:
            if visit.opportunity:
                visits[visit.opportunity].append(_TrainAtSite(group[0], visit, [train.course.id for train in group]))
    order = {course: number for number, course in enumerate(territory.model.courses)}
    sites = tuple(
        _site(territory, opportunity, own, order)
        for opportunity, own in progress.counted("opportunities", visits.items())
    )
    return Survey(sites, _idle_stations(territory, sites), *_idle_trains(trains, sites), _termini(territory))


@dataclass(frozen=True, slots=True)
class _TrainAtSite:
    train: Schedule
    visit: StationVisit
    courses: list[str]


def _site(
    territory: Territory, opportunity: Opportunity, visits: Sequence[_TrainAtSite], order: dict[str, int]
) -> OvertakingSite:
    def courses(chosen: Iterable[_TrainAtSite]) -> tuple[str, ...]:
        return tuple(sorted({course for visit in chosen for course in visit.courses}, key=order.__getitem__))

    def obstacle(ahead: _TrainAtSite, behind: _TrainAtSite) -> str | None:
        if ahead.train is behind.train and len(ahead.courses) == 1:
            return "no-other-train"
        return territory.candidate(ahead.train, ahead.visit, behind.train, behind.visit).obstacle

    by_reason: dict[str | None, list[_TrainAtSite]] = defaultdict(list)
    for ahead in visits:
        by_reason[_nearest(obstacle(ahead, behind) for behind in visits)].append(ahead)
    waiting = by_reason.pop(None, [])
    main, *sidings = _tracks(visits, order)
    return OvertakingSite(
        opportunity.station,
        territory.model.station_name(opportunity.station),
        _neighbours(opportunity, -1),
        _neighbours(opportunity, 1),
        opportunity.threshold,
        opportunity.max_waiting,
        _area(opportunity),
        main,
        tuple(sidings),
        courses(waiting),
        {reason: courses(own) for reason, own in by_reason.items() if reason},
        courses(behind for behind in visits if any(obstacle(ahead, behind) is None for ahead in waiting)),
    )


def _nearest(obstacles: Iterable[str | None]) -> str | None:
    """The obstacle that comes last in REASONS; None if any chance has no obstacle."""
    met = set()
    for obstacle in obstacles:
        if obstacle is None:
            return None
        met.add(obstacle)
    return max(met, key=lambda reason: _RANK.get(reason, 0), default="no-opportunity")


def _neighbours(opportunity: Opportunity, step: int) -> tuple[str, ...]:
    def neighbour(visit: StationVisit) -> int:
        points, position = visit.route_graph.points, visit.point.position
        if step < 0:
            return bisect_left(points, position, key=attrgetter("position")) - 1
        return bisect_right(points, position, key=attrgetter("position"))

    places = ((visit.route_graph.points, neighbour(visit)) for visit in opportunity.visits)
    return tuple(dict.fromkeys(points[index].station for points, index in places if 0 <= index < len(points)))


def _area(opportunity: Opportunity) -> Area:
    routes: dict[str, None] = {}
    stations: dict[str, None] = {}
    for visit in opportunity.visits:
        steps = visit.route_graph.main[visit.area_start : visit.point.index + 1]
        routes |= dict.fromkeys(step.route for step in steps)
        stations |= dict.fromkeys(station for step in steps for _, station in step.stations)
    stations.pop(opportunity.station, None)
    length = max(p.point.position - p.route_graph.main[p.area_start].start for p in opportunity.visits)
    return Area(round(length, 1), tuple(stations), tuple(routes), bool(opportunity.marked_routes))


def _tracks(visits: Sequence[_TrainAtSite], order: dict[str, int]) -> list[SiteTrack]:
    """An opportunity's tracks. The first choice of most courses comes first."""
    users: dict[object, list[tuple[Track, _TrainAtSite]]] = defaultdict(list)
    first_choices: Counter[object] = Counter()
    for visit in visits:
        for number, track in enumerate(visit.visit.tracks):
            users[track.piece].append((track, visit))
            first_choices[track.piece] += 0 if number else len(visit.courses)
    tracks = []
    for key, _ in first_choices.most_common():
        first = users[key][0][0]
        # The way in decides where a track begins, if it has no signal at that end.
        length = min((track.useful_length for track, _ in users[key] if track.useful_length is not None), default=None)
        fitting = (v for _, v in users[key] if length is not None and v.train.formation.length <= length + 1e-6)
        fits = sorted({course for visit in fitting for course in visit.courses}, key=order.__getitem__)
        routes = tuple(dict.fromkeys(track.route for track, _ in users[key]))
        tracks.append(SiteTrack(first.name, routes, length and round(length, 3), tuple(fits)))
    return tracks


def _termini(territory: Territory) -> dict[str, tuple[str, ...]]:
    found: dict[str, set[str]] = defaultdict(set)
    for route_graph, visits in territory.visits.items():
        for visit in visits:
            reverses = any(step.reverses for track in visit.tracks for step in track.exit)
            if reverses or visit.point in (*route_graph.points[:1], *route_graph.points[-1:]):
                found[visit.point.station].update(track.name for track in visit.tracks)
    return {
        station: tuple(sorted(names, key=lambda n: (len(n), n))) for station, names in found.items() if len(names) > 1
    }


def _idle_stations(territory: Territory, sites: Sequence[OvertakingSite]) -> dict[str, str]:
    reasons = dict.fromkeys(territory.model.stations, "unused")
    for route_graph in territory.visits:
        reasons |= dict.fromkeys((point.station for point in route_graph.points), "end-of-way")
    for route_graph in territory.visits:
        reasons |= dict.fromkeys((point.station for point in route_graph.points[1:-1]), "one-track")
    reasons |= dict.fromkeys(territory.settings.rule.exclude, "excluded")
    reasons |= dict.fromkeys((site.station for site in sites), "no-train-waits")
    working = {site.station for site in sites if site.can_wait}
    return {station: reason for station, reason in reasons.items() if station not in working}


def _idle_trains(trains: Sequence[Schedule], sites: Sequence[OvertakingSite]) -> tuple[dict[str, str], dict[str, str]]:
    obstacles: dict[str, list[str | None]] = defaultdict(list)
    for site in sites:
        for reason, courses in (*site.cannot_wait.items(), (None, site.can_wait)):
            for course in courses:
                obstacles[course].append(reason)
    overtaking = {course for site in sites for course in site.can_overtake}
    never_wait, never_overtake = {}, {}
    for train in trains:
        course = train.course.id
        own = "times-run-backwards" if train.runs_backwards else None
        own = own if any(call.first_time is not None for call in train.calls) else "no-timetable"
        if reason := _nearest(obstacles[course]):
            never_wait[course] = own or reason
        if course not in overtaking:
            never_overtake[course] = own or ("nobody-waits" if obstacles[course] else "no-opportunity")
    return never_wait, never_overtake
