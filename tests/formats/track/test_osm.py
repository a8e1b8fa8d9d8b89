import gzip

import osmium
import pytest
from pytest import approx

from otdispatch.drafting.routing.network import ArcNetwork
from otdispatch.errors import InputError
from otdispatch.formats.track.osm import read_osm
from otdispatch.formats.track.osm_file import osm_format
from otdispatch.units import KMH
from tests.support.osm import Map, double_line


def read(path):
    return read_osm(path, osm_format(path))


def test_plain_packed_and_edited_files_give_the_same_track(tmp_path):
    plain = double_line().write(tmp_path / "plain.osm")
    (tmp_path / "packed.osm.gz").write_bytes(gzip.compress(plain.read_bytes()))
    with osmium.SimpleWriter(str(tmp_path / "packed.pbf")) as writer:
        for item in osmium.FileProcessor(str(plain)):
            writer.add(item)
    double_line().write(tmp_path / "edited.osm", first_id=-1000)
    (tmp_path / "shell.osm").write_text("\n" + plain.read_text(encoding="utf-8"), encoding="utf-16")
    assert [station.name for station in read(plain).stations] == ["A", "B", "C"]
    for name in ("packed.osm.gz", "packed.pbf", "edited.osm", "shell.osm"):
        assert read(tmp_path / name).edges == read(plain).edges


def test_lengths_come_from_coordinates_and_speeds_in_either_unit(tmp_path):
    drawn = Map()
    drawn.way((0, 0), (1000, 0), **{"maxspeed": "120", "maxspeed:backward": "80"})
    drawn.way((1000, 0), (1500, 0), maxspeed="50 mph")
    drawn.way((1500, 0), (1600, 0), maxspeed="signals")
    drawn.way((0, 20), (1000, 20), railway="tram")
    edges = read(drawn.write(tmp_path / "a.osm")).edges
    assert [edge.length for edge in edges] == approx([1000, 500, 100], abs=0.1)
    assert [speed / KMH for edge in edges for speed in edge.speeds] == approx([120, 80, 80.47, 80.47, 0, 0], abs=0.01)


def test_main_signals_and_block_markers_count_and_others_do_not(tmp_path):
    drawn = Map()
    drawn.way((0, 0), (1000, 0))
    drawn.way((2000, 0), (1000, 0))
    drawn.signal(100, 0)
    drawn.signal(200, 0, "backward", "combined")
    drawn.signal(300, 0, kind="train_protection", value="DE-ESO:ne14")
    drawn.signal(400, 0, kind="distant")
    drawn.signal(500, 0)
    drawn.node(500, 0, **{"railway:signal:main:deactivated": "yes"})
    drawn.signal(1000, 0)
    graph = read(drawn.write(tmp_path / "a.osm"))
    assert [(round(s.offset), s.forward) for s in graph.signals] == [(100, True), (200, False), (300, True)]
    assert [warning.code for warning in graph.warnings] == ["signal-direction"], "the ways at 1000 m point both ways"


@pytest.mark.parametrize(("kind", "choices"), [("railway_crossing", 1), ("switch", 2)])
def test_a_diamond_is_crossed_straight_and_a_slip_either_way(tmp_path, kind, choices):
    drawn = Map()
    drawn.way((0, 0), (1000, 0), (2000, 0))
    drawn.way((0, -100), (1000, 0), (2000, 100))
    drawn.node(1000, 0, railway=kind)
    network = ArcNetwork(read(drawn.write(tmp_path / "a.osm")))
    assert len(network.onward[0]) == choices
    assert 2 in network.onward[0]


def test_a_way_that_leaves_the_extract_is_cut_there(tmp_path):
    path = double_line().write(tmp_path / "a.osm")
    path.write_text(
        path.read_text(encoding="utf-8").replace('<nd ref="1"/>', '<nd ref="999"/><nd ref="1"/>'), encoding="utf-8"
    )
    assert len(read(path).open_ends) == 4


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b'<osm version="0.6"><node id="1"', "bad-osm"),
        (b'<osm version="0.6"></osm>', "no-track"),
        (b"\x1f\x8b!", "bad-osm"),
    ],
)
def test_a_broken_or_empty_file_is_refused(tmp_path, content, code):
    (tmp_path / "a.osm").write_bytes(content)
    with pytest.raises(InputError, match=code):
        read(tmp_path / "a.osm")
