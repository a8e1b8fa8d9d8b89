"""Wording that messages, tables and pages share."""

from collections.abc import Sequence


def joined(words: Sequence[str]) -> str:
    """As in "A, B and C"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))
