"""The settings that a tuning can search, and their ranges."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from otdispatch.dispatch.judging.rule import Option
from otdispatch.errors import InputError, refuse, suggest
from otdispatch.project import Project
from otdispatch.rules.catalogue import FIRST_COME, PLAN
from otdispatch.settings import RuleSettings
from otdispatch.units import parse_duration

THRESHOLD, PRIORITY, OPTIONS = "threshold", "priority", "options"
_OFFSET = Option(0, -300, 300)
# The settings that every rule has, with the range in which each is searched.
_COMMON = {
    THRESHOLD: Option(240, 0, 600),
    "cancel_margin": Option(30, 0, 300),
    "max_wait": Option(600, 60, 1860),
    "stopping_anyway": _OFFSET,
    PRIORITY: _OFFSET,
}
_STEPS = 10
# The runs grow with the square of this, and so does the luck that a search can mistake for a gain.
_MOST_PARAMETERS = 8


@dataclass(frozen=True, slots=True)
class TuningParameter:
    """The setting `key` of `[rule]`, or of its table `table`."""

    table: str
    key: str
    present: float
    low: float
    high: float

    @property
    def name(self) -> str:
        return f"{PRIORITY}.{self.key}" if self.table == PRIORITY else self.key

    @property
    def step(self) -> float:
        return (self.high - self.low) / _STEPS

    def within(self, *values: float) -> list[float]:
        return [value for value in (round(value, 6) for value in values) if self.low <= value <= self.high]

    def grid(self) -> list[float]:
        return [round(self.low + self.step * number, 6) for number in range(_STEPS + 1)]

    def change(self, rule: RuleSettings, value: float) -> dict[str, object]:
        return {self.table: getattr(rule, self.table) | {self.key: value}} if self.table else {self.key: value}

    def applied(self, rule: RuleSettings, value: float) -> RuleSettings:
        return rule if value == self.present else rule.model_copy(update=self.change(rule, value))


def choose_parameters(
    project: Project, settings: Sequence[str], low: float | None, high: float | None
) -> list[TuningParameter]:
    """Each of `settings` is NAME or NAME=LOW..HIGH. `low` and `high` bound the first."""
    if (name := project.settings.rule.name) in (PLAN, FIRST_COME):
        raise refuse("bad-value", f"The rule '{name}' has nothing to tune.", f"Compare it with: study --rule {name}")
    texts = settings or [next(iter(project.declared_options()), THRESHOLD)]
    parameters: dict[str, TuningParameter] = {}
    for number, text in enumerate(texts):
        name, bounds = _split(text)
        flags = ("--setting",) * 2
        if number == 0 and (low, high) != (None, None):
            flags = "--low", "--high"
            bounds = bounds[0] if low is None else low, bounds[1] if high is None else high
        for parameter in _named(project, name):
            parameters[parameter.name] = _bounded(project, parameter, bounds, flags)
    if len(parameters) > _MOST_PARAMETERS:
        problem = f"{len(parameters)} settings are too many to search together; {_MOST_PARAMETERS} are the most."
        raise refuse("bad-value", problem, f"Name those that matter, such as --setting {list(parameters)[-1]}.")
    return list(parameters.values())


def _split(text: str) -> tuple[str, tuple[float | None, float | None]]:
    name, equals, span = (part.strip() for part in text.partition("="))
    name = name.removeprefix("rule.").removeprefix(f"{OPTIONS}.")
    if not equals:
        return name, (None, None)
    try:
        low, high = map(parse_duration, span.split(".."))
    except ValueError:
        remedy = f"Write it as {name}=0..5min. To fix a value, use --set."
        raise refuse("bad-value", f"'{span}' is not a range.", remedy, "--setting") from None
    return name, (low, high)


def _named(project: Project, name: str) -> list[TuningParameter]:
    rule, declared = project.settings.rule, project.declared_options()
    if option := declared.get(name):
        return [TuningParameter(OPTIONS, name, float(rule.options.get(name, option.default)), option.low, option.high)]
    if name.startswith(f"{PRIORITY}."):
        return [_priority(project, name.partition(".")[2].strip("\"'"))]
    if name == PRIORITY:
        # Only differences count, so the commonest category stays as it is.
        categories = Counter(project.model.formation_of(course).category for course in project.model.courses)
        if len(categories) < 2:
            remedy = "Name a course or formation, as in --setting priority.NAME."
            raise refuse("bad-value", "All trains are of one category, so none can have priority.", remedy)
        return [_priority(project, category) for category, _ in categories.most_common()[1:]]
    if name not in _COMMON:
        raise refuse("bad-value", f"The rule '{rule.name}' has no setting '{name}'.", suggest(name, _COMMON | declared))
    return [TuningParameter("", name, getattr(rule, name), _COMMON[name].low, _COMMON[name].high)]


def _priority(project: Project, trains: str) -> TuningParameter:
    rule, folded = project.settings.rule, trains.casefold()
    key = next((key for key in rule.priority if key.casefold() == folded), trains)
    # Trains with no entry of their own have that of a wider name.
    all_names = ([name.casefold() for name in project.model.names_for(course)] for course in project.model.courses)
    wider = next((names[names.index(folded) :] for names in all_names if folded in names), [folded])
    return TuningParameter(PRIORITY, key, rule.priority_of(wider), _OFFSET.low, _OFFSET.high)


def _bounded(
    project: Project, parameter: TuningParameter, bounds: Sequence[float | None], flags: Sequence[str]
) -> TuningParameter:
    low, high = (
        float(own if given is None else given)
        for own, given in zip((parameter.low, parameter.high), bounds, strict=True)
    )
    if not low < high:
        raise refuse("bad-value", f"The range {low:g} to {high:g} is empty.", "Change --low, --high or --setting.")
    for flag, bound in zip(flags, (low, high), strict=True):
        try:
            project.changed(
                {f"rule.{key}": value for key, value in parameter.change(project.settings.rule, bound).items()}
            )
        except InputError as error:
            raise InputError(*(replace(fault, file=flag) for fault in error.faults)) from None
    return replace(parameter, low=low, high=high)
