"""One train in SUMO: where it is, which track it may use, and where it is to stop."""

from bisect import bisect_left
from itertools import count
from math import inf

import libsumo

from otdispatch.sumo.network import SumoNetwork, TrackEdge, lead_in, opposite

# SUMO stops a train a little short of its mark. Within this many metres, it counts as there.
TOLERANCE = 0.5
_FOR_EVER = 1e9
# SUMO keeps the names of vehicles and routes that have gone, and does not allow every character in one.
_numbers = count()


class Vehicle:
    """A train as a SUMO vehicle. Positions are those of its head, in metres along the track that it was given.

    Its SUMO route ends where that track ends. With a longer one, SUMO would not keep it behind the signal.
    """

    def __init__(self, network: SumoNetwork, train_type: str, length: float) -> None:
        self._network, self._type, self._length = network, train_type, length
        self.braking: float = libsumo.vehicletype.getDecel(train_type)
        # Empty while it is not on the track.
        self.id = ""
        self._edges: list[TrackEdge] = []
        self._starts: list[float] = []
        # The edge under its head, and the number of edges that SUMO has been told of.
        self._head = self._routed = 0
        self._stop_at = self._speed_limit = inf

    def extend(self, route: str, start: float) -> None:
        """Add a route, which begins at the position `start`, to its track."""
        for edge in self._network.routes[route]:
            self._edges.append(edge)
            self._starts.append(start)
            start += edge.length

    def reverse(self, signal: float, route: str, start: float) -> None:
        """Turn its track round, for a route that begins at `signal` and leads back. That point is now `start`."""
        beyond = [edge for edge, at in zip(self._edges, self._starts, strict=True) if at > signal - 1e-3]
        self._edges, self._starts = [], []
        self.extend(route, start)
        for edge in beyond:
            if (opposite(edge.id), self._edges[0].id) not in self._network.connections:
                break
            self._prepend(TrackEdge(opposite(edge.id), edge.length))

    def place(self, position: float, speed: float = 0.0) -> None:
        """Put it on its track, as when it enters or has reversed. From a stand, it waits for `drive`."""
        self.remove()
        if not self._edges[0].is_lead_in:
            self._prepend(lead_in(self._edges[0].id))
        self.id, self._head, self._routed = str(next(_numbers)), 0, len(self._edges)
        self._head, offset = self._edge_at(position)
        vehicle = libsumo.vehicle
        libsumo.route.add(self.id, [edge.id for edge in self._edges])
        vehicle.add(self.id, self.id, self._type)
        # Shortened so that a train which just fits a loop does not touch one that passes.
        vehicle.setLength(self.id, max(TOLERANCE, self._length - 2 * TOLERANCE))
        vehicle.moveTo(self.id, f"{self._edges[self._head].id}_0", offset)
        vehicle.setPreviousSpeed(self.id, speed)
        self._stop_at = self._speed_limit = inf
        if not speed:
            self.drive(position, 0.0)

    def drive(self, stop_at: float, speed_limit: float) -> None:
        """Run at up to that speed, and stop at that position. With infinity, it leaves at the end of its track."""
        vehicle = libsumo.vehicle
        if self._routed < len(self._edges):
            vehicle.setRoute(self.id, [edge.id for edge in self._edges[self._head :]])
            self._routed = len(self._edges)
        if stop_at != self._stop_at:
            if vehicle.isStopped(self.id):
                vehicle.resume(self.id)
            elif self._stop_at < inf:
                vehicle.replaceStop(self.id, 0, "")
            if stop_at < inf:
                index, offset = self._edge_at(stop_at)
                vehicle.setStop(self.id, self._edges[index].id, offset, 0, _FOR_EVER)
            self._stop_at = stop_at
        if speed_limit != self._speed_limit:
            vehicle.setSpeed(self.id, speed_limit)
            self._speed_limit = speed_limit

    def locate(self) -> tuple[float, float, float] | None:
        """Position, speed and acceleration; None once it has run off the end of its track."""
        vehicle = libsumo.vehicle
        try:
            edge = vehicle.getRoadID(self.id)
        except libsumo.TraCIException:
            self.id = ""
            return None
        while self._edges[self._head].id != edge:
            self._head += 1
        position = self._starts[self._head] + min(vehicle.getLanePosition(self.id), self._edges[self._head].length)
        return position, vehicle.getSpeed(self.id), vehicle.getAcceleration(self.id)

    def remove(self) -> None:
        if self.id:
            libsumo.vehicle.remove(self.id)
            self.id = ""

    def _prepend(self, edge: TrackEdge) -> None:
        self._edges.insert(0, edge)
        self._starts.insert(0, self._starts[0] - edge.length)

    def _edge_at(self, position: float) -> tuple[int, float]:
        """The edge's index, and the offset in it. The point between two edges belongs to the first."""
        index = max(self._head, bisect_left(self._starts, position - 1e-3) - 1)
        # SUMO wants a stop to reach this far into its edge.
        return index, max(0.25, min(position - self._starts[index], self._edges[index].length))
