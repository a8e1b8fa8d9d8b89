"""Turn the rule's verdicts into holds, as far as they can be carried out. What is checked here binds every rule."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from otdispatch.dispatch.constraints.table import Constraint, ConstraintTable
from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.judging.rule import Rule, Verdict
from otdispatch.dispatch.policies.incidents.closures import is_closed_for
from otdispatch.dispatch.policies.overtaking.active_holds import ActiveHolds
from otdispatch.dispatch.policies.overtaking.holds import RULE, Holds
from otdispatch.dispatch.policies.overtaking.judge import NOT_BEHIND, Encounter, Judge
from otdispatch.dispatch.policies.overtaking.passing import PathCheck, closes_a_cycle
from otdispatch.dispatch.policies.overtaking.sidings import Sidings
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate

_FIGURES = ("planned", "delay", "reserve", "expected")
_TERMS = ("priority", "stopping_anyway")


class OvertakingPolicy(Policy):
    """Asks the rule about pairs of trains, and holds the one ahead where the rule says so and a siding serves.

    Without `explains`, holds are reported without their numbers, and a "no" is not reported at all. A slow rule may do
    its work only while `is_computing`, when the simulation is paused.
    """

    source = RULE

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        table: ConstraintTable,
        authorities: MovementAuthorities,
        occupation: Occupation | None,
        journal: Journal,
        make_rule: Callable[[], Rule],
        *,
        explains: bool,
    ) -> None:
        self._territory, self._traffic, self._journal, self._explains = territory, traffic, journal, explains
        self._table = table
        self._active = active = ActiveHolds(territory)
        self._judge = Judge(territory, traffic, active, make_rule, explains=explains)
        self._sidings = Sidings(territory, traffic, authorities, occupation)
        self._holds = Holds(territory, traffic, active, self._sidings, table, journal)
        self._last_reasons: dict[str, dict[tuple[str, StationVisit], str]] = {}
        self._to_judge: Iterable[StationVisit] = ()
        self.is_computing = False

    @property
    def deadline(self) -> float:
        return self._holds.deadline

    @property
    def wants_to_compute(self) -> bool:
        return bool(self._judge.undecided)

    @property
    def asked_about(self) -> Encounter:
        """The trains and visits behind the pair that the rule is being asked about."""
        assert self._judge.asked_about is not None
        return self._judge.asked_about

    def compute(self, now: float, recorded: str) -> str:
        self._to_judge, self.is_computing = self._judge.take_undecided(), True
        return ""

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        if change is None:
            visits, self._to_judge = self._to_judge, ()
        else:
            visits = change.visits
            if self._active:
                self._holds.follow(change, now)
            if change.is_gone:
                self._last_reasons.pop(change.train.id, None)
                self._judge.forecaster.forget(change.train.id)
        if visits:
            self._judge.give_verdicts(visits, now, self._carry_out)
        self.is_computing = False
        if now >= self._holds.deadline:
            self._holds.expire(now)

    def give_way(self, constraint: Constraint, blocked: str, now: float) -> None:
        self._holds.give_way(constraint, blocked, now)

    def stop(self, now: float, reason: str) -> None:
        for hold in self._active:
            self._holds.end(hold, now, "release", reason)

    def use_thresholds(self, thresholds: Mapping[str, float]) -> None:
        """Override the settings' thresholds: by station, or "" for all others. All pairs are then judged afresh."""
        if thresholds != self._judge.thresholds:
            self._judge.thresholds = thresholds
            self._to_judge = [opportunity.visits[0] for opportunity in self._traffic.areas]

    def adopt(self, other: "OvertakingPolicy", copies: Mapping[Train, Train]) -> None:
        """Go on from another core's state, with copies of some of its trains. All their pairs are judged afresh."""
        self._holds.adopt(other._holds, copies)
        self._judge.forecaster.adopt(other._judge.forecaster, (train.id for train in copies))
        self._to_judge = [opportunity.visits[0] for opportunity in self._traffic.areas]

    def siding_for(self, encounter: Encounter, now: float) -> Track | Verdict:
        """The track on which the train ahead can wait for the other, or the verdict that it cannot."""
        track = self._where_it_can_stop(encounter, now)
        if isinstance(track, Track):
            parts = self._territory, self._traffic, self._active, self._sidings, self._judge.forecaster
            if third := PathCheck(*parts, encounter, track, now).blocker():
                return Verdict(False, "third-train", "", {"blocker": third.id})
        return track

    def _where_it_can_stop(self, encounter: Encounter, now: float) -> Track | Verdict:
        ahead, here, sidings = encounter.ahead, encounter.here, encounter.candidate.sidings
        if reason := self._holds.why_not_again(encounter):
            return Verdict(False, reason)
        if self._table.closes_routes and not (sidings := self._open_sidings(encounter)):
            return Verdict(False, "track-closed")
        if self._active and closes_a_cycle(encounter, self._traffic, self._active):
            return Verdict(False, "cycle")
        if hold := self._active.of(ahead).get(here):
            return hold.track if hold.track in sidings else Verdict(False, "no-siding")
        if not (in_time := self._sidings.in_time_for(ahead, here, sidings, now)):
            return Verdict(False, "too-late")
        if not (clear := self._sidings.clear_of(ahead, in_time, encounter.there.tracks[0])):
            return Verdict(False, "fouls-switch")
        if (track := self._sidings.free(ahead, here, clear, self._active)) is None:
            return Verdict(False, "siding-taken")
        assert here.opportunity is not None
        limit, area = here.opportunity.max_waiting, self._traffic.areas[here.opportunity]
        if limit is not None and sum(visit in self._active.of(train) for train, visit in area.items()) >= limit:
            return Verdict(False, "max-waiting", "", {"max_waiting": limit})
        return track

    def _open_sidings(self, encounter: Encounter) -> tuple[Track, ...]:
        """The sidings that no closure bars. Empty if a closure keeps the other train from passing."""
        main, ahead, table = encounter.there.tracks[0], encounter.ahead.id, self._table
        if is_closed_for(encounter.behind.id, (step.route for step in (*main.entry, *main.exit[:1])), table):
            return ()
        return tuple(track for track in encounter.candidate.sidings if not is_closed_for(ahead, [track.route], table))

    def _carry_out(self, encounter: Encounter, verdict: Verdict, now: float) -> None:
        ahead, here, behind = encounter.ahead, encounter.here, encounter.behind
        hold = self._active.of(ahead).get(here)
        is_held = hold is not None and behind in hold.overtakers
        if hold and verdict is NOT_BEHIND:
            self._holds.drop(hold, behind, now, "cancel", verdict.reason)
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
        if hold and is_held:
            self._holds.drop(hold, behind, now, "cancel", verdict.reason, numbers=numbers, text=verdict.text)
            return
        if track:
            self._holds.add(encounter, track, now)
            numbers["siding_length"] = track.useful_length
        where = here.point.station, track.name if track else ""
        self._journal.add(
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
