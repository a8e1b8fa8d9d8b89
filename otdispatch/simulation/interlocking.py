"""Who holds which section of track, and who waits for it."""

from collections.abc import Iterable
from math import inf
from typing import Final

from otdispatch.simulation.fleet import Leg

_NOBODY: Final = frozenset[str]()
_ALWAYS: Final = -inf


class Interlocking:
    """Locks and releases sections for the trains of one run, and remembers who waits for what."""

    def __init__(self) -> None:
        self._owners: dict[int, str] = {}
        self._free_at: dict[int, float] = {}
        # By section, or by the opposing route that is in the way.
        self._waiting: dict[int | str, tuple[str, ...]] = {}
        self._two_way_holders: dict[str, frozenset[str]] = {}

    def copy(self) -> "Interlocking":
        clone = Interlocking()
        clone._owners, clone._free_at = dict(self._owners), dict(self._free_at)
        clone._waiting, clone._two_way_holders = dict(self._waiting), dict(self._two_way_holders)
        return clone

    def free_at(self, course: str, leg: Leg) -> float:
        """From when a train can have a leg. Infinity while another holds it; the train is then noted as waiting."""
        sections, free_at = leg.sections, _ALWAYS
        if leg.together:
            sections += tuple(section for later in leg.together for section in later.sections)
        for section, _ in sections:
            if section in self._owners and self._owners[section] != course:
                return self._wait(course, section)
            if self._free_at.get(section, _ALWAYS) > free_at:
                free_at = self._free_at[section]
        if leg.opposing:
            held = [route for route in leg.opposing if self._two_way_holders.get(route, _NOBODY) - {course}]
            if held:
                return self._wait(course, min(held))
        return free_at

    def lock(self, course: str, leg: Leg) -> None:
        for section, _ in leg.sections:
            self._owners[section] = course
        if leg.opposing:
            self._two_way_holders[leg.route] = self._two_way_holders.get(leg.route, _NOBODY) | {course}

    def transfer(self, sections: Iterable[int], owner: str, heir: str) -> None:
        self._owners |= {section: heir for section in sections if self._owners.get(section, owner) == owner}

    def release(self, course: str, section: int, free_at: float) -> tuple[str, ...]:
        """Release a section. Returns the trains that were waiting for it."""
        if self._owners.get(section) != course:
            return ()
        del self._owners[section]
        self._free_at[section] = free_at
        return self._waiting.pop(section, ())

    def leave(self, course: str, leg: Leg) -> tuple[str, ...]:
        """Release a leg's direction lock. Returns the opposing trains that were waiting for it."""
        if not leg.opposing:
            return ()
        self._two_way_holders[leg.route] -= {course}
        return self._waiting.pop(leg.route, ())

    def _wait(self, course: str, obstacle: int | str) -> float:
        if course not in (waiting := self._waiting.get(obstacle, ())):
            self._waiting[obstacle] = (*waiting, course)
        return inf
