import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from otdispatch.cli.options import Json
from otdispatch.terminal import command_line, emit_json, say, show_table, tell
from otdispatch.units import span

if TYPE_CHECKING:
    from otdispatch.demo import DemoResult


def demo(
    folder: Annotated[Path | None, typer.Option(help="Where to write. By default, a new folder here.")] = None,
    line: Annotated[str, typer.Option(help="pardubice (double track) or single-track.")] = "pardubice",
    scenario: Annotated[int | None, typer.Option(min=1, help="Which entry delays to draw.")] = None,
    desk: Annotated[bool, typer.Option("--desk", help="Watch the dispatched run, and give orders.")] = False,
    speed: Annotated[
        float | None, typer.Option(min=0, help="Of that run, in times real time; 0 is flat out. With --desk, 30.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run a bundled line against the mock, with and without dispatching."""
    from otdispatch.cli import logs
    from otdispatch.demo import demo as run_demo
    from otdispatch.record.writer import decision_fields

    logs.configure(logging.ERROR, terminal=tell)
    result = run_demo(folder, line=line, scenario=scenario, say=tell, desk=desk, speed=speed)
    has_holds = any(decision.action == "hold" for decision in result.decisions)
    has_orders = any(decision.action == "order" for decision in result.decisions)
    to_try = [
        *[command_line("explain", result.record, d.train) for d in result.decisions if d.train][:1],
        command_line("replay", result.record, *(("--set", "rule.threshold=120") if has_holds else ())),
        *([command_line("replay", result.record, "--without-orders")] if has_orders else []),
        command_line("report", result.record, "--figure", result.folder / "diagram.pdf"),
        command_line("study", result.config),
    ]
    if as_json:
        changes = {name: {"without": a, "with": b} for name, (a, b) in result.changes.items()}
        emit_json(
            {
                "folder": result.folder,
                "record": result.record,
                "undispatched": result.undispatched,
                "report": result.report,
                "next": to_try,
                "decisions": list(map(decision_fields, result.decisions)),
                "changes": changes,
                "stuck": result.stuck,
                "deadlocks": list(map(decision_fields, result.deadlocks)),
            }
        )
        return
    _show(result)
    say("\nTry next:")
    for command in to_try:
        say(f"  {command}")


def _show(result: "DemoResult") -> None:
    if result.stuck:
        say(f"Without dispatching the run locks up, and these trains never arrive: {', '.join(result.stuck)}.")
        for decision in result.deadlocks:
            say(decision.line(result.stations))
        say("\nWith dispatching, every train arrives.")
    for decision in result.decisions:
        say(decision.line(result.stations))
    say(f"\nMean change in delay from entry to exit, min:s. {result.origin}")
    rows = [
        (name, "stuck", span(b, signed=True), "-")
        if a is None
        else (name, *(span(v, signed=True) for v in (a, b, b - a)))
        for name, (a, b) in result.changes.items()
    ]
    show_table(("Category", "No dispatching", "Dispatched", "Difference"), rows)
    say(f"\nThe line, its config and both records are in {result.folder}. Open {result.report} in a browser.")
