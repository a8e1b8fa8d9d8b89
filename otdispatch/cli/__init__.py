"""The `otdispatch` command. Each subcommand is a thin module that imports its work only when it runs."""

import os
import pkgutil
import sys
from importlib import import_module
from typing import Annotated

import typer

from otdispatch.cli import commands
from otdispatch.errors import InputError, RunError
from otdispatch.formats.inputs import job
from otdispatch.garbage_collector import skip_collection_at_exit
from otdispatch.terminal import complain, prepare_streams

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"otdispatch {version('otdispatch')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Order overtakings in OpenTrack as a human dispatcher would."""


for _module in pkgutil.iter_modules(commands.__path__):
    _command = getattr(import_module(f"{commands.__name__}.{_module.name}"), _module.name)
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_module.name)
    else:
        app.command(short_help=_command.__doc__.splitlines()[0])(_command)


def main() -> None:
    prepare_streams()
    skip_collection_at_exit()
    # We do no linear algebra, and OpenBLAS's threads would spin on every core while NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with job():
            app(prog_name="otdispatch")
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except RunError as error:
        complain(str(error))
        sys.exit(1)
    except MemoryError:
        complain("The computer ran out of memory. Close other programs, or use a smaller model or fewer --jobs.")
        sys.exit(1)
    except OSError as error:
        complain(f"{error.filename or 'A file'}: {error.strerror or error}. Check the path, its rights and the disk.")
        sys.exit(1)
