"""Invented OpenStreetMap files, drawn in metres east and north of a point."""

from itertools import pairwise
from math import cos, radians
from xml.sax.saxutils import quoteattr

_LATITUDE, _LONGITUDE, _METRES_A_DEGREE = 50.0, 10.0, 111_195.0


def position(x, y):
    return _LATITUDE + y / _METRES_A_DEGREE, _LONGITUDE + x / _METRES_A_DEGREE / cos(radians(_LATITUDE))


class Map:
    """A way runs through every node that lies on one of its stretches from west to east."""

    def __init__(self):
        self.nodes, self.ways = {}, []

    def node(self, x, y, **tags):
        self.nodes.setdefault((x, y), {}).update(tags)

    def way(self, *corners, **tags):
        for corner in corners:
            self.node(*corner)
        self.ways.append((corners, {"railway": "rail", **tags}))

    def signal(self, x, y, direction="forward", kind="main", value="DE-ESO:hp"):
        self.node(x, y, **{"railway": "signal", f"railway:signal:{kind}": value, "railway:signal:direction": direction})

    def stop(self, x, y, name, track=""):
        self.node(x, y, railway="stop", name=name, **({"local_ref": track} if track else {}))

    def loop(self, start, end, y, beside, **tags):
        self.way((start, y), (start + 50, beside), (end - 50, beside), (end, y), service="siding", **tags)

    def write(self, path, first_id=1):
        ids = {at: number for number, at in enumerate(self.nodes, first_id)}
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for at, tags in self.nodes.items():
            latitude, longitude = position(*at)
            lines.append(f'<node id="{ids[at]}" lat="{latitude:.7f}" lon="{longitude:.7f}">{_tags(tags)}</node>')
        for number, (corners, tags) in enumerate(self.ways, 1):
            nodes = [corners[0]]
            for a, b in pairwise(corners):
                between = [at for at in ids if at[1] == a[1] == b[1] and min(a[0], b[0]) < at[0] < max(a[0], b[0])]
                nodes += [*sorted(between, reverse=a > b), b]
            references = "".join(f'<nd ref="{ids[at]}"/>' for at in nodes)
            lines.append(f'<way id="{number}">{references}{_tags(tags)}</way>')
        path.write_text("\n".join([*lines, "</osm>"]), encoding="utf-8")
        return path


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in tags.items())


def double_line():
    """24 km through A, B and C, with no signals. B has a loop on each side, and crossovers lie near A and C."""
    drawn = Map()
    drawn.way((0, 0), (24_000, 0), maxspeed="140")
    drawn.way((0, 5), (24_000, 5), maxspeed="140")
    for x in (1000, 3000, 21_000, 23_000):
        drawn.way((x, 0), (x + 60, 5), service="crossover")
        drawn.way((x + 100, 5), (x + 160, 0), service="crossover")
    for x, name in ((2000, "A"), (12_000, "B"), (22_000, "C")):
        drawn.stop(x, 0, name, "1")
        drawn.stop(x, 5, name, "2")
    drawn.loop(11_600, 12_400, 0, -5, **{"railway:track_ref": "3"})
    drawn.loop(11_600, 12_400, 5, 10, **{"railway:track_ref": "4"})
    return drawn


def single_line():
    """20 km between buffer stops, with no signals. A, B and C each have two platform tracks."""
    drawn = Map()
    drawn.way((0, 0), (20_000, 0), maxspeed="100")
    for x, name in ((500, "A"), (10_000, "B"), (19_500, "C")):
        drawn.loop(x - 350, x + 350, 0, 5)
        drawn.stop(x, 0, name, "1")
        drawn.stop(x, 5, name, "2")
    for x in (0, 20_000):
        drawn.node(x, 0, railway="buffer_stop")
    return drawn
