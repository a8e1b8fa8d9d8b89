"""The tracks that the timetable needs at once in a station, and which train takes which.

A track is known by its place across the station: -1, -2 and so on for trains towards end 1, and 1, 2 for the others.
"""

from bisect import bisect, insort
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

from otdispatch.drafting.sketch.running import CallTiming
from otdispatch.drafting.sketch.sections import APPROACH, SectionRun, SketchSection, opposed

# A train holds its track for this long after it leaves.
_CLEARING = 30.0
_MOST_TRACKS = 30
# Each alternative is an itinerary, and a dispatcher would not send a train across a whole terminus.
_MOST_CHOICES = 8


@dataclass(slots=True, eq=False)
class StationStay:
    """A course in a station, between two sections. If it ends there, its stock may stay for `next_course`."""

    before: SectionRun | None
    after: SectionRun | None
    timing: CallTiming
    place: int = 0
    next_course: "StationStay | None" = None

    @property
    def turns(self) -> bool:
        """Whether the train begins, ends or reverses here."""
        return not self.before or not self.after or self.before.destination == self.after.origin

    @property
    def held(self) -> tuple[float, float]:
        """From when to when it needs its track."""
        start = self.timing.earliest - APPROACH if self.before else self.timing.departure
        if self.next_course:
            return start, self.next_course.held[1]
        return start, self.timing.latest + _CLEARING if self.after else self.timing.arrival

    def _lines(self) -> list[tuple[SketchSection, int, int]]:
        arrives = [(self.before.section, self.before.line, int(self.before.forward))] if self.before else []
        return arrives + ([(self.after.section, self.after.line, int(not self.after.forward))] if self.after else [])

    @property
    def wanted(self) -> int:
        """The place of the track that lies in line with the train's open line."""
        return line_place(*min(self._lines(), key=lambda line: _is_shared(line[0])))

    @property
    def keeps_side(self) -> bool:
        """Whether the train runs through on double track, and so stays off the other direction's tracks."""
        return not self.turns and not all(_is_shared(section) for section, _, _ in self._lines())


def _is_shared(section: SketchSection) -> bool:
    """Whether both directions use one of its tracks."""
    return None in section.lines


def line_place(section: SketchSection, line: int, which: int) -> int:
    """The place at which a line comes into the station at its section's end number `which`."""
    if _is_shared(section):
        return -1 - line
    forward = section.lines[line]
    towards_end_1 = forward == (section.ends[which].side != which)
    return (-1 if towards_end_1 else 1) * (1 + section.lines[:line].count(forward))


class StationLayout:
    """Gives each stay in one station a track, adding tracks as the timetable needs them."""

    def __init__(self, visits: Sequence[StationStay]) -> None:
        self._held: dict[int, list[tuple[float, float]]] = {}
        self.names: dict[int, str] = {}
        planned: dict[str, list[StationStay]] = defaultdict(list)
        turned = {visit.next_course for visit in visits}
        for visit in (visit for visit in visits if visit not in turned):
            planned[visit.timing.call.track].append(visit)
        others = planned.pop("", [])
        for name, own in sorted(planned.items(), key=lambda entry: -len(entry[1])):
            place = self._unused(Counter(visit.wanted for visit in own).most_common(1)[0][0])
            self.names[place] = name
            for visit in own:
                self._take(visit, place)
        # The shorter its stay, the sooner a train chooses, so the one that waits for another takes the side track.
        for visit in sorted(
            others, key=lambda v: (v.turns, v.held[0] if v.turns else v.timing.departure - v.timing.arrival)
        ):
            self._take(visit, self._place_for(visit))
        # Say RB 1 comes from the west and turns back here before RB 2 arrives from the east. One track would hold both
        # in turn, but the guard does not let them head for it at the same time, so the station gets a second track.
        arrivals = [(v.before.reserved_from, v.held[1], bool(v.before.destination.side)) for v in visits if v.before]
        if len(self._held) == 1 and opposed(arrivals):
            self._held[self._unused(-1)] = []
        numbers = (str(number) for number in count(1) if str(number) not in planned)
        self.names |= {p: next(numbers) for p in sorted(self._held, key=lambda p: (abs(p), p)) if p not in self.names}
        self.places = sorted(self._held)

    def lane(self, place: int) -> int:
        """The number of the track at this place, or of the nearest."""
        return min(range(len(self.places)), key=lambda lane: abs(self.places[lane] - place))

    def choices(self, visit: StationStay) -> list[int]:
        """The lanes that a train may take, its own first."""
        others = [place for place in self._open_to(visit) if place != visit.place]
        return [self.places.index(place) for place in (visit.place, *others)][:_MOST_CHOICES]

    def _open_to(self, visit: StationStay) -> list[int]:
        wanted, keeps_side = visit.wanted, visit.keeps_side
        places = [place for place in self._held if not keeps_side or place * wanted > 0]
        return sorted(places, key=lambda place: (place * wanted < 0, abs(place - wanted), place))

    def _place_for(self, visit: StationStay) -> int:
        if visit.keeps_side and visit.wanted not in self._held:
            return visit.wanted
        places, (start, end) = self._open_to(visit), visit.held
        for place in places:
            held = self._held[place]
            index = bisect(held, (start, end))
            if all(
                other_end <= start or end <= other_start
                for other_start, other_end in held[max(0, index - 1) : index + 1]
            ):
                return place
        if len(places) >= _MOST_TRACKS:
            return min(places, key=lambda place: len(self._held[place]))
        return self._unused(visit.wanted)

    def _unused(self, wanted: int) -> int:
        return next(place for place in count(wanted, 1 if wanted > 0 else -1) if place not in self._held)

    def _take(self, visit: StationStay, place: int) -> None:
        visit.place = place
        if visit.next_course:
            visit.next_course.place = place
        insort(self._held.setdefault(place, []), visit.held)
