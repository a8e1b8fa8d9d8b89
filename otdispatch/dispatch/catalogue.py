"""The rules that come with the product, by name."""

from otdispatch.dispatch.core import RuleFactory
from otdispatch.dispatch.rules import ExpectedArrival, Rule
from otdispatch.errors import refuse, suggest
from otdispatch.settings import RuleSettings

BUILT_IN: dict[str, type[Rule] | None] = {"expected-arrival": ExpectedArrival, "none": None}


def rule_factory(settings: RuleSettings, rule_class: type[Rule] | None) -> RuleFactory:
    if rule_class is None:
        return None
    for option in settings.options:
        if option not in rule_class.declared:
            remedy = suggest(option, rule_class.declared) or "Remove it from [rule.options]."
            raise refuse("unknown-key", f"The rule '{settings.name}' has no option '{option}'.", remedy)
    return lambda _: rule_class(settings.options)
