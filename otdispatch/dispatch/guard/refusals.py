"""Why the guard does not grant a move."""

from dataclasses import dataclass, field
from typing import Any

from otdispatch.dispatch.guard.search import UnsafeState
from otdispatch.phrases import joined

_MOST_NAMED = 4


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a move is not granted. The answer may change when one of `trains` moves."""

    trains: tuple[str, ...]
    reason: str
    numbers: dict[str, Any] = field(default_factory=dict)
    is_unsafe: bool = False

    @staticmethod
    def of(unsafe: UnsafeState) -> "Refusal":
        others = tuple(dict.fromkeys((*unsafe.facing, *unsafe.trains[1:])))
        if not unsafe.is_certain:
            return Refusal(others, "unproven", {}, True)
        if unsafe.facing:
            return Refusal(others, "no-place-to-meet", {}, True)
        return Refusal(others, "would-lock-up", {"trains": listed(unsafe.trains)}, True)


def listed(names: tuple[str, ...]) -> str:
    """Names as a phrase: "A, B and C", or "A, B, C and 4 more"."""
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} more"
    return joined(names)
