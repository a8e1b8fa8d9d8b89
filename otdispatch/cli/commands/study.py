"""otdispatch study"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli import study_options as shared
from otdispatch.cli.options import Json, Overwrite, Set, warn
from otdispatch.cli.study_input import LogConfig, Sources, are_variants, load_input
from otdispatch.cli.study_variants import compare_variants
from otdispatch.errors import refuse
from otdispatch.terminal import command_line, emit_json, say, show_table, tell, working

if TYPE_CHECKING:
    from otdispatch.project import Project
    from otdispatch.study.logged.runs import LoggedRuns

_RULE_HELP = "A rule to compare, or a variant such as expected-arrival,threshold=60. Repeat it for more."
_SCENARIOS_HELP = "How many scenarios. By default 30, or all that were logged if they are more."
_RECOVERY_HELP = "Also play each scenario without each incident, to learn whom it touches and for how long."
_DISPLIB_HELP = "Only write one scenario as a problem in DISPLIB's format."


def study(
    sources: Sources,
    config: LogConfig = None,
    rule: Annotated[list[str] | None, typer.Option("--rule", "--rules", metavar="NAME", help=_RULE_HELP)] = None,
    scenarios: Annotated[int | None, typer.Option(min=1, metavar="N", help=_SCENARIOS_HELP)] = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    on: shared.Where = shared.On.SIMULATOR,
    output: shared.Output = Path("otdispatch-study"),
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Only write one scenario as a record.")] = None,
    displib: Annotated[Path | None, typer.Option(metavar="FILE", help=_DISPLIB_HELP)] = None,
    scenario: Annotated[int | None, typer.Option(min=1, metavar="N", help="The scenario to write.")] = None,
    diagrams: Annotated[bool, typer.Option(help="Draw the best and the worst scenarios.")] = True,
    recovery: Annotated[bool, typer.Option(help=_RECOVERY_HELP)] = True,
    strict: shared.Strict = False,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Compare rules, or variants of a line, over drawn or logged delay scenarios.

    Given several configs, it plays the same scenarios on each, and compares each with the first.
    """
    from otdispatch.report.study import answers, incident_tables, study_tables
    from otdispatch.study.compare import study as run_study

    if config is None and are_variants(sources):
        if record or displib or scenario:
            remedy = "Name one config. To say how many scenarios to run, write --scenarios."
            raise refuse("bad-value", "--scenario, --record and --displib write a scenario of one variant.", remedy)
        compare_variants(
            sources,
            overrides,
            rule or (),
            scenarios=scenarios,
            seed=seed,
            on=on,
            jobs=jobs,
            scheduler=scheduler,
            output=output,
            diagrams=diagrams,
            recovery=recovery,
            strict=strict,
            as_json=as_json,
        )
        return
    source, project = load_input(sources, config, overrides, on_opentrack=on is shared.On.OPENTRACK)
    rules = shared.rules_named(rule or (), project)
    if displib:
        _write_problem(
            source, project, displib, scenario, seed, has_record=bool(record), overwrite=overwrite, as_json=as_json
        )
        return
    if record or scenario:
        _record(source, project, rules, record, scenario, seed, on, overwrite, as_json, strict)
        return
    invented = project.settings.model.invented
    place = shared.choose_place(project, on, jobs, scheduler, output)
    warnings = shared.check_input(project)
    with shared.resumable(output) as progress:
        result = run_study(
            source,
            rules,
            scenarios=scenarios,
            seed=seed,
            place=place,
            folder=output,
            progress=progress,
            warnings=warnings,
            recovery=recovery,
        )
    with shared.interruptible(output), working("Writing the pages"):
        from otdispatch.report.study.study_page import write_study

        files = write_study(result, output, title=sources[0].resolve().name, diagrams=diagrams)
    if result.reused_runs:
        tell(f"{result.reused_runs} runs were reused from {output}.")
    warn(result.warnings[len(warnings) :])
    leader = answers.leading_rule(result)
    verdict = [*answers.robustness(result.tables, leader), *incident_tables.sentences(result.tables, leader)]
    sentences = answers.answers(result)
    if as_json:
        facts = {"seed": seed, "scenarios": result.scenarios, "on": on.value, "reused_runs": result.reused_runs}
        calibration = result.calibration and asdict(result.calibration)
        results = {name: asdict(outcome) for name, outcome in result.results.items()}
        caveats = {"failed": result.failed, "warnings": list(map(asdict, result.warnings)), "invented": invented}
        found = {"baseline": result.baseline, "results": results, "calibration": calibration, "files": files}
        origin = {"logged": result.logged and asdict(result.logged), "provenance": project.settings.model.provenance}
        answer = {
            "ranking": asdict(result.ranking),
            "answer": sentences + verdict,
            "tables": result.tables.robustness(),
        }
        emit_json(facts | found | caveats | origin | answer)
    else:
        say(f"{study_tables.MEASURE} Scenarios: {result.scenarios}.\n")
        show_table(*study_tables.delays(result))
        say(f"\n{study_tables.PER_SCENARIO}\n")
        show_table(*study_tables.waiting(result))
        shared.say_paragraphs(
            study_tables.remarks(result),
            sentences,
            verdict,
            incident_tables.remarks(result.tables),
            study_tables.caveats_of(result),
        )
        shared.say_written(files)
        if result.logged:
            say(f"\nTo draw delays like the logged ones, for your config:\n\n{result.logged.config}")
    stuck = {name: outcome.stuck_runs for name, outcome in result.results.items()}
    shared.exit_on_errors(study_tables.errors(result) + shared.stuck_errors(stuck, strict=strict))


