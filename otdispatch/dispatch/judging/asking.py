"""Call a rule safely. It may be a user's, and raise or return anything."""

from collections.abc import Callable
from traceback import walk_tb
from types import MappingProxyType

from otdispatch.dispatch.judging.rule import UNDECIDED, Pair, Rule, Verdict

_MAPPINGS = (MappingProxyType, dict)


class RuleError(Exception):
    """A rule raised, or returned something that is no verdict."""

    @staticmethod
    def of(error: BaseException) -> "RuleError":
        """Wrap an exception, naming the line of the rule's own code: the first frame outside this package."""
        frames = list(walk_tb(error.__traceback__))
        own = [
            (frame, line) for frame, line in frames if not frame.f_globals.get("__name__", "").startswith("otdispatch.")
        ]
        frame, line = own[0] if own else frames[-1]
        return RuleError(f"{type(error).__name__}: {error}, in {frame.f_code.co_filename}, line {line}")


class CheckedRule:
    """Calls a rule, and turns whatever goes wrong into a RuleError. The rule is made when it is first needed."""

    def __init__(self, make_rule: Callable[[], Rule]) -> None:
        self._make_rule = make_rule
        self._rule: Rule | None = None
        self._checked = UNDECIDED

    def decide(self, pair: Pair) -> Verdict:
        try:
            if self._rule is None:
                self._rule = self._make_rule()
            verdict: object = self._rule.decide(pair)
            # Rules mostly return the same few verdicts, which need be checked only once.
            if verdict is self._checked:
                return self._checked
            # Compiled modules take nothing else for a bool, not even NumPy's.
            if isinstance(verdict, Verdict) and type(verdict.hold) is not bool:
                verdict = verdict._replace(hold=bool(verdict.hold))
        except (Exception, SystemExit) as error:
            raise RuleError.of(error) from error
        if not (isinstance(verdict, Verdict) and _is_well_formed(verdict)):
            raise RuleError(f"decide returned {verdict!r:.80}, not Verdict(hold, reason, text, numbers)")
        self._checked = verdict
        return verdict


def _is_well_formed(verdict: Verdict) -> bool:
    """Whether a verdict's fields have the right types. Users' rules are not type-checked, and verdicts are recorded."""
    _, reason, text, numbers = verdict
    return type(reason) is str and type(text) is str and reason != "" and isinstance(numbers, _MAPPINGS)
