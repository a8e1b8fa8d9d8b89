"""A rule that follows given verdicts, for trying out what they would lead to."""

from collections.abc import Mapping

from otdispatch.dispatch.judging.rule import Pair, Rule, Verdict
from otdispatch.rules.expected_arrival import ExpectedArrival

# The train that waits, the train that passes, and the station; or "" for every station.
HoldKey = tuple[str, str, str]

_VERDICTS = {True: Verdict(True, "scripted"), False: Verdict(False, "scripted")}


class Scripted(Rule):
    """Gives the verdicts of `script`, and judges all other pairs by their lead against `threshold`."""

    def __init__(self, script: Mapping[HoldKey, bool], threshold: float) -> None:
        super().__init__()
        self._script, self._threshold = script, threshold
        self._simple = ExpectedArrival()

    def decide(self, pair: Pair) -> Verdict:
        key = (pair.ahead.id, pair.behind.id, pair.station)
        hold = self._script.get(key, self._script.get((key[0], key[1], "")))
        if hold is None:
            return self._simple.decide(pair._replace(threshold=self._threshold))
        return _VERDICTS[hold]
