"""`otdispatch study` with several configs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

from otdispatch.cli.options import warn
from otdispatch.cli.study.options import exit_on_errors, stuck_errors
from otdispatch.cli.study.request import StudyRequest, written
from otdispatch.errors import refuse
from otdispatch.project import load
from otdispatch.report.study import answers, incident_tables, variant_tables
from otdispatch.study.result_warnings import input_warnings
from otdispatch.study.variants import VariantStudy, study_variants
from otdispatch.terminal import emit_json, show, working


def compare_variants(configs: Sequence[Path], overrides: list[str] | None, request: StudyRequest) -> None:
    with working("Loading"):
        projects = {name: load(config, overrides or ()) for name, config in _named(configs).items()}
    places = {name: request.place_for(project) for name, project in projects.items()}
    with working("Checking the timetables"):
        warnings = {name: input_warnings(project) for name, project in projects.items()}
    warn(shown := variant_tables.warnings(warnings))
    rules = {name: request.rules_for(project) for name, project in projects.items()}
    result, files = request.run(partial(study_variants, projects, rules, place=places, warnings=warnings))
    found = variant_tables.warnings({name: own.warnings for name, own in result.studies.items()})
    warn([warning for warning in found if warning not in shown])
    if request.as_json:
        facts = {"seed": request.seed, "on": request.on.value, "reused_runs": result.reused_runs, "files": files}
        emit_json(facts | _as_json(result) | {"warnings": list(map(asdict, found))})
    else:
        _show(result, files)
    stuck = {name: variant.stuck_runs for name, variant in result.variants.items()}
    exit_on_errors(variant_tables.errors(result) + stuck_errors(stuck, strict=request.strict))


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


def _show(result: VariantStudy, files: Sequence[Path]) -> None:
    tables, scenarios = result.tables, result.studies[result.baseline].scenarios
    show(
        [f"{variant_tables.MEASURE} {variant_tables.rules_used(result)} Scenarios: {scenarios}."],
        variant_tables.overview(result),
        variant_tables.answers(result),
        answers.robustness(tables, result.baseline),
        [incident_tables.MEASURE] if tables.incidents else [],
        incident_tables.effects(tables) if tables.incidents else [],
        incident_tables.remarks(tables),
        variant_tables.caveats(result),
        written(files),
    )


def _as_json(result: VariantStudy) -> dict[str, object]:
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
