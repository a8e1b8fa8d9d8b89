from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from otdispatch.cli.options import Agencies, Date, Encoding, Json, Routes
from otdispatch.terminal import emit_json, say, working

_MOST_ODDITIES = 100


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    encoding: Encoding = None,
    date: Date = None,
    routes: Routes = None,
    agencies: Agencies = None,
    as_json: Json = False,
) -> None:
    """Say what a file is, what it holds and what is odd in it."""
    from otdispatch.setup.inspection import inspect as inspect_file

    with working("Reading"):
        found = inspect_file(file, encoding, date=date, routes=routes, agencies=agencies)
    if as_json:
        about = {"file": found.file, "kind": found.kind, "encoding": found.encoding}
        emit_json(about | found.contents | {"oddities": [asdict(oddity) for oddity in found.oddities]})
        return
    say(f"{found.file}: {found.kind}" + (f", read as {found.encoding}" if found.encoding else "") + "\n")
    width = max(map(len, found.contents), default=0)
    for name, value in found.contents.items():
        say(f"  {name.replace('_', ' '):<{width}}  {_plain(value)}")
    say("\nOddities:" if found.oddities else "\nNothing in it is odd.")
    for oddity in found.oddities[:_MOST_ODDITIES]:
        # An oddity of a feed lies in one of its tables.
        table = Path(oddity.file).name if oddity.file and Path(oddity.file) != found.file else ""
        place = ", ".join(filter(None, (table, f"line {oddity.line}" if oddity.line else "")))
        say(f"  {replace(oddity, file=place, line=None)}")
    if len(found.oddities) > _MOST_ODDITIES:
        say(f"  ... and {len(found.oddities) - _MOST_ODDITIES} more; --json lists them all.")


def _plain(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_plain(item)}" for key, item in value.items())
    return ", ".join(map(_plain, value)) if isinstance(value, list) else str(value)
