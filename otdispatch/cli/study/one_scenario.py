"""`otdispatch study --scenario N`, which writes that scenario as a record or as a DISPLIB problem."""

from dataclasses import asdict
from pathlib import Path

from otdispatch.cli.study.options import SimulatorChoice, check_input, exit_on_errors, stuck_errors
from otdispatch.cli.study.request import StudyRequest
from otdispatch.errors import RunError, refuse
from otdispatch.report.study.study_tables import INVENTED, deadlock_text
from otdispatch.study.compare import record_scenario
from otdispatch.study.logged.runs import ProjectOrRuns, project_of, scenario_source
from otdispatch.terminal import command_line, emit_json, show


def write_problem(source: ProjectOrRuns, request: StudyRequest, scenario: int, path: Path, *, overwrite: bool) -> None:
    # It loads the planner, which other studies do without.
    from otdispatch.study.problems import write_scenario

    project, seed = project_of(source), request.seed
    warnings, invented = list(map(asdict, check_input(source))), project.settings.model.invented
    delays = scenario_source(source, seed).scenario(scenario).entry_delays
    courses = write_scenario(project, delays, path, overwrite=overwrite)
    if request.as_json:
        facts = {"seed": seed, "scenario": scenario, "displib": path, "invented": invented, "warnings": warnings}
        emit_json(facts | {"trains": courses})
    else:
        done = f"Scenario {scenario} is in {path}, with {len(courses)} trains in order of entry. --json lists them."
        show([done, *[INVENTED] * invented, f"Solve it with: {command_line('plan', path)}"])


def write_record(source: ProjectOrRuns, request: StudyRequest, scenario: int, path: Path, *, overwrite: bool) -> None:
    project, seed = project_of(source), request.seed
    if request.on is SimulatorChoice.OPENTRACK:
        raise refuse("bad-value", "A study on OpenTrack records every run.", "Look in opentrack/ in its output folder.")
    rule, *others = request.rules_for(project) or [project.settings.rule.name]
    if others:
        raise refuse("bad-value", "A record holds the run of one rule.", f"Give one --rule, such as {rule}.")
    warnings, invented = list(map(asdict, check_input(source))), project.settings.model.invented
    engine = request.on.engine
    outcome = record_scenario(source, scenario, path, rule=rule, seed=seed, overwrite=overwrite, engine=engine)
    if outcome.failure:
        raise RunError(f"{outcome.failure} The record {path} breaks off there.")
    if request.as_json:
        facts = {"seed": seed, "scenario": scenario, "record": path, "invented": invented, "warnings": warnings}
        emit_json(facts | {"outcome": asdict(outcome)})
    else:
        waits = (outcome.siding_waits or 0) + (outcome.main_waits or 0)
        ordered = len(outcome.holds) + len(outcome.ordered_waits)
        counts = f"Ordered waits: {ordered}. Waits in all: {waits}. Stuck trains: {len(outcome.stuck)}."
        lines = [f"Scenario {scenario} is in {path}. {counts}"]
        if outcome.ring:
            lines.append(f"It locks up: {deadlock_text(outcome.ring, project.model.stations)}.")
        show([*lines, *[INVENTED] * invented, f"See it with: {command_line('report', path)}"])
    stuck = stuck_errors({rule: bool(outcome.stuck)}, strict=request.strict)
    exit_on_errors([outcome.error, *stuck] if outcome.error else stuck)
