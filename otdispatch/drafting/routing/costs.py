"""What it costs a train to run over each arc: its running time, raised where it should not be."""

from collections.abc import Callable, Sequence
from functools import cache

from otdispatch.drafting.routing.network import ArcNetwork, edge_of, is_backward, opposite, way_back
from otdispatch.drafting.routing.track_map import TrackMap
from otdispatch.formats.track.graph import Usage
from otdispatch.model import Formation

Cost = Callable[[int], float]

_USAGE_FACTORS = {Usage.RUNNING: 1.0, Usage.SIDING: 1.5, Usage.YARD: 3.0}
# Factors on the running time over a piece of track.
_WRONG_WAY = 4.0  # against the usual direction, as the file gives it
_LIKELY_WRONG_WAY = 2.0  # against a direction that is only inferred
_OTHER_TRAFFIC = 2.0
# Where nothing else tells two tracks apart, a train follows those before it, and avoids those that came the other way.
_FOLLOWING, _OPPOSING = 0.98, 1.2


class Costs:
    """The costs of arcs for the path search.

    `wrong_way` has a factor for each arc against the usual direction. `used` are the arcs of main itineraries.
    """

    def __init__(self, network: ArcNetwork, track_map: TrackMap) -> None:
        self._network = network
        self.used: set[int] = set()
        self.wrong_way: dict[int, float] = {}
        self.keeps_right = self._find_wrong_ways(track_map.right_hand_metres())
        self._seconds = cache(self._weighted_seconds)

    def of(self, formation: Formation) -> Cost:
        seconds, used = self._seconds(formation.top_speed, formation.train_class == "freight"), self.used
        return lambda arc: seconds[arc] * (_FOLLOWING if arc in used else _OPPOSING if opposite(arc) in used else 1.0)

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

    def _find_wrong_ways(self, right_hand: Sequence[float]) -> bool:
        """Go by the file's usual direction, else by the side on which a track lies, else by its signals.

        Returns whether trains keep to the right, which the tracks with a usual direction decide by their length.
        """
        network, unknown = self._network, []
        by_tags = by_signals = 0.0
        for chain in network.chains:
            both_ways = chain, way_back(chain)
            on_right = sum(right_hand[edge_of(arc)] * (-1 if is_backward(arc) else 1) for arc in chain)
            along, against = (any(network.edge(arc).usual[is_backward(arc)] for arc in arcs) for arcs in both_ways)
            signals_along, signals_against = (any(arc in network.signals for arc in arcs) for arcs in both_ways)
            signalled = signals_along - signals_against
            by_tags += (along - against) * on_right
            by_signals += signalled * on_right
            if along or against:
                self._mark_wrong_way(chain, along - against, _WRONG_WAY)
            elif network.edge(chain[0]).usage is Usage.RUNNING:
                is_paired = abs(on_right) > network.chain_length(edge_of(chain[0])) / 2
                unknown.append((chain, on_right * is_paired, signalled))
        keeps_right = (by_tags or by_signals) >= 0
        for chain, on_right, signalled in unknown:
            self._mark_wrong_way(chain, (on_right if keeps_right else -on_right) or signalled, _LIKELY_WRONG_WAY)
        return keeps_right

    def _mark_wrong_way(self, chain: Sequence[int], usual: float, factor: float) -> None:
        """`usual` is positive if trains run along the chain, negative if against it, and 0 if both ways."""
        if usual:
            self.wrong_way |= dict.fromkeys(way_back(chain) if usual > 0 else chain, factor)
