"""The options that the capacity commands share, and how their text becomes numbers."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from otdispatch.cli.options import parser
from otdispatch.errors import refuse
from otdispatch.units import parse_duration, parse_number


def _number(value: object) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", str(value)):
        raise typer.BadParameter(f"in '{value}' the comma may mark thousands or decimals: use a point or nothing")
    try:
        return parse_number(str(value))
    except ValueError:
        raise typer.BadParameter(f"'{value}' is not a number: write one such as 60 or 7.5, with no unit") from None


def number(metavar: str, help_: str) -> Any:
    return typer.Option(parser=_number, metavar=metavar, help=help_)


def time(help_: str) -> Any:
    return typer.Option(parser=parser(parse_duration), metavar="TIME", help=help_)


def times(text: str, flag: str) -> tuple[float, ...]:
    """Durations separated by commas, or by semicolons where they have decimal commas."""
    if ";" not in text and re.search(r"(^|,)\s*\d+,\d+\s*[a-z]", text, re.I):
        problem = f"In {flag}, a comma may separate two times or mark decimals."
        raise refuse("bad-value", problem, "Give every time its unit, and write decimals as in 7.5min.")
    try:
        return tuple(parse_duration(part) for part in text.split(";" if ";" in text else ","))
    except ValueError as error:
        raise refuse("bad-value", f"{error}.", f"Write {flag} as in 9min,12min,450.") from None


def check_figure(path: Path | None, overwrite: bool) -> None:
    if path:
        from otdispatch.report.kit.figure import check_figure_path

        check_figure_path(path, overwrite=overwrite)


BlockLength = Annotated[float, number("METRES", "The length of each block.")]
SlowSpeed = Annotated[float, number("KM/H", "The slow train's speed.")]
SlowLength = Annotated[float, number("METRES", "The slow train's length.")]
FastSpeed = Annotated[float, number("KM/H", "The fast train's speed.")]
FastLength = Annotated[float, number("METRES", "The fast train's length.")]
FixedTime = Annotated[float, time("The time to set, sight and release a block.")]
Hours = Annotated[float, number("HOURS", "The period for which trains are counted.")]
OperatingTime = Annotated[float, time("Scott's time from one train's arrival to the next one's departure.")]
Figure = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the result as .svg, .pdf or .png.")]
