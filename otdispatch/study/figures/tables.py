"""All the tables of a study. Each is worked out when it is first asked for."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

from otdispatch.project import Project
from otdispatch.study.figures import causes, incidents
from otdispatch.study.figures.incidents import INCIDENT_COLUMNS, TOUCHED_COLUMNS
from otdispatch.study.figures.punctuality import ALONG_LINE_COLUMNS, PUNCTUALITY_COLUMNS, Punctuality
from otdispatch.study.figures.table import ResultTable
from otdispatch.study.incident_effects import IncidentEffect
from otdispatch.study.outcome import Outcome
from otdispatch.study.summary import RuleResult

_SUMMARY_COLUMNS = (
    *("kind", "group", "trains", "change_s", "change_low_s", "change_high_s"),
    *("difference_s", "difference_low_s", "difference_high_s", "punctuality"),
    *("holds", "stood_s", "siding_waits", "main_waits", "stuck_runs", "share_of_hindsight", "baseline", "compared"),
)
_TRAIN_COLUMNS = ("scenario", "course", "entry_delay_s", "exit_delay_s", "change_s", "stuck")

Rows = Iterable[Sequence[object]]


@dataclass(frozen=True)
class Alternative:
    """A rule or a variant in a study, with its run of each scenario."""

    project: Project
    runs: Sequence[Outcome]
    result: RuleResult
    effects: Sequence[IncidentEffect]

    @cached_property
    def finished(self) -> list[Outcome]:
        return [run for run in self.runs if run.finished]

    @cached_property
    def punctuality(self) -> Punctuality:
        return Punctuality(self.project, self.finished)


class StudyTables:
    """A study's results as tables, whose first column is the `subject`: "rule" or "variant".

    Only `summary` and `trains` include the alternative that is `left_out`.
    """

    def __init__(
        self, subject: str, alternatives: Mapping[str, Alternative], baseline: str, left_out: str = ""
    ) -> None:
        self.subject, self.alternatives, self.baseline = subject, alternatives, baseline
        self.names = [name for name, own in alternatives.items() if own.finished and name != left_out]

    @cached_property
    def summary(self) -> ResultTable:
        return self._table(_SUMMARY_COLUMNS, self._summary_rows, self.alternatives)

    @cached_property
    def trains(self) -> ResultTable:
        return self._table(_TRAIN_COLUMNS, _train_rows, self.alternatives)

    @cached_property
    def punctuality(self) -> ResultTable:
        return self._table(PUNCTUALITY_COLUMNS, lambda own: own.punctuality.rows(), self.names)

    @cached_property
    def along_line(self) -> ResultTable:
        return self._table(ALONG_LINE_COLUMNS, lambda own: own.punctuality.along_line(), self.names)

    @cached_property
    def causes(self) -> ResultTable:
        return self._table(causes.CAUSE_COLUMNS, lambda own: causes.causes(own.project.model, own.finished), self.names)

    @cached_property
    def knock_on_places(self) -> ResultTable:
        return self._table(causes.PLACE_COLUMNS, lambda own: causes.places(own.project.model, own.finished), self.names)

    @cached_property
    def knock_on_trains(self) -> ResultTable:
        return self._table(causes.TRAIN_COLUMNS, lambda own: causes.trains(own.finished), self.names)

    @cached_property
    def incidents(self) -> ResultTable:
        return self._table(INCIDENT_COLUMNS, lambda own: incidents.incidents(own.project, own.effects), self.names)

    @cached_property
    def touched_trains(self) -> ResultTable:
        return self._table(TOUCHED_COLUMNS, lambda own: incidents.touched_trains(own.project, own.effects), self.names)

    def robustness(self) -> dict[str, ResultTable]:
        """All tables but `summary` and `trains`, by name. Those on incidents are included if any happened."""
        names = ("punctuality", "along_line", "causes", "knock_on_places", "knock_on_trains")
        return {name: getattr(self, name) for name in names + ("incidents", "touched_trains") * bool(self.incidents)}

    def _table(self, columns: Sequence[str], rows: Callable[[Alternative], Rows], names: Iterable[str]) -> ResultTable:
        named = ((name, *row) for name in names for row in rows(self.alternatives[name]))
        return ResultTable((self.subject, *columns), named)

    def _summary_rows(self, alternative: Alternative) -> Iterator[Sequence[object]]:
        r = alternative.result
        of_all = r.holds, r.stood, r.siding_waits, r.main_waits, r.stuck_runs, r.share_of_hindsight
        for kind, groups in (("traffic", r.groups), ("category", r.categories)):
            for name, group in groups.items():
                estimates = (*astuple(group.change), *(astuple(group.difference) if r.compared else (None,) * 3))
                yield kind, name, group.trains, *estimates, group.punctuality, *of_all, self.baseline, r.compared


def _train_rows(alternative: Alternative) -> Iterator[Sequence[object]]:
    for number, run in enumerate(alternative.runs, 1):
        for course, delays in run.delays.items():
            yield number, course, *delays, run.change(course), course in run.stuck
