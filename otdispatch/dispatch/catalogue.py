"""The rules that come with the product, by name."""

from otdispatch.dispatch.core import RuleFactory
from otdispatch.dispatch.rules import ExpectedArrival
from otdispatch.errors import refuse, suggest
from otdispatch.settings import RuleSettings

BUILT_IN = ("expected-arrival", "none")


def rule_factory(settings: RuleSettings) -> RuleFactory:
    if settings.name not in BUILT_IN:
        raise refuse("unknown-rule", f"There is no rule '{settings.name}'.", suggest(settings.name, BUILT_IN))
    return None if settings.name == "none" else lambda _: ExpectedArrival()