def _write_problem(
    source: "Project | LoggedRuns",
    project: "Project",
    path: Path,
    scenario: int | None,
    seed: int,
    *,
    has_record: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    from otdispatch.report.study.study_tables import INVENTED
    from otdispatch.study.compare import scenario_source
    from otdispatch.study.problems import write_scenario

    if scenario is None:
        raise refuse("bad-value", "--displib FILE and --scenario N go together.", "Add --scenario 1.")
    if has_record:
        raise refuse("bad-value", "--displib and --record each write the scenario.", "Give one at a time.")
    warnings, invented = list(map(asdict, shared.check_input(project))), project.settings.model.invented
    delays = scenario_source(source, seed).scenario(scenario).entry_delays
    courses = write_scenario(project, delays, path, overwrite=overwrite)
    if as_json:
        facts = {"seed": seed, "scenario": scenario, "displib": path, "invented": invented, "warnings": warnings}
        emit_json(facts | {"trains": courses})
    else:
        say(f"Scenario {scenario} is in {path}, with {len(courses)} trains in order of entry. --json lists them.")
        if invented:
            say(INVENTED)
        say(f"Solve it with: {command_line('plan', path)}")


def _record(
    source: "Project | LoggedRuns",
    project: "Project",
    rules: list[str],
    record: Path | None,
    scenario: int | None,
    seed: int,
    on: shared.On,
    overwrite: bool,
    as_json: bool,
    strict: bool,
) -> None:
    from otdispatch.report.study.study_tables import INVENTED, deadlock_text
    from otdispatch.study.compare import record_scenario

    if record is None or scenario is None:
        remedy = "Give both to record one scenario. To say how many to run, write --scenarios."
        raise refuse("bad-value", "--record FILE and --scenario N go together.", remedy)
    if on is shared.On.OPENTRACK:
        raise refuse("bad-value", "A study on OpenTrack records every run.", "Look in opentrack/ in its output folder.")
    if len(rules) > 1:
        raise refuse("bad-value", "A record holds the run of one rule.", f"Give one --rule, such as {rules[0]}.")
    warnings = list(map(asdict, shared.check_input(project)))
    outcome = record_scenario(
        source, scenario, record, rule=next(iter(rules), None), seed=seed, overwrite=overwrite, engine=on.engine
    )
    invented = project.settings.model.invented
    if as_json:
        facts = {"seed": seed, "scenario": scenario, "record": record, "invented": invented, "warnings": warnings}
        emit_json(facts | {"outcome": asdict(outcome)})
    else:
        waits = (outcome.siding_waits or 0) + (outcome.main_waits or 0)
        ordered = len(outcome.holds) + len(outcome.ordered_waits)
        counts = f"Ordered waits: {ordered}. Waits in all: {waits}. Stuck trains: {len(outcome.stuck)}."
        say(f"Scenario {scenario} is in {record}. {counts}")
        if outcome.ring:
            say(f"It locks up: {deadlock_text(outcome.ring, project.model.stations)}.")
        if invented:
            say(INVENTED)
        say(f"See it with: {command_line('report', record)}")
    stuck = shared.stuck_errors({next(iter(rules), project.settings.rule.name): bool(outcome.stuck)}, strict=strict)
    shared.exit_on_errors([outcome.error, *stuck] if outcome.error else stuck)
