"""Turn the rule's verdicts into holds, as far as they can be carried out. What is checked here binds every rule."""

from collections.abc import Mapping
from math import inf
from typing import Any

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.judging.forecast import Forecaster
from otdispatch.dispatch.judging.judge import NOT_BEHIND, Encounter
from otdispatch.dispatch.judging.rule import Verdict
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Hold, TrainUpdate
from otdispatch.dispatch.waits.holds import Holds
from otdispatch.dispatch.waits.passing import Overtaking, closes_a_ring
from otdispatch.dispatch.waits.sidings import Sidings

_FIGURES = ("planned", "delay", "reserve", "expected")
_TERMS = ("priority", "stopping_anyway")


class Waits:
    """Without `explains`, holds are reported without their numbers, and a "no" is not reported at all."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        forecaster: Forecaster,
        journal: Journal,
        *,
        explains: bool,
    ) -> None:
        self._territory, self._traffic, self._forecaster, self._journal = territory, traffic, forecaster, journal
        self._explains = explains
        self._sidings = Sidings(territory, traffic)
        self.holds = Holds(territory, self._sidings, journal)
        self._last_reasons: dict[str, dict[tuple[str, StationVisit], str]] = {}

    def follow(self, change: TrainUpdate, now: float) -> None:
        if self.holds.trains:
            self.holds.follow(change, now)
        if change.is_gone:
            self._last_reasons.pop(change.train.id, None)

    def overrule(self, in_the_way: Mapping[Hold, str], now: float) -> None:
        for hold, blocked in in_the_way.items():
            self.holds.spent[hold.train.id, hold.visit] = inf
            self.holds.end(hold, now, "release", "in-the-way", numbers={"blocker": blocked})

    def end_all(self, now: float, reason: str) -> None:
        for hold in self.holds:
            self.holds.end(hold, now, "release", reason)

    def siding_for(self, encounter: Encounter, now: float) -> Track | Verdict:
        """The track on which the train ahead can wait for the other, or the verdict that it cannot."""
        track = self._where_it_can_stop(encounter, now)
        if isinstance(track, Track):
            parts = self._territory, self._traffic, self._sidings, self._forecaster
            if third := Overtaking(*parts, encounter, track, now).blocker():
                return Verdict(False, "third-train", "", {"blocker": third.id})
        return track

    def _where_it_can_stop(self, encounter: Encounter, now: float) -> Track | Verdict:
        ahead, here, sidings = encounter.ahead, encounter.here, encounter.candidate.sidings
        if self.holds.spent and self.holds.spent.get((ahead.id, here), -inf) >= ahead.moved_at:
            return Verdict(False, "waited-already")
        if (ahead.id, here, encounter.behind.id, encounter.there) in self.holds.ended:
            return Verdict(False, "held-already")
        if self.holds.trains and closes_a_ring(encounter, self._traffic):
            return Verdict(False, "cycle")
        if hold := ahead.holds.get(here):
            return hold.track if hold.track in sidings else Verdict(False, "no-siding")
        if not (in_time := self._sidings.in_time_for(ahead, here, sidings, now)):
            return Verdict(False, "too-late")
        if (track := self._sidings.free(ahead, here, in_time)) is None:
            return Verdict(False, "siding-taken")
        assert here.opportunity is not None
        limit, area = here.opportunity.max_waiting, self._traffic.areas[here.opportunity]
        if limit is not None and sum(visit in train.holds for train, visit in area.items()) >= limit:
            return Verdict(False, "max-waiting", "", {"max_waiting": limit})
        return track

    def consider(self, encounter: Encounter, verdict: Verdict, now: float) -> None:
        ahead, here, behind, is_held = encounter.ahead, encounter.here, encounter.behind, encounter.is_held
        if verdict is NOT_BEHIND:
            self.holds.drop(ahead.holds[here], behind, now, "cancel", verdict.reason)
            return
        track = self.siding_for(encounter, now) if verdict.hold else None
        if isinstance(track, Verdict):
            verdict, track = track._replace(numbers={**verdict.numbers, **track.numbers}), None
        if is_held if track else not (is_held or self._explains):
            return
        reasons = self._last_reasons.setdefault(ahead.id, {})
        if not (track or is_held) and reasons.get((behind.id, here)) == verdict.reason:
            return
        reasons[behind.id, here] = verdict.reason
        numbers = _numbers(encounter, verdict) if self._explains else {}
        if is_held:
            self.holds.drop(
                ahead.holds[here], behind, now, "cancel", verdict.reason, numbers=numbers, text=verdict.text
            )
            return
        if track:
            self.holds.add(encounter, track, now)
            numbers["siding_length"] = track.useful_length
        where = here.point.station, track.name if track else ""
        self._journal.say(
            Decision(now, "hold" if track else "no", verdict.reason, ahead.id, behind.id, *where, numbers, verdict.text)
        )


def _numbers(encounter: Encounter, verdict: Verdict) -> dict[str, Any]:
    candidate, pair, schedule = encounter.candidate, encounter.pair, encounter.ahead.schedule
    assert schedule is not None
    numbers: dict[str, Any] = {"length": schedule.formation.length, "longest_siding": candidate.longest_siding}
    if candidate.second_point:
        numbers["second_point"] = candidate.second_point
    if pair:
        numbers |= {"lead": pair.lead, "threshold": pair.threshold}
        for role, train in (("ahead", pair.ahead), ("behind", pair.behind)):
            numbers[role] = {name: getattr(train, name) for name in _FIGURES}
            numbers[role] |= {name: term for name in _TERMS if (term := getattr(train, name))}
    return numbers | dict(verdict.numbers)
