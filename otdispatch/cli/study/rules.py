"""`otdispatch study` with one config, or with logged runs."""

from dataclasses import asdict
from functools import partial

from otdispatch.cli.options import warn
from otdispatch.cli.study.options import check_input, exit_on_errors, stuck_errors
from otdispatch.cli.study.request import StudyRequest, written
from otdispatch.report.study import answers, incident_tables, study_tables
from otdispatch.study.compare import study
from otdispatch.study.logged.runs import ProjectOrRuns, project_of
from otdispatch.terminal import emit_json, say, show


def compare_rules(source: ProjectOrRuns, request: StudyRequest, title: str) -> None:
    project = project_of(source)
    place, warnings = request.place_for(project), check_input(source)
    result, files = request.run(
        partial(study, source, request.rules_for(project), place=place, warnings=warnings), title
    )
    warn(result.warnings[len(warnings) :])
    sentences, leader = answers.answers(result), answers.leading_rule(result)
    verdict = [*answers.robustness(result.tables, leader), *incident_tables.sentences(result.tables, leader)]
    if request.as_json:
        emit_json(
            {
                "seed": request.seed,
                "scenarios": result.scenarios,
                "on": request.on.value,
                "reused_runs": result.reused_runs,
                "baseline": result.baseline,
                "results": {name: asdict(outcome) for name, outcome in result.results.items()},
                "calibration": result.calibration and asdict(result.calibration),
                "files": files,
                "failed": result.failed,
                "warnings": list(map(asdict, result.warnings)),
                "invented": project.settings.model.invented,
                "logged": result.logged and asdict(result.logged),
                "provenance": project.settings.model.provenance,
                "ranking": asdict(result.ranking),
                "answer": sentences + verdict,
                "tables": result.tables.robustness(),
            }
        )
    else:
        show([f"{study_tables.MEASURE} Scenarios: {result.scenarios}."], study_tables.delays(result))
        say(f"\n{study_tables.PER_SCENARIO}\n")
        remarks = study_tables.remarks(result), sentences, verdict, incident_tables.remarks(result.tables)
        show(study_tables.waiting(result), *remarks, study_tables.caveats_of(result), written(files))
        if result.logged:
            say(f"\nTo draw delays like the logged ones, for your config:\n\n{result.logged.config}")
    stuck = {name: outcome.stuck_runs for name, outcome in result.results.items()}
    exit_on_errors(study_tables.errors(result) + stuck_errors(stuck, strict=request.strict))
