"""Search a rule's settings on common scenarios, and test the winner on fresh ones."""

from otdispatch.study.tuning.results import Curve, Gain, Tuning
from otdispatch.study.tuning.search import tune

__all__ = ["Curve", "Gain", "Tuning", "tune"]
