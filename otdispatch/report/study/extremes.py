"""The best and worst scenario of a rule or variant, each drawn against the baseline's run of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from otdispatch import progress
from otdispatch.engines import Engine
from otdispatch.formats.output import file_name, unused
from otdispatch.record.history import History, invented_warning, read_history
from otdispatch.record.reader import Record
from otdispatch.report.kit.page import Block, Link, Section
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.page import write_run_page
from otdispatch.report.run.results import compare
from otdispatch.report.study.study_tables import baseline_name, seconds
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.study.calibrate import calibrate
from otdispatch.study.compare import Study
from otdispatch.study.experiment import NONE
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.recording import record_history
from otdispatch.study.statistics import course_weights, differences
from otdispatch.study.variants import VariantStudy

_TITLE = "Best and worst scenario"


@dataclass(frozen=True, slots=True)
class _ComparedRuns:
    """The runs under `rule` in a study, which the pages call `name`."""

    name: str
    study: Study
    rule: str


def extremes_of_rules(study: Study, page: Path, *, draws: bool) -> Section:
    """The section on each rule's best and worst scenario. Their diagrams go beside the study's `page`."""
    sides = {
        rule: _ComparedRuns(rule, study, rule) for rule, settings in study.rules.items() if settings.name != HINDSIGHT
    }
    pages, baseline = _ScenarioPages(page, "rule", draws=draws), sides[study.baseline]
    others = [side for rule, side in sides.items() if rule not in (NONE, study.baseline)]
    blocks = [block for side in others for block in pages.best_and_worst(side, baseline)]
    if draws and not others and (rescued := _first_rescued(study)):
        text = f"Scenario {rescued} is the first that gets stuck under {NONE}, and ends under {study.baseline}."
        blocks.append(pages.link(text, baseline, sides[NONE], rescued, "stuck"))
    if blocks and not any(run.record for run in study.outcomes[study.baseline]):
        blocks.append(
            f"To draw any other, record it under each rule with study --seed {study.seed} --scenario N --rule NAME "
            "--record FILE, and give both records to report A --against B."
        )
    return Section(_TITLE, blocks)


def extremes_of_variants(study: VariantStudy, page: Path, *, draws: bool) -> Section:
    baseline, *others = (_ComparedRuns(name, own, study.variants[name].rule) for name, own in study.studies.items())
    can_draw = all(side.study.rules[side.rule].name != HINDSIGHT for side in (baseline, *others))
    pages = _ScenarioPages(page, "variant", draws=draws and can_draw)
    return Section(_TITLE, [block for side in others for block in pages.best_and_worst(side, baseline)])


def _first_rescued(study: Study) -> int | None:
    """The first scenario that gets stuck with no dispatching, and ends under the baseline."""
    pairs = zip(study.outcomes[NONE], study.outcomes[study.baseline], strict=True)
    return next((number for number, (bare, guarded) in enumerate(pairs, 1) if bare.stuck and guarded.finished), None)


class _ScenarioPages:
    """Writes the pages of single scenarios, and gives links to them."""

    def __init__(self, page: Path, subject: str, *, draws: bool) -> None:
        self._page, self._subject, self._draws = page, subject, draws
        self._folder = unused(page.parent / "scenarios")
        self._records: dict[tuple[str, int], Path] = {}
        self._player: ScenarioPlayer | None = None

    def best_and_worst(self, side: _ComparedRuns, baseline: _ComparedRuns) -> Iterator[Block]:
        ours, theirs = (own.study.outcomes[own.rule] for own in (side, baseline))
        found = differences(ours, theirs, course_weights(baseline.study.project))
        against = baseline_name(baseline.name) if self._subject == "rule" else baseline.name
        what = {index: f"{seconds(value)} s per train against {against}" for index, value in found.items()}
        best, worst = (pick(found, key=found.__getitem__, default=None) for pick in (min, max))
        if stuck := [index for index, run in enumerate(ours) if run.stuck and theirs[index].finished]:
            worst, what[stuck[0]] = stuck[0], "trains got stuck"
        best = best if any(found.values()) else None
        for word, index in (("best", best), ("worst", worst if stuck or best not in (None, worst) else None)):
            if index is not None:
                text = f"The {word} for {side.name} is scenario {index + 1}: {what[index]}."
                yield self.link(text, side, baseline, index + 1, word)

    def link(self, text: str, side: _ComparedRuns, baseline: _ComparedRuns, scenario: int, word: str) -> Block:
        """Draw a scenario and link to it. Gives only the text if drawing is off, or OpenTrack's records are gone."""
        if not self._draws:
            return text
        progress.note(f"drawing scenario {scenario}")
        kept = [own.study.outcomes[own.rule][scenario - 1].record for own in (side, baseline)]
        if not all(Path(path).is_file() for path in kept if path):
            return text
        (record, ours), (other_record, theirs) = (self._run(own, scenario) for own in (side, baseline))
        labels = f"{self._subject} {side.name}", f"{self._subject} {baseline.name}"
        diagram, page = Diagram(ours, compare(ours, theirs, labels)), unused(self._folder / f"{word}.html")
        warnings = [*record.warnings, *other_record.warnings, *invented_warning(record)]
        back = Link("Back to the study", f"../{self._page.name}")
        write_run_page(page, f"scenario {scenario} with {side.name}", diagram, warnings, back=back)
        return Link(text, page.relative_to(self._page.parent).as_posix())

    def _run(self, side: _ComparedRuns, scenario: int) -> tuple[Record, History]:
        """A run's record and history. If there is no record yet, the run is played again to make one."""
        study = side.study
        if kept := study.outcomes[side.rule][scenario - 1].record or self._records.get((side.name, scenario)):
            record = Record(Path(kept))
            return record, read_history(record)
        path = unused(self._folder / f"scenario-{scenario}-{file_name(side.name)}.jsonl.gz")
        self._records[side.name, scenario] = path
        if self._player is None or self._player.project is not study.project:
            engine = Engine.SUMO if study.simulator == Engine.SUMO else Engine.BUILT_IN
            self._player = ScenarioPlayer(study.project, calibrate(study.project)[0], engine)
        history = record_history(self._player, study.rules[side.rule], study.source.scenario(scenario), path)
        return Record(path), history
