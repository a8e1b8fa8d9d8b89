import typer

from otdispatch.cli.capacity.bottlenecks import bottlenecks
from otdispatch.cli.capacity.formulas import compression, overtaking, scott, track
from otdispatch.cli.capacity.line import line

capacity = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="What mixed speeds cost a line, and where a siding pays most.",
    epilog="Lengths are metres, speeds km/h, and times seconds or text such as 13min.",
)
for _command in (overtaking, compression, track, scott, bottlenecks, line):
    capacity.command()(_command)
