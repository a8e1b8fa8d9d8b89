"""`otdispatch study` with several configs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from otdispatch.cli import study_options as shared
from otdispatch.cli.options import warn
from otdispatch.errors import refuse
from otdispatch.terminal import emit_json, say, show_table, tell, working

if TYPE_CHECKING:
    from otdispatch.study.variants import VariantStudy


def compare_variants(
    configs: Sequence[Path],
    overrides: list[str] | None,
    rules: Sequence[str],
    *,
    scenarios: int | None,
    seed: int,
    on: shared.On,
    jobs: int | None,
    scheduler: str | None,
    output: Path,
    diagrams: bool,
    recovery: bool,
    strict: bool,
    as_json: bool,
) -> None:
    from otdispatch.project import load
    from otdispatch.report.study import variant_tables
    from otdispatch.study.result_warnings import input_warnings
    from otdispatch.study.variants import study_variants

    with working("Loading"):
        projects = {name: load(config, overrides or ()) for name, config in _named(configs).items()}
    places = {name: shared.choose_place(own, on, jobs, scheduler, output) for name, own in projects.items()}
    with working("Checking the timetables"):
        warnings = {name: input_warnings(project) for name, project in projects.items()}
    warn(shown := variant_tables.warnings(warnings))
    chosen = {name: shared.rules_named(rules, project) for name, project in projects.items()}
    with shared.resumable(output) as progress:
        result = study_variants(
            projects,
            chosen,
            scenarios=scenarios,
            seed=seed,
            place=places,
            folder=output,
            progress=progress,
            warnings=warnings,
            recovery=recovery,
        )
    with shared.interruptible(output), working("Writing the pages"):
        from otdispatch.report.study.study_page import write_study

        files = write_study(result, output, diagrams=diagrams)
    if reused := sum(own.reused_runs for own in result.studies.values()):
        tell(f"{reused} runs were reused from {output}.")
    found = variant_tables.warnings({name: own.warnings for name, own in result.studies.items()})
    warn([warning for warning in found if warning not in shown])
    if as_json:
        facts = {"seed": seed, "on": on.value, "reused_runs": reused, "files": files}
        emit_json(facts | _as_json(result) | {"warnings": list(map(asdict, found))})
    else:
        _show(result)
        shared.say_written(files)
    stuck = {name: variant.stuck_runs for name, variant in result.variants.items()}
    shared.exit_on_errors(variant_tables.errors(result) + shared.stuck_errors(stuck, strict=strict))


def _named(configs: Sequence[Path]) -> dict[str, Path]:
    """Name each config after its file, and also after its folder if several files have one name."""
    stems, named = Counter(config.stem for config in configs), dict[str, Path]()
    for config in configs:
        name = config.stem if stems[config.stem] == 1 else f"{config.resolve().parent.name}/{config.stem}"
        if name in named:
            remedy = "Name each file once, and give variants different names."
            raise refuse("bad-value", f"Two variants would be called '{name}'.", remedy, config)
        named[name] = config
    return named


def _show(result: "VariantStudy") -> None:
    from otdispatch.report.study import answers, incident_tables, variant_tables

    scenarios = result.studies[result.baseline].scenarios
    say(f"{variant_tables.MEASURE} {variant_tables.rules_used(result)} Scenarios: {scenarios}.\n")
    show_table(*variant_tables.overview(result))
    robustness = answers.robustness(result.tables, result.baseline)
    shared.say_paragraphs(variant_tables.answers(result), robustness)
    if result.tables.incidents:
        say(f"\n{incident_tables.MEASURE}\n")
        show_table(*incident_tables.effects(result.tables))
    shared.say_paragraphs(incident_tables.remarks(result.tables), variant_tables.caveats(result))


def _as_json(result: "VariantStudy") -> dict[str, object]:
    from otdispatch.report.study import variant_tables

    variants = {
        name: asdict(result.variants[name])
        | {
            "saving": asdict(result.savings[name]) if name in result.savings else None,
            "baseline": own.baseline,
            "results": {rule: asdict(outcome) for rule, outcome in own.results.items()},
            "failed": own.failed,
        }
        for name, own in result.studies.items()
    }
    return {
        "scenarios": result.studies[result.baseline].scenarios,
        "baseline": result.baseline,
        "variants": variants,
        "ranking": asdict(result.ranking),
        "best_buy": result.best_buy and asdict(result.best_buy),
        "answer": variant_tables.answers(result),
        "tables": result.tables.robustness(),
        "invented": any(own.project.settings.model.invented for own in result.studies.values()),
    }
