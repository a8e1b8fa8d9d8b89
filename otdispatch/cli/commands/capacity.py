"""otdispatch capacity"""

import typer

from otdispatch.cli.capacity import bottlenecks, compression, line, overtaking, scott, track

capacity = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="What mixed speeds cost a line, and where a siding pays most.",
    epilog="Lengths are metres, speeds km/h, and times seconds or text such as 13min.",
)
for _command in (
    overtaking.overtaking,
    compression.compression,
    track.track,
    scott.scott,
    bottlenecks.bottlenecks,
    line.line,
):
    capacity.command()(_command)
