"""Put each pair of trains in an area to the rule."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from otdispatch.dispatch.judging.asking import CheckedRule
from otdispatch.dispatch.judging.forecast import Forecaster
from otdispatch.dispatch.judging.rule import UNDECIDED, Pair, Rule, Verdict
from otdispatch.dispatch.policies.overtaking.active_holds import ActiveHolds
from otdispatch.dispatch.territory.opportunities import Opportunity, StationVisit
from otdispatch.dispatch.territory.schedules import OvertakingCandidate
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train

# A train further back could only overtake after all of these, and a metro has dozens in one area.
_MOST_FOLLOWERS = 8
NOT_BEHIND = Verdict(False, "not-behind")


@dataclass(slots=True)
class Encounter:
    """Two trains in one area, each with its visit to the station. `pair` is what the rule was shown, if asked."""

    ahead: Train
    here: StationVisit
    behind: Train
    there: StationVisit
    candidate: OvertakingCandidate
    pair: Pair | None = None

    @staticmethod
    def of(territory: Territory, ahead: Train, here: StationVisit, behind: Train, there: StationVisit) -> "Encounter":
        assert ahead.schedule is not None and behind.schedule is not None
        return Encounter(ahead, here, behind, there, territory.candidate(ahead.schedule, here, behind.schedule, there))


class Judge:
    """Asks the rule about each pair of trains in an area. `undecided` has the areas for which it needs a pause."""

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        holds: ActiveHolds,
        make_rule: Callable[[], Rule],
        *,
        explains: bool,
    ) -> None:
        self._territory, self._traffic, self._holds, self._explains = territory, traffic, holds, explains
        self._cancel_margin = territory.settings.rule.cancel_margin
        self._rule = CheckedRule(make_rule)
        self.forecaster = Forecaster(territory, traffic)
        self.asked_about: Encounter | None = None
        self.thresholds: Mapping[str, float] = {}
        self.undecided: dict[StationVisit, None] = {}

    def take_undecided(self) -> Iterable[StationVisit]:
        visits, self.undecided = self.undecided, {}
        return visits

    def give_verdicts(
        self, visits: Iterable[StationVisit], now: float, carry_out: Callable[[Encounter, Verdict, float], None]
    ) -> None:
        """Judge the pairs in these visits' areas. Each verdict is carried out at once, as the next may depend on it."""
        for visit in visits:
            opportunity = visit.opportunity
            if opportunity is None or len(area := self._traffic.areas[opportunity]) < 2:
                continue
            order = [(its.point.position - train.position, train.id, train, its) for train, its in area.items()]
            order.sort()
            followers: list[tuple[float, str, Train, StationVisit]] = []
            # Rearmost first: a train can wait only once those between it and the overtaker are out of the way.
            while order:
                _, _, ahead, here = rearmost = order.pop()
                if (hold := self._holds.of(ahead).get(here)) and not hold.committed:
                    for distance, _, train, there in order:
                        if train in hold.overtakers and self._is_clearly_ahead(distance, ahead, here):
                            carry_out(Encounter.of(self._territory, ahead, here, train, there), NOT_BEHIND, now)
                for _, _, behind, there in followers:
                    if judged := self._judge(opportunity, ahead, here, behind, there, now):
                        carry_out(*judged, now)
                followers = [rearmost, *followers[: _MOST_FOLLOWERS - 1]]

    def _threshold(self, opportunity: Opportunity) -> float:
        return self.thresholds.get(opportunity.set_by, self.thresholds.get("", opportunity.threshold))

    def _is_clearly_ahead(self, distance_left: float, train: Train, visit: StationVisit) -> bool:
        """Whether another train is beyond this one's route. Positions are coarse, so a smaller gap proves nothing."""
        return train.step is not None and distance_left < visit.point.position - train.step.end

    def _judge(
        self, opportunity: Opportunity, ahead: Train, here: StationVisit, behind: Train, there: StationVisit, now: float
    ) -> tuple[Encounter, Verdict] | None:
        own_holds, its_holds = self._holds.of(ahead), self._holds.of(behind)
        hold = own_holds.get(here)
        held = hold is not None and behind in hold.overtakers
        if hold.committed if hold and held else _order_is_settled(ahead, here, behind, there):
            return None
        if not held and (own_holds or its_holds) and self._is_ordered_otherwise(ahead, here, behind, there):
            return None
        assert ahead.schedule is not None and behind.schedule is not None
        candidate, forecaster = self._territory.candidate(ahead.schedule, here, behind.schedule, there), self.forecaster
        ahead_call, behind_call, pair = candidate.ahead_call, candidate.behind_call, None
        if ahead_call is not None and behind_call is not None:
            ahead_delay = forecaster.delay(ahead, now, bool(own_holds))
            behind_delay = forecaster.delay(behind, now, bool(its_holds))
            if ahead_delay is not None and behind_delay is not None:
                behind_delay = forecaster.followers_delay(behind, ahead, behind_delay)
                pair = Pair(
                    now,
                    opportunity.station,
                    candidate.second_point,
                    forecaster.forecast(ahead, here, ahead_call, ahead_delay, now),
                    forecaster.forecast(behind, there, behind_call, behind_delay, now),
                    self._threshold(opportunity) if self.thresholds else opportunity.threshold,
                    self._cancel_margin,
                    held,
                )
        encounter = Encounter(ahead, here, behind, there, candidate, pair)
        if candidate.obstacle or pair is None:
            return encounter, Verdict(False, candidate.obstacle or "delay-unknown")
        self.asked_about = encounter
        if (verdict := self._rule.decide(pair)) is UNDECIDED:
            self.undecided[opportunity.visits[0]] = None
            return None
        return (encounter, verdict) if verdict.hold or held or self._explains else None

    def _is_ordered_otherwise(self, ahead: Train, here: StationVisit, behind: Train, there: StationVisit) -> bool:
        """Whether the train behind itself waits for the one ahead, or is to pass it at an earlier station."""
        if (reverse := self._holds.of(behind).get(there)) and ahead in reverse.overtakers:
            return True
        earlier = (hold for hold in self._holds.of(ahead).values() if hold.visit.point.position < here.point.position)
        return any(behind in hold.overtakers for hold in earlier)


def _order_is_settled(ahead: Train, here: StationVisit, behind: Train, there: StationVisit) -> bool:
    """Whether the train behind has got past already, or is about to."""
    if behind.step is None or (here.at_junction and here.tracks[0].route == there.tracks[0].route):
        return True
    if not behind.held or (last := behind.front) is None:
        return False
    if there.is_left_by(last):
        return True
    if ahead.step is None:
        return False
    same = here.route_graph.find(last.route, ahead.step.index)
    return same is not None and ahead.step.index < same.index < here.first_index
