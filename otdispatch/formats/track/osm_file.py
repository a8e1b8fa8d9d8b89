"""Pick the railway out of an OpenStreetMap file, as nodes and ways with their tags."""

import re
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import osmium

from otdispatch import progress
from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source, peek, unreadable
from otdispatch.formats.geography import Position
from otdispatch.formats.inputs import note_input

Tags = dict[str, str]

MOST_WAYS = 100_000
_HEAVY_RAIL = ("rail", "narrow_gauge")
_URBAN_RAIL = ("light_rail", "subway")
_PACKED_FORMATS = {rb"\x1f\x8b": "osm.gz", rb"BZh\d": "osm.bz2", rb".{4}\n\tOSMHeader": "pbf"}
_XML_ROOT = re.compile(r"<osm[\s>]")
_XML_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


@dataclass(slots=True)
class OsmExtract:
    """The railway in an OpenStreetMap file. `tags` has only the nodes that say something of a railway."""

    ways: list[tuple[list[int], Tags]] = field(default_factory=list)
    positions: dict[int, Position] = field(default_factory=dict)
    tags: dict[int, Tags] = field(default_factory=dict)


def osm_format(path: Path) -> str | None:
    """The format's name in osmium, told from the file's first bytes. None if the file is of another kind."""
    try:
        with path.open("rb") as file:
            head = file.read(4096)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    packed = next((name for pattern, name in _PACKED_FORMATS.items() if re.match(pattern, head, re.S)), None)
    return packed or ("osm" if _XML_ROOT.search(peek(path)) else None)


def read_extract(path: Path, file_format: str) -> OsmExtract:
    """Read the railway. Light rail and metros count as track only in a file that has no other railway."""
    note_input(path)
    limits.check_count(path.stat().st_size, limits.FILE_BYTES, "bytes", path)
    progress.note(path.name)
    # Given a name, osmium would take some for web addresses, and fail on accents under Windows.
    data = osmium.io.FileBuffer(_content(path, file_format), file_format)
    try:
        extract = _railway_objects(data, path)
        if missing := {node for nodes, _ in extract.ways for node in nodes} - extract.positions.keys():
            # Overpass can list ways before their nodes, and osmium does not locate the negative ids of an editor.
            for node in osmium.FileProcessor(data, osmium.osm.NODE):
                if isinstance(node, osmium.osm.Node) and node.id in missing and node.location.valid():
                    extract.positions[node.id] = node.lat, node.lon
    except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
        problem = f"It cannot be read as OpenStreetMap data: {str(error).rstrip('.')}."
        raise refuse("bad-osm", problem, "Download or export it again, as .osm, .osm.gz or .pbf.", path) from None
    ways = [way for way in extract.ways if way[1]["railway"] in _HEAVY_RAIL] or extract.ways
    # A way that leaves the extract lists nodes that the file lacks.
    extract.ways = [
        (part, tags)
        for nodes, tags in ways
        for is_inside, run in groupby(nodes, extract.positions.__contains__)
        if is_inside and len(part := [node for node, _ in groupby(run)]) > 1
    ]
    return extract


def _content(path: Path, file_format: str) -> bytes:
    """The file's bytes, repaired: osmium refuses XML with leading blanks, or UTF-16 that declares UTF-8."""
    content = path.read_bytes()
    if file_format != "osm" or content.startswith((b"<?xml", b"<osm")):
        return content
    return _XML_DECLARATION.sub("", Source(path).text).encode()


def _railway_objects(data: osmium.io.FileBuffer, path: Path) -> OsmExtract:
    extract = OsmExtract()
    processor = osmium.FileProcessor(data, osmium.osm.NODE | osmium.osm.WAY).with_locations()
    for item in processor.with_filter(osmium.filter.KeyFilter("railway", "public_transport")):
        tags = {tag.k: _CONTROL_CHARACTERS.sub(" ", tag.v).strip() for tag in item.tags}
        if isinstance(item, osmium.osm.Node) and item.location.valid():
            extract.positions[item.id], extract.tags[item.id] = (item.lat, item.lon), tags
        elif isinstance(item, osmium.osm.Way) and tags.get("railway") in (*_HEAVY_RAIL, *_URBAN_RAIL):
            extract.ways.append(([node.ref for node in item.nodes], tags))
            extract.positions.update({n.ref: (n.lat, n.lon) for n in item.nodes if n.location.valid()})
            limits.check_count(len(extract.ways), MOST_WAYS, "ways of track", path)
    return extract
