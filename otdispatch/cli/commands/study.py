"""otdispatch study"""

from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli import study_options as shared
from otdispatch.cli.options import Config, Json, Overwrite, Set, load_project
from otdispatch.errors import refuse
from otdispatch.terminal import command_line, emit_json, say, show_table, tell

if TYPE_CHECKING:
    from otdispatch.project import Project

_RULE_HELP = "A rule to compare, or a variant such as expected-arrival,threshold=60. Repeat it for more."


def study(
    config: Config,
    rule: Annotated[list[str] | None, typer.Option("--rule", "--rules", metavar="NAME", help=_RULE_HELP)] = None,
    scenarios: Annotated[int, typer.Option(min=1, metavar="N", help="How many sets of entry delays.")] = 30,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    on: shared.Where = shared.On.SIMULATOR,
    output: shared.Output = Path("otdispatch-study"),
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Only write one scenario as a record.")] = None,
    scenario: Annotated[int | None, typer.Option(min=1, metavar="N", help="The scenario to record.")] = None,
    overwrite: Overwrite = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Compare rules with no dispatching, over many delay scenarios."""
    from otdispatch.report.study import study_tables
    from otdispatch.study.compare import study as run_study

    project = load_project(config, overrides)
    rules = list(_variants(rule or [",".join(project.settings.study.rules)], project.settings.rule.name))
    if record or scenario:
        _record(project, rules, record, scenario, seed, on, overwrite, as_json)
        return
    place = shared.choose_place(project, on, jobs, scheduler, output)
    with shared.resumable(output) as progress:
        result = run_study(
            project, rules, scenarios=scenarios, seed=seed, place=place, folder=output, progress=progress
        )
        from otdispatch.report.study.study_page import write_study

        files = write_study(result, output, title=config.name)
    if result.reused_runs:
        tell(f"{result.reused_runs} runs were reused from {output}.")
    if as_json:
        facts = {"seed": seed, "scenarios": scenarios, "on": on.value, "reused_runs": result.reused_runs}
        calibration = result.calibration and asdict(result.calibration)
        results = {name: asdict(outcome) for name, outcome in result.results.items()}
        emit_json(facts | {"results": results, "calibration": calibration, "files": files})
    else:
        say(f"{study_tables.MEASURE} Scenarios: {scenarios}.\n")
        show_table(*study_tables.delays(result))
        say(f"\n{study_tables.PER_SCENARIO}\n")
        show_table(*study_tables.waiting(result))
        say()
        for remark in (*study_tables.verdicts(result), *study_tables.remarks(result)):
            say(remark)
        say(f"\nWritten: {', '.join(map(str, files))}")
    shared.exit_on_errors(study_tables.errors(result))


def _variants(texts: Iterable[str], default: str) -> Iterable[str]:
    """`a,b,threshold=60` names the rule a, and a variant of the rule b."""
    for text in texts:
        found: list[str] = []
        for part in filter(None, map(str.strip, text.split(","))):
            found.append(f"{found.pop() if found else default},{part}" if "=" in part else part)
        yield from found


def _record(
    project: "Project",
    rules: list[str],
    record: Path | None,
    scenario: int | None,
    seed: int,
    on: shared.On,
    overwrite: bool,
    as_json: bool,
) -> None:
    from otdispatch.study.compare import record_scenario

    if record is None or scenario is None:
        remedy = "Give both to record one scenario. To say how many to run, write --scenarios."
        raise refuse("bad-value", "--record FILE and --scenario N go together.", remedy)
    if on is shared.On.OPENTRACK:
        raise refuse("bad-value", "A study on OpenTrack records every run.", "Look in opentrack/ in its output folder.")
    if len(rules) > 1:
        raise refuse("bad-value", "A record holds the run of one rule.", f"Give one --rule, such as {rules[0]}.")
    outcome = record_scenario(project, scenario, record, rule=next(iter(rules), None), seed=seed, overwrite=overwrite)
    if as_json:
        emit_json({"seed": seed, "scenario": scenario, "record": record, "outcome": asdict(outcome)})
    else:
        say(f"Scenario {scenario} is in {record}. Holds: {len(outcome.holds)}. Stuck trains: {len(outcome.stuck)}.")
        say(f"See it with: {command_line('report', record)}")
    shared.exit_on_errors([outcome.error] if outcome.error else [])
