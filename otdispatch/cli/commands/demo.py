"""otdispatch demo"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Json
from otdispatch.terminal import command_line, emit_json, say, show_table, tell
from otdispatch.units import span


def demo(
    folder: Annotated[Path | None, typer.Option(help="Where to write. By default, a new folder here.")] = None,
    scenario: Annotated[int | None, typer.Option(min=1, help="Which entry delays to draw.")] = None,
    as_json: Json = False,
) -> None:
    """Run a bundled line against the mock, with and without dispatching."""
    from otdispatch.cli import logs
    from otdispatch.demo import demo as run_demo
    from otdispatch.record.writer import decision_fields

    logs.configure(logging.ERROR, terminal=tell)
    result = run_demo(folder, scenario=scenario, say=tell)
    held = next((decision.train for decision in result.decisions), "EC 101")
    to_try = [
        command_line("explain", result.record, held),
        command_line("replay", result.record, "--set", "rule.threshold=120"),
        command_line("report", result.record, "--figure", result.folder / "diagram.pdf"),
        command_line("study", result.config),
    ]
    if as_json:
        changes = {name: {"without": a, "with": b} for name, (a, b) in result.changes.items()}
        emit_json(
            {
                "folder": result.folder,
                "record": result.record,
                "report": result.report,
                "next": to_try,
                "decisions": list(map(decision_fields, result.decisions)),
                "changes": changes,
            }
        )
        return
    for decision in result.decisions:
        say(decision.line(result.stations))
    say("\nMean change in delay from entry to exit, min:s. The line is real; its sidings and timetable are invented.")
    rows = [(name, *(span(v, signed=True) for v in (a, b, b - a))) for name, (a, b) in result.changes.items()]
    show_table(("Category", "No dispatching", "Dispatched", "Difference"), rows)
    say(f"\nThe line, its config and the record are in {result.folder}. Open {result.report} in a browser.")
    say("\nTry next:")
    for command in to_try:
        say(f"  {command}")
