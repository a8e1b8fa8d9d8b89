"""Put each pair of trains in an area to the rule, and turn its verdicts into holds."""

from collections.abc import Mapping
from traceback import walk_tb
from types import MappingProxyType
from typing import Any

from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.judging.rule import UNDECIDED, Pair, Rule, Verdict
from otdispatch.dispatch.territory.opportunities import Opportunity, Passage
from otdispatch.dispatch.territory.territory import Meeting, Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.forecast import current_delay, followers_delay, forecast
from otdispatch.dispatch.tracking.traffic import Traffic, Train
from otdispatch.dispatch.waits.checks import Checks
from otdispatch.dispatch.waits.holds import Holds, has_left

_MAPPINGS = (MappingProxyType, dict)


class RuleError(Exception):
    """A rule raised, or returned something that is no verdict."""

    @staticmethod
    def of(error: BaseException) -> "RuleError":
        """Name the line of the rule's own code: the first frame below our call."""
        frames = list(walk_tb(error.__traceback__))
        own = [
            (frame, line) for frame, line in frames if not frame.f_globals.get("__name__", "").startswith("otdispatch.")
        ]
        frame, line = own[0] if own else frames[-1]
        return RuleError(f"{type(error).__name__}: {error}, in {frame.f_code.co_filename}, line {line}")


