"""The `expected-arrival` rule."""

from otdispatch.dispatch.judging.rule import Pair, Rule, Verdict

_ABOVE = Verdict(True, "lead-above-threshold")
_WITHIN_MARGIN = Verdict(True, "lead-within-margin")
_TOO_SMALL = Verdict(False, "lead-too-small")


class ExpectedArrival(Rule):
    """The rule of Vyčítal and Bažant: overtake when the follower is due well ahead at the second point."""

    def decide(self, pair: Pair) -> Verdict:
        lead = pair.lead
        if lead > pair.threshold:
            return _ABOVE
        return _WITHIN_MARGIN if pair.held and lead > pair.threshold - pair.cancel_margin else _TOO_SMALL
