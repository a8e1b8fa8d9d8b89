"""Tell where a route runs back over the track on which a train stands."""

from collections.abc import Sequence
from itertools import accumulate

from otdispatch.model.railway import Model

# A long train can stand on this many routes at once.
_ROUTES_UNDER_A_TRAIN = 3


def reversal(model: Model, before: Sequence[str], route: str) -> float | None:
    """How far back from the end of the routes `before` this one begins, facing the other way; None if it does not.

    The distance is negative for a route that begins beyond their end and runs back over it.
    """
    after, vertices = model.routes[route], model.vertices
    if not before or model.routes[before[-1]].vertices[-1] == after.vertices[0]:
        return None
    back: dict[str, float] = {}
    distance = 0.0
    for key in reversed(before[-_ROUTES_UNDER_A_TRAIN:]):
        earlier = model.routes[key]
        distances = list(accumulate(reversed(earlier.lengths), initial=distance))
        back = dict(zip(reversed(earlier.vertices), distances, strict=True)) | back
        distance = distances[-1]
    for vertex, offset in zip(after.vertices, accumulate(after.lengths, initial=0.0), strict=True):
        if vertices[vertex].neighbour in back:
            return back[vertices[vertex].neighbour] - offset
    return None
