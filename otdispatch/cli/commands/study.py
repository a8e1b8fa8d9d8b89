from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json, Overwrite, Set
from otdispatch.cli.study import options as shared
from otdispatch.cli.study.request import StudyRequest
from otdispatch.cli.study.sources import LogConfig, Sources, are_variants, load_input
from otdispatch.errors import refuse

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
    on: shared.Where = shared.SimulatorChoice.SIMULATOR,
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
    from otdispatch.cli.study.one_scenario import write_problem, write_record
    from otdispatch.cli.study.rules import compare_rules
    from otdispatch.cli.study.variants import compare_variants

    request = StudyRequest(
        rule or (), scenarios, seed, on, jobs, scheduler, output, diagrams, recovery, strict, as_json
    )
    if config is None and are_variants(sources):
        if record or displib or scenario:
            remedy = "Name one config. To say how many scenarios to run, write --scenarios."
            raise refuse("bad-value", "--scenario, --record and --displib write a scenario of one variant.", remedy)
        compare_variants(sources, overrides, request)
        return
    source = load_input(sources, config, overrides, on_opentrack=on is shared.SimulatorChoice.OPENTRACK)
    if displib:
        if scenario is None:
            raise refuse("bad-value", "--displib FILE and --scenario N go together.", "Add --scenario 1.")
        if record:
            raise refuse("bad-value", "--displib and --record each write the scenario.", "Give one at a time.")
        write_problem(source, request, scenario, displib, overwrite=overwrite)
    elif record and scenario:
        write_record(source, request, scenario, record, overwrite=overwrite)
    elif record or scenario:
        remedy = "Give both to record one scenario. To say how many to run, write --scenarios."
        raise refuse("bad-value", "--record FILE and --scenario N go together.", remedy)
    else:
        compare_rules(source, request, sources[0].resolve().name)
