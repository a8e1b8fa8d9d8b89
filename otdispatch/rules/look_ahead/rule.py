"""The `look-ahead` rule: simulate the nearby trains with and without a hold, and take the least delay."""

from collections.abc import Mapping
from dataclasses import dataclass

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.judging.rule import UNDECIDED, Option, Pair, Verdict
from otdispatch.dispatch.policies.overtaking.judge import Encounter
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.running_times import braking_distance
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.rules.look_ahead.rollout import DueTimes, Rollouts
from otdispatch.rules.look_ahead.scripted import HoldKey, Scripted
from otdispatch.rules.traffic_aware import TrafficAwareRule

# A follower that is due this long after the train ahead at the second point is not hindered by it.
_FAR_BEHIND = -300.0
# A decision is put off until this many routes before the train would have to brake for the station.
_ROUTES_IN_HAND = 3
# A prediction is made again when the lead has moved by this many seconds, or other trains have come near.
_LEAD_MOVED = 20.0
_MOST_TRAINS = 8
# Metres before and beyond the station within which a train counts as near.
_REACH_BEHIND, _REACH_AHEAD = 30_000.0, 15_000.0
_ENTERING_WITHIN = 1200.0


@dataclass(frozen=True, slots=True)
class _Prediction:
    verdict: Verdict
    lead: float
    trains: frozenset[Train]


class LookAhead(TrafficAwareRule):
    """Holds a train if a simulation of the nearby traffic predicts less delay with the hold than without."""

    declared = {
        # The least predicted saving that is worth a hold.
        "margin": Option(5, 0, 100),
        # The threshold of the simple rule that makes later decisions inside a prediction.
        "later_threshold": Option(30, 0, 300),
        "horizon": Option(3600, 600, 7200),
        # Simulated events for one prediction; the horizon shrinks to fit.
        "budget": Option(1200, 200, 5200),
    }

    def __init__(self, options: Mapping[str, float], core: Dispatcher) -> None:
        super().__init__(options, core)
        assert core.overtaking is not None
        self._policy = core.overtaking
        # By the train that would wait.
        self._predictions: dict[str, dict[tuple[HoldKey, StationVisit], _Prediction]] = {}

    def decide(self, pair: Pair) -> Verdict:
        key = (pair.ahead.id, pair.behind.id, pair.station)
        (ahead, here), (behind, there) = self.locate(key[0]), self.locate(key[1])
        if pair.lead < _FAR_BEHIND and not pair.held:
            return Verdict(False, "far-behind")
        if not _is_due(ahead, here):
            return Verdict(False, "not-yet")
        predictions = self._predictions.setdefault(ahead.id, {})
        prediction = predictions.get((key, there))
        if not self._is_possible(ahead, here, behind, there):
            # The holds' own checks will refuse it, and say why.
            return prediction.verdict if prediction else Verdict(True, "least-delay")
        trains = self._nearby(ahead, here, behind, there)
        if (
            prediction is None
            or abs(pair.lead - prediction.lead) > _LEAD_MOVED
            or not prediction.trains.issuperset(trains)
        ):
            if not self._policy.is_computing:
                return UNDECIDED
            prediction = predictions[key, there] = _Prediction(
                self._predict(pair, here, trains), pair.lead, frozenset(trains)
            )
        return prediction.verdict

    def _is_possible(self, ahead: Train, here: StationVisit, behind: Train, there: StationVisit) -> bool:
        encounter = Encounter.of(self.core.territory, ahead, here, behind, there)
        return isinstance(self._policy.siding_for(encounter, self.core.now), Track)

    def _nearby(self, ahead: Train, here: StationVisit, behind: Train, there: StationVisit) -> list[Train]:
        """The nearest trains that this decision can affect, frontmost first."""
        traffic = self.core.traffic
        distances = {ahead: here.point.position - ahead.position, behind: there.point.position - behind.position}
        for visit in (here, there):
            main, index = visit.route_graph.main, visit.point.index
            while index > 0 and visit.point.position - main[index].start < _REACH_BEHIND:
                index -= 1
            while index < len(main) and main[index].start - visit.point.position < _REACH_AHEAD:
                for train in traffic.holders.get(main[index].route, ()):
                    distances[train] = visit.point.position - main[index].start
                index += 1
        for visit in ahead.schedule.visits if ahead.schedule else ():
            offset = here.point.position - visit.point.position
            if visit.opportunity and -_REACH_AHEAD < offset < _REACH_BEHIND:
                for train, its in traffic.areas.get(visit.opportunity, {}).items():
                    distances[train] = offset + its.point.position - train.position
        middle = distances[behind] / 2
        known = [train for train in distances if train.schedule and train not in (ahead, behind)]
        nearest = sorted(known, key=lambda train: (abs(distances[train] - middle), train.id))[: _MOST_TRAINS - 2]
        return sorted([ahead, behind, *nearest], key=lambda train: (distances[train], train.id))

    def _predict(self, pair: Pair, here: StationVisit, trains: list[Train]) -> Verdict:
        core, (ahead, behind, station) = self.core, (pair.ahead.id, pair.behind.id, pair.station)
        assert here.opportunity is not None
        due = core.territory.cached(DueTimes).between(here.opportunity, core.now, core.now + _ENTERING_WITHIN)
        rollouts = Rollouts(core, trains, [c for c in due if c not in core.traffic.seen][:3], self.options["horizon"])
        earlier = (item for train in trains for item in self._predictions.get(train.id, {}).items())
        decided = {key: True for (key, _), prediction in earlier if prediction.verdict.hold}
        wait, here_key = "wait here", (ahead, behind, station)
        delays: dict[str, float] = {}

        def weigh(option: str, script: Mapping[HoldKey, bool]) -> None:
            rule = Scripted({**decided, **script}, self.options["later_threshold"])
            delays[option] = rollouts.delay_under(rule, self.options["budget"])

        def saving() -> float:
            return min(delay for option, delay in delays.items() if option != wait) - delays[wait]

        needed = 0.0 if pair.held else self.options["margin"]
        weigh("run on", {here_key: False})
        weigh(wait, {here_key: True})
        # The simple rule's later decisions can make running on look too bad. So if waiting wins, try two more options.
        if saving() > needed:
            later = core.territory.model.station_name(pair.second_point)
            weigh(f"wait at {later} instead", {here_key: False, (ahead, behind, pair.second_point): True})
        if saving() > needed:
            weigh("run on and never wait for it", {here_key: False, (ahead, behind, ""): False})
        hold = saving() > needed
        chosen = wait if hold else min((option for option in delays if option != wait), key=delays.__getitem__)
        options = [{"option": option, "delay": delay, "chosen": option == chosen} for option, delay in delays.items()]
        return Verdict(hold, "least-delay" if hold else "no-saving", "", {"saving": saving(), "options": options})


def _is_due(train: Train, visit: StationVisit) -> bool:
    """Whether it is time to decide. A late decision has the most information, and needs the fewest predictions."""
    assert train.schedule is not None
    first = visit.first_index - _ROUTES_IN_HAND
    reach = train.position + braking_distance(train.schedule.formation.top_speed)
    if first <= 0 or reach >= visit.route_graph.main[first].start:
        return True
    return any(step is not None and step.index >= first for step in train.held.values())
