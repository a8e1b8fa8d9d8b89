"""The rules that come with the product, by name."""

from functools import partial

from otdispatch.dispatch.core import RuleFactory
from otdispatch.dispatch.judging.rule import Rule
from otdispatch.errors import refuse, suggest
from otdispatch.rules.expected_arrival import ExpectedArrival
from otdispatch.rules.headway_table import HeadwayTable
from otdispatch.rules.look_ahead.rule import LookAhead
from otdispatch.rules.max_speed import MaxSpeed
from otdispatch.rules.traffic_aware import TrafficAwareRule
from otdispatch.settings import RuleSettings

BUILT_IN: dict[str, type[Rule] | None] = {
    "expected-arrival": ExpectedArrival,
    "look-ahead": LookAhead,
    "headway-table": HeadwayTable,
    "max-speed": MaxSpeed,
    "none": None,
}
# Not a rule that can run live: a search that only a study can make.
HINDSIGHT = "hindsight"


def rule_factory(settings: RuleSettings, rule_class: type[Rule] | None) -> RuleFactory:
    if rule_class is None:
        return None
    for option in settings.options:
        if option not in rule_class.declared:
            remedy = suggest(option, rule_class.declared) or "Remove it from [rule.options]."
            raise refuse("unknown-key", f"The rule '{settings.name}' has no option '{option}'.", remedy)
    if issubclass(rule_class, TrafficAwareRule):
        return partial(rule_class, settings.options)
    return lambda _: rule_class(settings.options)
