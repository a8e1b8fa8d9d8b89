"""A study's best and worst scenario, each drawn against the baseline's run of it."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from otdispatch import progress
from otdispatch.engines import Engine
from otdispatch.formats.output import unused
from otdispatch.report.kit.page import Block, Link, Section
from otdispatch.report.run.files import report
from otdispatch.report.study.study_tables import baseline_name, seconds
from otdispatch.rules.catalogue import HINDSIGHT
from otdispatch.study.calibrate import calibrate
from otdispatch.study.compare import Study, record_run
from otdispatch.study.experiment import NONE
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.statistics import course_weights, differences


def extremes(study: Study, folder: Path, *, draws: bool) -> list[Section]:
    """Each rule's best and worst scenario. Drawing costs runs and megabytes, so only the first rule's are drawn."""
    blocks: list[Block] = []
    drawer = _Drawer(study, unused(folder / "scenarios")) if draws else None
    for rule, settings in study.rules.items():
        if rule in (NONE, study.baseline) or settings.name == HINDSIGHT:
            continue
        for word, number, what in _best_and_worst(study, rule):
            text = f"The {word} for {rule} is scenario {number}: {what}."
            page = drawer and drawer.draw(rule, study.baseline, number, word)
            blocks.append(Link(text, page.relative_to(folder).as_posix()) if page else text)
        drawer = None
    if drawer and (rescued := _first_rescued(study)):
        text = f"Scenario {rescued} is the first that gets stuck under {NONE}, and ends under {study.baseline}."
        page = drawer.draw(study.baseline, NONE, rescued, "stuck")
        blocks.append(Link(text, page.relative_to(folder).as_posix()) if page else text)
    if not blocks:
        return []
    if not any(run.record for run in study.outcomes[study.baseline]):
        blocks.append(
            f"To draw any other, record it under each rule with study --seed {study.seed} --scenario N --rule NAME "
            "--record FILE, and give both records to report A --against B."
        )
    return [Section("Best and worst scenario", blocks)]


def _first_rescued(study: Study) -> int | None:
    """The first scenario that gets stuck with no dispatching, and ends under the baseline."""
    pairs = zip(study.outcomes[NONE], study.outcomes[study.baseline], strict=True)
    return next((number for number, (bare, guarded) in enumerate(pairs, 1) if bare.stuck and guarded.finished), None)


def _best_and_worst(study: Study, rule: str) -> Iterator[tuple[str, int, str]]:
    runs, baseline = study.outcomes[rule], study.outcomes[study.baseline]
    found = differences(runs, baseline, course_weights(study.project))
    what = {n: f"{seconds(value)} s per train against {baseline_name(study.baseline)}" for n, value in found.items()}
    best, worst = (pick(found, key=found.__getitem__, default=None) for pick in (min, max))
    if best is not None and any(found.values()):
        yield "best", best + 1, what[best]
    if stuck := [index for index, run in enumerate(runs) if run.stuck and baseline[index].finished]:
        yield "worst", stuck[0] + 1, "trains got stuck"
    elif worst is not None and worst != best:
        yield "worst", worst + 1, what[worst]


class _Drawer:
    def __init__(self, study: Study, folder: Path) -> None:
        self._study, self._folder = study, folder

    @cached_property
    def _player(self) -> ScenarioPlayer:
        engine = Engine.SUMO if self._study.simulator == Engine.SUMO else Engine.BUILT_IN
        return ScenarioPlayer(self._study.project, calibrate(self._study.project)[0], engine)

    def draw(self, rule: str, baseline: str, scenario: int, word: str) -> Path | None:
        """None if OpenTrack's records of it are gone."""
        progress.note(f"drawing scenario {scenario}")
        ours = self._record(rule, scenario, "rule")
        theirs = self._record(baseline, scenario, "baseline")
        if not (ours.is_file() and theirs.is_file()):
            return None
        return report(ours, self._folder / f"{word}.html", against=theirs).page

    def _record(self, rule: str, scenario: int, role: str) -> Path:
        study = self._study
        if kept := study.outcomes[rule][scenario - 1].record:
            return Path(kept)
        path = self._folder / f"scenario-{scenario}-{role}.jsonl.gz"
        record_run(self._player, study.rules[rule], study.source.scenario(scenario), path)
        return path
