"""Wording that messages, tables and pages share."""

from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    """As in "A, B and C"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def some(names: Sequence[str], most: int = 8) -> str:
    """As in "A, B, C", or "A, B and 5 more" if there are more than `most`."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shortened(name: str) -> str:
    """A name, cut to the length for which an axis has room."""
    return name if len(name) <= 28 else f"{name[:25]}..."
