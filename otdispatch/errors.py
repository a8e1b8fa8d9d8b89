"""Errors that a user can correct, each with its place and remedy."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

_MOST_FAULTS_SHOWN = 50


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong or odd in an input."""

    code: str
    problem: str
    remedy: str = ""
    file: str = ""
    line: int | None = None

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.line else self.file
        return f"{place + ': ' if place else ''}{self.problem} {self.remedy}".rstrip() + f" [{self.code}]"


class InputError(Exception):
    """Bad input. `faults` holds everything that was found wrong with it."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_MOST_FAULTS_SHOWN]]
        if len(self.faults) > len(lines):
            lines.append(f"... and {len(self.faults) - len(lines)} more faults.")
        return "\n".join(lines)


class RunError(Exception):
    """A run failed although its input was sound."""


def refuse(code: str, problem: str, remedy: str = "", file: object = "", line: int | None = None) -> InputError:
    """Build the error for a single fault."""
    return InputError(Fault(code, problem, remedy, str(file), line))


def suggest(word: str, known: Iterable[str], most: int = 1) -> str:
    """Name the known words nearest to a mistyped one, or else the first few of them."""
    by_folded = {name.casefold(): name for name in known}
    near = get_close_matches(word.casefold(), by_folded, n=most, cutoff=0.5)
    if near:
        return "Did you mean " + " or ".join(f"'{by_folded[name]}'" for name in near) + "?"
    names = list(by_folded.values())
    return f"Choose from: {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}." if names else ""
