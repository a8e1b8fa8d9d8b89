from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from otdispatch.cli.options import Json, Overwrite, Set, warn_of_all
from otdispatch.terminal import emit_json, show, working

if TYPE_CHECKING:
    from otdispatch.record.replay import Replay


def replay(
    record: Annotated[Path, typer.Argument(metavar="RECORD", help="A record; with --config, also another's log.")],
    overrides: Set = None,
    config: Annotated[
        Path | None, typer.Option("--config", metavar="CONFIG", help="Take the model and the settings from here.")
    ] = None,
    run: Annotated[int | None, typer.Option(min=1, help="Replay only this run of the record.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="List at most this many decisions.")] = 1000,
    simulate: Annotated[bool, typer.Option(help="With other settings, simulate what would have happened.")] = True,
    without_orders: Annotated[
        bool, typer.Option("--without-orders", help="Leave out the orders that a person gave at the desk.")
    ] = False,
    save: Annotated[
        Path | None, typer.Option("--record", metavar="FILE", help="Keep the simulated run as a record.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Feed a recorded run to the dispatcher again. With other settings, say what would have happened."""
    from otdispatch.record.replay_text import replay_lines
    from otdispatch.study.simulated_replay import replay as run_replay

    with working("Replaying"):
        result = run_replay(
            record,
            overrides or (),
            config=config,
            run=run,
            limit=limit,
            simulate=simulate,
            save=save,
            overwrite=overwrite,
            without_orders=without_orders,
        )
    warn_of_all(result.warnings)
    if as_json:
        emit_json(_as_json(result))
    else:
        show(list(replay_lines(result, limit)))
    raise typer.Exit(1 if result.failed else 0)


def _as_json(result: "Replay") -> dict[str, Any]:
    from otdispatch.dispatch.decisions import Decision
    from otdispatch.messages import Command
    from otdispatch.record.replay_text import caution, version_note
    from otdispatch.record.writer import decision_fields

    def plain(value: Any) -> Any:
        if isinstance(value, Command):
            return {"name": value.name, "attributes": value.attributes()}
        if isinstance(value, Decision):
            return {**decision_fields(value), "sentence": value.sentence(result.stations)}
        return value

    def fields(item: Any) -> dict[str, Any]:
        return {name: plain(getattr(item, name)) for name in item.__slots__}

    counts = ("runs", "events", "recorded_commands", "replayed_commands", "compared")
    return {
        **{name: getattr(result, name) for name in counts},
        "changed_settings": {key: {"recorded": a, "replayed": b} for key, (a, b) in result.changed_settings.items()},
        "first_difference": fields(result.first_difference) if result.first_difference else None,
        "changes": list(map(fields, result.changes)),
        "decisions": list(map(plain, result.decisions)),
        "unlisted": result.unlisted,
        "note": " ".join(version_note(result) + caution(result)) or None,
        "what_if": asdict(result.what_if) if result.what_if else None,
        "warnings": list(map(asdict, result.warnings)),
    }
