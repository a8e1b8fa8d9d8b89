"""The `headway-table` rule: a dispatcher's table of the spacing that each pair of train types needs."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from statistics import fmean

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.judging.forecast import expected_departure
from otdispatch.dispatch.judging.rule import Forecast, Option, Pair, Verdict
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.rules.traffic_aware import TrafficAwareRule
from otdispatch.settings import Spacing

# A follower that gains less than this on a section is no faster, and needs no spacing.
_SAME_SPEED = 30.0


class HeadwayTable(TrafficAwareRule):
    """Holds a train if its follower would leave the station closer behind it than the table asks."""

    # What is added to the difference in running times: the least headway that the signals allow.
    declared = {"headway": Option(60, 0, 300)}

    def __init__(self, options: Mapping[str, float], core: Dispatcher) -> None:
        super().__init__(options, core)
        rows = core.territory.settings.rule.spacings or derive_spacings(core.territory, self.options["headway"])
        self._needed = {(r.station, r.until, r.ahead.casefold(), r.behind.casefold()): r.seconds for r in rows}

    def decide(self, pair: Pair) -> Verdict:
        types = product(
            *((train.formation.casefold(), train.category.casefold()) for train in (pair.ahead, pair.behind))
        )
        keys = ((pair.station, pair.second_point, ahead, behind) for ahead, behind in types)
        needed = next((self._needed[key] for key in keys if key in self._needed), None)
        if not needed:
            return Verdict(False, "not-in-table" if needed is None else "no-spacing-needed")
        ahead, behind = self._leaves_at(pair.ahead), self._leaves_at(pair.behind)
        if ahead is None or behind is None:
            return Verdict(False, "no-planned-time", "one of them has no planned time here")
        hold = behind - ahead < needed + (pair.cancel_margin if pair.held else 0.0)
        return Verdict(
            hold, "spacing-too-small" if hold else "spacing-enough", "", {"spacing": behind - ahead, "needed": needed}
        )

    def _leaves_at(self, seen: Forecast) -> float | None:
        return expected_departure(*self.locate(seen.id), seen.delay)


def derive_spacings(territory: Territory, headway: float) -> list[Spacing]:
    """For each section and pair of formations: what the follower gains on it by the timetable, plus a headway."""
    gains: dict[tuple[str, str, str, str], list[float]] = defaultdict(list)
    # Courses that differ only in when they run count once.
    patterns: dict[object, Schedule] = {}
    for schedule in territory.schedules():
        start = schedule.due_from[0]
        times = tuple(None if call.first_time is None else round(call.first_time - start) for call in schedule.calls)
        patterns.setdefault((schedule.route_graph, schedule.formation.name, times), schedule)
    visits: dict[object, list[tuple[Schedule, StationVisit]]] = defaultdict(list)
    for schedule in patterns.values():
        for visit in (visit for visit in schedule.visits if visit.opportunity):
            visits[visit.opportunity].append((schedule, visit))
    for (ahead, here), (behind, there) in (pair for group in visits.values() for pair in product(group, repeat=2)):
        candidate = territory.candidate(ahead, here, behind, there)
        if candidate.obstacle is None and candidate.ahead_call is not None and candidate.behind_call is not None:
            slow, fast = (
                _running_time(ahead, here, candidate.ahead_call),
                _running_time(behind, there, candidate.behind_call),
            )
            if slow is not None and fast is not None:
                key = (here.point.station, candidate.second_point, ahead.formation.name, behind.formation.name)
                gains[key].append(slow - fast)
    return [
        Spacing(
            station=station,
            until=until,
            ahead=ahead_type,
            behind=behind_type,
            seconds=max(0, round(fmean(values) + headway)) if fmean(values) >= _SAME_SPEED else 0,
        )
        for (station, until, ahead_type, behind_type), values in sorted(gains.items())
    ]


def _running_time(schedule: Schedule, visit: StationVisit, until: int) -> float | None:
    """From leaving a station to reaching a later call, with only the minimum dwell between."""
    index = schedule.call_at.get(visit.point)
    leaves = None if index is None else schedule.calls[index].last_time
    if index is None or leaves is None:
        return None
    return schedule.due_from[until] - leaves - (schedule.reserve_before[until] - schedule.reserve_before[index + 1])
