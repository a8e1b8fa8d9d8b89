"""The rules that come with the product, by name."""

from functools import partial

from otdispatch.dispatch.core import Method
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.errors import refuse, suggest
from otdispatch.rules.expected_arrival import ExpectedArrival
from otdispatch.rules.headway_table import HeadwayTable
from otdispatch.rules.look_ahead.rule import LookAhead
from otdispatch.rules.max_speed import MaxSpeed
from otdispatch.rules.traffic_aware import TrafficAwareRule
from otdispatch.settings import RuleSettings

# The guard alone, which serves trains in the order in which they ask.
FIRST_COME = "first-come"
PLAN = "plan"
BUILT_IN: dict[str, type[Rule] | None] = {
    "expected-arrival": ExpectedArrival,
    "look-ahead": LookAhead,
    "headway-table": HeadwayTable,
    "max-speed": MaxSpeed,
    PLAN: None,
    FIRST_COME: None,
    "none": None,
}
# Not a rule that can run live: a search that only a study can make.
HINDSIGHT = "hindsight"


def method_of(settings: RuleSettings, rule_class: type[Rule] | None) -> Method | None:
    """How the core should dispatch under these settings. None for the rule `none`."""
    if settings.name == PLAN:
        # The solver and its compiler take long to load, and no other rule needs them.
        from otdispatch.rules.plan.rule import Planner

        return Method(make_planner=partial(Planner, settings))
    if rule_class is None:
        return Method() if settings.name == FIRST_COME else None
    for option in settings.options:
        if option not in rule_class.declared:
            remedy = suggest(option, rule_class.declared) or "Remove it from [rule.options]."
            raise refuse("unknown-key", f"The rule '{settings.name}' has no option '{option}'.", remedy)
    if issubclass(rule_class, TrafficAwareRule):
        return Method(partial(rule_class, settings.options))
    return Method(lambda _: rule_class(settings.options))
