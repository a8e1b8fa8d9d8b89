"""The `max-speed` rule."""

from otdispatch.dispatch.judging.rule import Option, Pair, Rule, Verdict
from otdispatch.units import KMH


class MaxSpeed(Rule):
    """A baseline: wait for any follower in the area whose top speed is higher by a margin, in km/h."""

    declared = {"margin": Option(20, 0, 100)}

    def decide(self, pair: Pair) -> Verdict:
        faster = round((pair.behind.top_speed - pair.ahead.top_speed) / KMH, 3)
        hold = faster > 0 and faster >= self.options["margin"]
        return Verdict(
            hold, "faster" if hold else "not-faster", "", {"faster": faster, "margin": self.options["margin"]}
        )
