"""An example rule: only freight trains wait, and the later the follower runs, the sooner they do."""

from otdispatch import Option, Pair, Rule, Verdict


class FreightGivesWay(Rule):
    # Settings go under [rule.options]. `otdispatch tune` searches them from low to high.
    declared = {"lead": Option(default=180, low=0, high=600), "per_minute_late": Option(default=10, low=0, high=60)}

    def decide(self, pair: Pair) -> Verdict:
        if pair.ahead.category != "Freight":
            return Verdict(False, "not-freight", "only freight trains wait")
        minutes_late = max(0.0, pair.behind.delay) / 60
        needed = max(0.0, self.options["lead"] - self.options["per_minute_late"] * minutes_late)
        if pair.held:
            needed -= pair.cancel_margin
        if pair.lead > needed:
            return Verdict(True, "gives-way", f"{pair.behind.id} gains {pair.lead:.0f} s", {"needed": needed})
        return Verdict(False, "keeps-ahead", f"{pair.behind.id} gains too little", {"needed": needed})