class Judge:
    def __init__(self, territory: Territory, traffic: Traffic, holds: Holds, rule: Rule, *, explains: bool) -> None:
        self._territory, self._traffic, self._holds, self._rule = territory, traffic, holds, rule
        self._checks = Checks(territory, traffic, holds)
        self._cancel_margin = territory.settings.rule.cancel_margin
        self._explains = explains
        self._all_decided = True
        self._last_reasons: dict[str, dict[tuple[str, Passage], str]] = {}

    def forget(self, train: Train) -> None:
        self._last_reasons.pop(train.id, None)

    def review(self, opportunity: Opportunity, now: float) -> bool:
        """False if the rule left a pair undecided."""
        self._all_decided = True
        order = sorted(
            [
                (passage.point.position - t.position, t.id, t, passage)
                for t, passage in self._traffic.areas[opportunity].items()
            ]
        )
        # Rearmost first: a train can wait only once those between it and the overtaker are out of the way.
        for first in range(len(order) - 1, -1, -1):
            _, _, ahead, here = order[first]
            hold = self._holds.get(ahead, here)
            if hold and not hold.committed:
                for _, _, train, _ in order[:first]:
                    if train in hold.overtakers:
                        self._holds.drop(hold, train, now, "cancel", "not-behind")
            for _, _, behind, there in order[first + 1 :]:
                self._judge(opportunity, ahead, here, behind, there, now)
        return self._all_decided

    def _judge(
        self, opportunity: Opportunity, ahead: Train, here: Passage, behind: Train, there: Passage, now: float
    ) -> None:
        holds = self._holds
        hold = holds.get(ahead, here)
        held = hold is not None and behind in hold.overtakers
        if hold and held and hold.committed:
            return
        if not held and self._order_is_settled(ahead, here, behind, there):
            return
        assert ahead.schedule is not None and behind.schedule is not None
        meeting = self._territory.meeting(ahead.schedule, here, behind.schedule, there)
        pair = self._pair(opportunity, ahead, here, behind, there, meeting, now, held=held)
        if meeting.obstacle or pair is None:
            verdict, track = Verdict(False, meeting.obstacle or "delay-unknown"), None
        elif (verdict := self._ask(pair)) is UNDECIDED:
            self._all_decided = False
            return
        else:
            verdict, track = self._checked(verdict, ahead, here, behind, there, meeting, now)
        if track is not None and held:
            return
        if track is None and not held:
            if not self._explains:
                return
            reasons = self._last_reasons.setdefault(ahead.id, {})
            if reasons.get((behind.id, here)) == verdict.reason:
                return
        self._last_reasons.setdefault(ahead.id, {})[behind.id, here] = verdict.reason
        numbers = _numbers(ahead, meeting, pair, verdict) if self._explains else {}
        if hold and held:
            holds.drop(hold, behind, now, "cancel", verdict.reason, numbers=numbers, text=verdict.text)
            return
        if track is not None:
            holds.add(ahead, here, track, behind, there, now)
            numbers["siding_length"] = track.useful_length
        station, name = opportunity.station, track.name if track else ""
        decision = Decision(
            now,
            "hold" if track else "no",
            verdict.reason,
            ahead.id,
            behind.id,
            station,
            name,
            numbers,
            verdict.text,
        )
        holds.output.decisions.append(decision)

    def _order_is_settled(self, ahead: Train, here: Passage, behind: Train, there: Passage) -> bool:
        """Whether the train behind has got past already, is about to, or itself waits for the one ahead."""
        holds = self._holds
        if holds.of_train:
            if (reverse := holds.get(behind, there)) and ahead in reverse.overtakers:
                return True
            for hold in holds.awaiting.get(behind, ()):
                if hold.train is ahead and hold.passage.point.position < here.point.position:
                    return True
        last = behind.held[next(reversed(behind.held))] if behind.held else None
        if last is None or ahead.step is None:
            return False
        same = here.way.find(last.route, ahead.step.index)
        return has_left(last, there) or (same is not None and ahead.step.index < same.index < here.first_index)

    def _pair(
        self,
        opportunity: Opportunity,
        ahead: Train,
        here: Passage,
        behind: Train,
        there: Passage,
        meeting: Meeting,
        now: float,
        *,
        held: bool,
    ) -> Pair | None:
        if meeting.ahead_call is None or meeting.behind_call is None:
            return None
        ahead_delay = current_delay(ahead, now, is_held=ahead in self._holds.of_train)
        behind_delay = current_delay(behind, now, is_held=behind in self._holds.of_train)
        if ahead_delay is None or behind_delay is None:
            return None
        return Pair(
            now,
            opportunity.station,
            meeting.second_point,
            forecast(ahead, here, meeting.ahead_call, ahead_delay),
            forecast(behind, there, meeting.behind_call, followers_delay(behind, ahead, behind_delay)),
            opportunity.threshold,
            self._cancel_margin,
            held,
        )

    def _ask(self, pair: Pair) -> Verdict:
        try:
            verdict: object = self._rule.decide(pair)
        except (Exception, SystemExit) as error:
            raise RuleError.of(error) from error
        if not (isinstance(verdict, Verdict) and _is_sound(verdict)):
            raise RuleError(f"decide returned {verdict!r:.80}, not Verdict(hold, reason, text, numbers)")
        return verdict

    def _checked(
        self,
        verdict: Verdict,
        ahead: Train,
        here: Passage,
        behind: Train,
        there: Passage,
        meeting: Meeting,
        now: float,
    ) -> tuple[Verdict, Track | None]:
        """The verdict that stands after the checks, and the siding if it is to hold."""
        if not verdict.hold:
            return verdict, None
        siding = self._checks.siding(ahead, here, behind, meeting, now)
        if not isinstance(siding, Track):
            return Verdict(False, siding[0], "", {**verdict.numbers, **siding[1]}), None
        if third := self._checks.third_train(ahead, here, behind, there, siding, now):
            return Verdict(False, "third-train", "", {**verdict.numbers, "blocker": third.id}), None
        return verdict, siding


def _is_sound(verdict: Verdict) -> bool:
    """Users' rules are not type-checked, and what they say goes into the record."""
    _, reason, text, numbers = verdict
    return type(reason) is str and type(text) is str and reason != "" and isinstance(numbers, _MAPPINGS)


def _numbers(ahead: Train, meeting: Meeting, pair: Pair | None, verdict: Verdict) -> dict[str, Any]:
    assert ahead.schedule is not None
    numbers: dict[str, Any] = {
        "length": ahead.schedule.formation.length,
        "longest_siding": meeting.longest_siding,
    }
    if meeting.second_point:
        numbers["second_point"] = meeting.second_point
    if pair:
        numbers |= {"lead": pair.lead, "threshold": pair.threshold}
        for role, train in (("ahead", pair.ahead), ("behind", pair.behind)):
            numbers[role] = {name: getattr(train, name) for name in ("planned", "delay", "reserve", "expected")}
    own: Mapping[str, Any] = verdict.numbers
    return numbers | dict(own)
