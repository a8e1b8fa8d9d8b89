"""What it costs a train to run over each arc: its running time, raised where it should not be."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache

from otdispatch.drafting.routing.network import Network
from otdispatch.drafting.routing.track_map import TrackMap
from otdispatch.formats.track.graph import Usage
from otdispatch.model import Formation

Cost = Callable[[int], float]

_USAGE_FACTORS = {Usage.RUNNING: 1.0, Usage.SIDING: 1.5, Usage.YARD: 3.0}
# Against the usual direction: where the file gives that, and where it is inferred.
_WRONG_WAY, _LIKELY_WRONG_WAY = 4.0, 2.0
_OTHER_TRAFFIC = 2.0
# Where nothing else tells two tracks apart, a train follows those before it, and avoids those that came the other way.
_FOLLOWING, _OPPOSING = 0.98, 1.2


class Costs:
    """`wrong_way` has a factor for each arc against the usual direction. `used` are the arcs of main itineraries."""

    def __init__(self, network: Network, track_map: TrackMap) -> None:
        self._network = network
        self.used: set[int] = set()
        self.wrong_way: dict[int, float] = {}
        self.keeps_right = self._find_wrong_ways(track_map.right_hand_metres())
        self._seconds = cache(self._weighted_seconds)

    def of(self, formation: Formation) -> Cost:
        seconds, used = self._seconds(formation.top_speed, formation.train_class == "freight"), self.used
        return lambda arc: seconds[arc] * (_FOLLOWING if arc in used else _OPPOSING if arc ^ 1 in used else 1.0)

    def _weighted_seconds(self, top_speed: float, is_freight: bool) -> dict[int, float]:
        network, other_traffic = self._network, "passenger" if is_freight else "freight"
        return {
            arc: network.lengths[arc]
            / min(speed, top_speed)
            * _USAGE_FACTORS[network.edge(arc).usage]
            * self.wrong_way.get(arc, 1.0)
            * (_OTHER_TRAFFIC if network.edge(arc).traffic == other_traffic else 1.0)
            for arc, speed in network.speeds.items()
        }

    def _find_wrong_ways(self, right_hand: Counter[int]) -> bool:
        """Go by the file, else by the side on which a track lies, else by its signals. Returns the side kept."""
        network, unknown = self._network, []
        by_tags = by_signals = 0
        for chain in network.chains:
            on_right = sum(right_hand[arc >> 1] * (-1 if arc % 2 else 1) for arc in chain)
            along, against = (any(network.edge(arc).usual[(arc ^ back) % 2] for arc in chain) for back in (0, 1))
            signalled = any(arc in network.signals for arc in chain) - any(arc ^ 1 in network.signals for arc in chain)
            by_tags, by_signals = by_tags + (along - against) * on_right, by_signals + signalled * on_right
            if along or against:
                self._bar(chain, along - against, _WRONG_WAY)
            elif network.edge(chain[0]).usage is Usage.RUNNING:
                is_paired = abs(on_right) > network.chain_length(chain[0] >> 1) / 2
                unknown.append((chain, on_right * is_paired, signalled))
        keeps_right = (by_tags or by_signals) >= 0
        for chain, on_right, signalled in unknown:
            self._bar(chain, (on_right if keeps_right else -on_right) or signalled, _LIKELY_WRONG_WAY)
        return keeps_right

    def _bar(self, chain: Iterable[int], usual: int, factor: float) -> None:
        """`usual` is positive if trains run along the chain, negative if against it, and 0 if both ways."""
        if usual:
            self.wrong_way |= dict.fromkeys((arc ^ (usual > 0) for arc in chain), factor)
