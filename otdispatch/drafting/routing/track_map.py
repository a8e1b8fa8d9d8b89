"""Which track lies near a place, and which tracks run side by side."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from otdispatch.drafting.routing.network import ArcNetwork
from otdispatch.formats.geography import EARTH_RADIUS, Position
from otdispatch.formats.track.graph import Usage

# In metres: between the samples along a track, and at most between the two tracks of a line.
_SAMPLE_SPACING = 10.0
_TRACK_SPACING = 12.0
# A sample that is fewer metres to the side lies on the same track.
_TRACK_WIDTH = 2.0
# A region's track has millions of pairs of samples, whose vectors would take gigabytes together.
_PAIRS_AT_ONCE = 100_000

_Vectors = NDArray[np.float64]


class TrackMap:
    """Samples of the track as points in space, which serves anywhere on Earth. It is empty for track with no shape."""

    def __init__(self, network: ArcNetwork) -> None:
        self._network = network
        points, headings, edges, offsets = [np.zeros((0, 3))], [np.zeros((0, 3))], [np.zeros(0, int)], [np.zeros(0)]
        for edge in network.edges:
            if shape := network.graph.edges[edge].shape:
                corners = _in_space(np.array(shape))
                along = np.append(0, np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1)))
                cuts = np.linspace(0, along[-1], 2 + min(10_000, int(along[-1] / _SAMPLE_SPACING)))
                line = np.column_stack([np.interp(cuts, along, axis) for axis in corners.T])
                points.append((line[1:] + line[:-1]) / 2)
                headings.append(np.diff(line, axis=0) / max(cuts[1], 0.01))
                offsets.append((cuts[1:] + cuts[:-1]) / 2)
                edges.append(np.full(len(cuts) - 1, edge))
        self._points, self._headings = np.concatenate(points), np.concatenate(headings)
        self._edges, self._offsets = np.concatenate(edges), np.concatenate(offsets)
        self._tree = cKDTree(self._points)

    def __bool__(self) -> bool:
        return bool(len(self._points))

    def distance_to_track(self, position: Position) -> float:
        return float(self._tree.query(_in_space(np.array([position]))[0])[0])

    def cross_section(self, position: Position, width: float) -> list[tuple[int, float]]:
        """The edge and offset of each track that passes within `width` of the one nearest to a position."""
        centre = self._points[self._tree.query(_in_space(np.array([position]))[0])[1]]
        near = np.array(self._tree.query_ball_point(centre, width))
        ahead = np.abs(((self._points[near] - centre) * self._headings[near]).sum(axis=1))
        abreast = near[np.argsort(ahead)][: np.count_nonzero(ahead <= _SAMPLE_SPACING / 2)]
        return [(int(self._edges[sample]), float(self._offsets[sample])) for sample in abreast]

    def right_hand_metres(self) -> list[float]:
        """For each edge of running line: its metres as the right-hand track of a pair, less those as the left."""
        edges = self._network.graph.edges
        samples = np.flatnonzero(np.array([edge.usage is Usage.RUNNING for edge in edges])[self._edges])
        pairs = samples[cKDTree(self._points[samples]).query_pairs(_TRACK_SPACING, output_type="ndarray")]
        has_left, has_right = np.zeros((2, len(self._points)), bool)
        for batch in np.array_split(pairs, 1 + len(pairs) // _PAIRS_AT_ONCE):
            sample, other = np.concatenate([batch, batch[:, ::-1]]).T
            heading, here = self._headings[sample], self._points[sample]
            to_left = (np.cross(heading, self._points[other] - here) * here).sum(axis=1) / EARTH_RADIUS
            is_parallel = np.abs((heading * self._headings[other]).sum(axis=1)) > 0.99
            has_left[sample[is_parallel & (to_left > _TRACK_WIDTH)]] = True
            has_right[sample[is_parallel & (to_left < -_TRACK_WIDTH)]] = True
        on_right, on_left = (np.bincount(self._edges[side], minlength=len(edges)) for side in (has_left, has_right))
        metres: list[float] = ((on_right - on_left) * _SAMPLE_SPACING).tolist()
        return metres


def _in_space(positions: _Vectors) -> _Vectors:
    latitude, longitude = np.radians(positions).T
    flat = np.cos(latitude)
    axes = flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)
    return np.column_stack([EARTH_RADIUS * axis for axis in axes])
