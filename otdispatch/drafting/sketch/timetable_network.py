"""The network that a timetable implies, on which further courses find their way and their times."""

from collections.abc import Sequence
from dataclasses import replace
from heapq import heappop, heappush
from itertools import pairwise

from otdispatch.drafting.line_layout import TrackChoice
from otdispatch.drafting.sketch.entries import usable_calls
from otdispatch.drafting.sketch.network import ends_of_points, link, with_skipped_points
from otdispatch.drafting.sketch.running import link_lengths, link_seconds, timings
from otdispatch.formats.fault_log import FaultLog
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Formation
from otdispatch.simulation.fleet import DEFAULT_PERFORMANCE


class TimetableNetwork:
    """Finds ways and running times between the stations of a timetable that has no track."""

    def __init__(self, timetable: Timetable, supplement: float) -> None:
        # The warnings are given later, when the track is laid.
        listed = usable_calls(replace(timetable, log=FaultLog(timetable.log.path)))[0]
        whole = list(with_skipped_points(listed, link_seconds(listed.values()))[0].values())
        seconds, self._ends, self._supplement = link_seconds(whole), ends_of_points(whole), supplement
        self._lengths = link_lengths((timings(calls, seconds, supplement) for calls in whole), timetable.distances)
        self.names = {code: name for code, name in timetable.stations.items() if code in self._ends}

    def way(self, calls: Sequence[Call], formation: Formation) -> tuple[list[TrackChoice], float] | None:
        """Every station on the shortest way through some, and its length. It can reverse where it stops."""
        # Each entry: the length so far, how many of the calls are made, and the way.
        queue: list[tuple[float, int, tuple[TrackChoice, ...]]] = [(0.0, 1, (TrackChoice(calls[0].station),))]
        seen = set()
        while queue:
            length, made, way = heappop(queue)
            if made == len(calls):
                return list(way), length
            if (state := (made, *(visit.code for visit in way[-2:]))) in seen:
                continue
            seen.add(state)
            here, ends = way[-1].code, self._ends[way[-1].code]
            for onward, end in ends.items():
                reverses = len(way) > 1 and end == ends[way[-2].code]
                if not reverses or (here == calls[made - 1].station and calls[made - 1].stops):
                    longer = (*way[:-1], TrackChoice(here, reverses=reverses), TrackChoice(onward))
                    total = length + self._lengths[link(here, onward)]
                    heappush(queue, (total, made + (onward == calls[made].station), longer))
        return None

    def timed(self, calls: Sequence[Call], dwells: Sequence[float], formation: Formation) -> tuple[Call, ...]:
        """Fill in the times after the last typed one, from the train's speed and what starts and stops cost it."""
        rates = DEFAULT_PERFORMANCE[formation.train_class]
        starting, braking = (
            formation.top_speed / 2 / (own or usual)
            for own, usual in zip((formation.acceleration, formation.braking), rates, strict=True)
        )
        last = max(index for index, call in enumerate(calls) if call.first_time is not None)
        filled, time = list(calls[: last + 1]), calls[last].last_time or 0.0
        time += dwells[last] if calls[last].departure is None else 0.0
        for index, (before, call) in enumerate(pairwise(calls[last:]), last + 1):
            running = self._lengths[link(before.station, call.station)] / formation.top_speed
            time += round((running + starting * before.stops + braking * call.stops) * (1 + self._supplement))
            departure = time + dwells[index] if index + 1 < len(calls) else None
            filled.append(replace(call, arrival=time if call.stops else None, departure=departure))
            time += dwells[index]
        return tuple(filled)
