"""Why the guard does not grant a move."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.guard.search import UnsafeState
from otdispatch.dispatch.territory.movements import Move, StoppingPoint, is_lock
from otdispatch.phrases import joined, some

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


def obstruction(
    move: Move,
    ahead: list[str],
    standing: list[str],
    points: Mapping[str, StoppingPoint],
    authorities: MovementAuthorities,
) -> Refusal:
    """The refusal of a move that other trains obstruct, by their grants (`ahead`) or by `standing` there."""
    others = tuple(dict.fromkeys((*ahead, *standing)))
    grants = {other: own.untaken if (own := authorities.of(other)) else [] for other in others}
    locks = set(filter(is_lock, move.needs - move.takes))
    for other in others:
        held = [points[other].occupies, *(its.takes for its in grants[other])]
        if any(not locks.isdisjoint(resources) for resources in held):
            is_track = not points[other].is_outside and any(through.is_on_single_track for through in move.through)
            return Refusal(tuple(dict.fromkeys((other, *others))), "single-track" if is_track else "feeder")
    route = move.steps[0].route
    crossing = [o for o in ahead if all(step.route != route for its in grants[o] for step in its.steps)]
    return Refusal(tuple(dict.fromkeys((*crossing, *others))), "route-granted" if crossing else "track-occupied")


def listed(names: tuple[str, ...]) -> str:
    """Names as a phrase: "A, B and C", or "A, B, C and 4 more"."""
    return some(names, _MOST_NAMED - 1) if len(names) > _MOST_NAMED else joined(names)
