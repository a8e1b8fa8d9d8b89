import re
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json, Set, duration, warn
from otdispatch.cli.study import options as shared
from otdispatch.cli.study.sources import LogConfig, Sources, load_input
from otdispatch.terminal import emit_json, say, show, show_table

_SETTING_HELP = (
    "What to search: threshold, cancel_margin, max_wait, stopping_anyway, priority, priority.TRAINS or an option of "
    "the rule. Repeat it to search several together. By default, the rule's first option or else the threshold."
)
_SCENARIOS_HELP = "How many to search on; as many fresh ones test the winner. By default 80, or 40 with logged runs."
# A comma within a range is a decimal one.
_BETWEEN_SETTINGS = re.compile(r",(?!\d)")


def tune(
    sources: Sources,
    config: LogConfig = None,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="The rule. By default, the config's.")] = None,
    setting: Annotated[list[str] | None, typer.Option(metavar="NAME[=LOW..HIGH]", help=_SETTING_HELP)] = None,
    low: Annotated[str | None, typer.Option(metavar="TIME", help="Search from here; 0 for the threshold.")] = None,
    high: Annotated[str | None, typer.Option(metavar="TIME", help="Search up to here; 10min for it.")] = None,
    per_station: Annotated[bool, typer.Option("--per-station", help="Then tune each station's threshold.")] = False,
    scenarios: Annotated[int | None, typer.Option(min=1, metavar="N", help=_SCENARIOS_HELP)] = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    on: shared.Where = shared.SimulatorChoice.SIMULATOR,
    output: shared.Output = Path("otdispatch-tune"),
    strict: shared.Strict = False,
    overrides: Set = None,
    as_json: Json = False,
) -> None:
    """Search for the best threshold or other settings, and test them on fresh scenarios."""
    from otdispatch.report.study import study_tables, tune_tables
    from otdispatch.study.logged.runs import project_of
    from otdispatch.study.tuning import tune as run_tuning

    source = load_input(sources, config, overrides, on_opentrack=on is shared.SimulatorChoice.OPENTRACK)
    place = shared.choose_place(project_of(source), on, jobs, scheduler, output)
    warnings = shared.check_input(source)
    with shared.resumable(output) as progress:
        result = run_tuning(
            source,
            rule=rule,
            setting=[part for text in setting or () for part in _BETWEEN_SETTINGS.split(text) if part.strip()],
            low=None if low is None else duration(low, "--low"),
            high=None if high is None else duration(high, "--high"),
            per_station=per_station,
            scenarios=scenarios,
            seed=seed,
            place=place,
            folder=output,
            progress=progress,
            warnings=warnings,
        )
        from otdispatch.report.study.tune_page import write_tuning

        files = write_tuning(result, output, title=sources[0].resolve().name)
    warn(result.warnings[len(warnings) :])
    if as_json:
        stations = {"stations": result.per_station.kept_thresholds} if result.per_station else {}
        facts = {name: value for name, value in asdict(result).items() if name != "stations"}
        emit_json(facts | {"best": {**result.settings, **stations}, "config": result.config_lines(), "files": files})
    else:
        say(f"{tune_tables.measure(result)} Scenarios: {result.scenarios}.\n")
        for curve in result.curves:
            for condition in tune_tables.conditions(curve):
                say(condition)
            show_table(*tune_tables.gains(curve))
            say()
        show(tune_tables.findings(result))
        say(f"\nWritten: {', '.join(map(str, files))}\n\nFor your config:\n\n{result.config_lines()}")
        if result.logged:
            say(f"\n{result.logged.config}")
    stuck = shared.stuck_errors(tune_tables.stuck_runs(result), strict=strict)
    shared.exit_on_errors([*result.errors, *study_tables.failures(result.failed, result.simulator), *stuck])
