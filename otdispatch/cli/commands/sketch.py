from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Agencies, Date, Encoding, Json, Overwrite, Routes, warn_of_all
from otdispatch.terminal import command_line, emit_json, say, show_table, working


def sketch(
    timetable: Annotated[
        Path,
        typer.Argument(metavar="TIMETABLE", help="A GTFS feed, railML, text, XML, or a run's log.", show_default=False),
    ],
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write.", show_default=False)],
    track: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Real track: OpenStreetMap, railML 2 or a line file.")
    ] = None,
    add: Annotated[Path | None, typer.Option(metavar="FILE", help="Further courses, typed as in a line file.")] = None,
    date: Date = None,
    routes: Routes = None,
    agencies: Agencies = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For a log: its model's config, which names the stations.")
    ] = None,
    encoding: Encoding = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Lay a timetable on real or invented track, and write the exports and a config."""
    with working("Sketching"):
        from otdispatch.setup.sketching import sketch as make_sketch

        made = make_sketch(
            timetable,
            folder,
            track=track,
            add=add,
            date=date,
            routes=routes,
            agencies=agencies,
            config=config,
            encoding=encoding,
            overwrite=overwrite,
        )
    if as_json:
        emit_json(asdict(made))
        return
    # No later command can name these, as the files that are written no longer have them.
    warn_of_all(made.warnings)
    say(f"Laid {made.courses} of {made.courses + len(made.left_out)} courses through {made.stations} stations.")
    for reason, count in Counter(made.left_out.values()).most_common(5):
        say(f"  {count} left out: {reason}")
    say(f"\n{made.provenance}\n")
    show_table(("Tracks", "km of line"), made.kilometres.items())
    say(f"\nWrote {made.config} and the exports beside it. {made.files[-1].name} has the details. Next:")
    for command in ("check", "study"):
        say(f"  {command_line(command, made.config)}")
