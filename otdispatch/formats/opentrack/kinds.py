"""Tell the files that users give apart by their content."""

import re
from dataclasses import dataclass
from enum import Enum
from itertools import dropwhile, islice
from pathlib import Path

from otdispatch.errors import InputError, refuse
from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import HEAD_LENGTH, Source
from otdispatch.formats.decoding.xml import Element
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.formats.gtfs.feed import is_feed
from otdispatch.wire_names import EVENT_PATTERN


class Kind(Enum):
    INFRASTRUCTURE = "trafIT infrastructure"
    SIGNALS = "OTML signals"
    COURSES = "trafIT courses"
    ROLLING_STOCK = "railML 2.2 rolling stock"
    TIMETABLE_RAILML = "railML 2.2 timetable"
    TIMETABLE_TEXT = "OpenTrack timetable text"
    TIMETABLE_XML = "OpenTrack timetable XML"
    GTFS = "GTFS feed"
    OSM = "OpenStreetMap data"
    TRACK_RAILML = "railML 2 infrastructure"
    DISTRIBUTIONS = "OpenTrack delay distributions"
    RUNFILE = "OpenTrack runfile"
    RESULTS = "OpenTrack simulation output (OT_Timetable.txt)"
    CONFIG = "otdispatch config"
    LINE = "otdispatch line file"
    RECORD = "otdispatch run record"
    LOG = "log of OTD messages"


# For each key of [model]: the kinds of file that serve, and the OpenTrack menu that makes one.
EXPORTS: dict[str, tuple[tuple[Kind, ...], str]] = {
    "timetable": (
        (Kind.TIMETABLE_RAILML, Kind.TIMETABLE_TEXT, Kind.TIMETABLE_XML),
        "Functions > Exchange Timetable Data, railML 2.2",
    ),
    "rolling_stock": ((Kind.ROLLING_STOCK,), "Functions > Exchange Rolling Stock Data, railML 2.2"),
    "infrastructure": ((Kind.INFRASTRUCTURE,), "Functions > Exchange Infrastructure Data, trafIT"),
    "signals": ((Kind.SIGNALS,), "Functions > Exchange Infrastructure Data, OTML"),
    "courses": ((Kind.COURSES,), "Functions > Exchange Timetable Data, courses, trafIT"),
}

TRACK_REMEDY = (
    "Lay a timetable on it with: otdispatch sketch TIMETABLE FOLDER --track FILE. From OpenTrack, export instead: "
    f"{EXPORTS['infrastructure'][1]}; {EXPORTS['signals'][1]}."
)

_OSM_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2")
_OPENTRACK_SUFFIXES = {".opentrack": "an OpenTrack document"} | dict.fromkeys(
    (".courses", ".depot", ".dest", ".stations", ".timetable", ".trains"), "named like a database of OpenTrack"
)
_NOT_RECOGNISED = ("not-text", "not-a-file", "workbook", "unknown-file", "other-export", "encoding", "too-large")
_TIMETABLE_INSTEAD = f"For a timetable, export it with {EXPORTS['timetable'][1]}."
_XML_CONTENT = (
    ("railml", "timetable/trainParts", Kind.TIMETABLE_RAILML),
    ("railml", "rollingstock/formations", Kind.ROLLING_STOCK),
    ("trafIT", "vertices", Kind.INFRASTRUCTURE),
    ("trafIT", "courses", Kind.COURSES),
    ("opentrack", "distributions", Kind.DISTRIBUTIONS),
)
_TIME = r'"?(?:HH:MM:SS|\d+:\d\d:\d\d)"?'
_MESSAGE = rf"<(?:[\w.-]+:Envelope|{EVENT_PATTERN.pattern})\s"
# The first pattern that matches decides. Any file can be given, so none may backtrack over more than a few characters.
_TEXT_PATTERNS = tuple(
    (kind, re.compile(pattern, re.M))
    for kind, pattern in (
        (Kind.RECORD, r'\A\{.{0,200}"otdispatch-record"'),
        (Kind.LOG, rf"\A(?:#.*+\s++|<\?xml[^>]*+>\s*+)*+{_MESSAGE}|\ANetwork communication log|\ARE[QS] \d+$"),
        (Kind.CONFIG, r"""^[ \t]*+(?:\[[ \t"']*model[ \t"']*\]|model[ \t]*(?:\.\w+[ \t]*=|=[ \t]*\{))"""),
        (Kind.LINE, r"""^[ \t"']*+(?:stations["']?[ \t]*=[ \t]*\[|\[\[[ \t"']*stations[ \t"']*\]\])"""),
        (Kind.CONFIG, r"^[ \t]*+\[(?:opentrack|rule|simulation|study)[\].]"),
        (Kind.CONFIG, r"""^[ \t]*+base[ \t]*+=[ \t]*+["']"""),
        (Kind.TIMETABLE_TEXT, r'(?i)^"?//.{0,20}(?:OT_tt_ie|Timetable Entries)'),
        (Kind.TIMETABLE_TEXT, r"(?i)^(?=.*[\t;,|])(?=.*\bcourse[ _]?ID\b)(?=.*\bstation[ _]?Sign\b)"),
        (Kind.RESULTS, r"^\d++\t\d++\t(?:[^\t\n]*+\t){2}(?:-?[\dHX]++:[\dMX]++:[\dSX]++\t[^\t\n]*+\t){4}"),
        (Kind.TIMETABLE_TEXT, rf'([\t;,])"?\d"?\1{_TIME}\1"?\d"?\1{_TIME}\1"?[01]"?\1'),
    )
)
_RUNFILE_LINE = re.compile(r"^[ \t]*+[A-Za-z][^#\n=\t]*+#[^#\n]*+#[ \t]*+$", re.M)


@dataclass(frozen=True, slots=True)
class Document:
    """An opened file. One railML file can be of two kinds at once; `parsed` is None for text."""

    source: Source
    kinds: tuple[Kind, ...]
    parsed: XmlTree | None = None

    @property
    def tree(self) -> XmlTree:
        assert self.parsed is not None
        return self.parsed

    @property
    def xml(self) -> Element:
        return self.tree.root


def open_document(path: Path, encoding: str | None = None) -> Document:
    try:
        return recognise(Source(path, encoding))
    except InputError as error:
        raise (error.faults[0].code in _NOT_RECOGNISED and _refusal_by_name(path)) or error from None


def _refusal_by_name(path: Path) -> InputError | None:
    """For files that are not one text, and so cannot be told by their content."""
    if path.suffix.lower() in _OPENTRACK_SUFFIXES:
        menus = "; ".join(menu for _, menu in EXPORTS.values())
        problem = f"This is {_OPENTRACK_SUFFIXES[path.suffix.lower()]}, which only OpenTrack can read."
        remedy = f"Open the model in OpenTrack and export five files: {menus}. Then run: otdispatch init FOLDER"
        return refuse("opentrack-document", problem, remedy, path)
    if path.name.lower().endswith(_OSM_SUFFIXES):
        return _track_alone(Kind.OSM, path)
    if is_feed(path):
        remedy = "It has no track. Make a model from it with: otdispatch sketch FEED FOLDER"
        return refuse("gtfs-feed", "This is a GTFS feed.", remedy, path)
    if path.suffix.lower() == ".zip":
        problem = "This zip archive holds no GTFS feed, or is cut short."
        return refuse("workbook", problem, "Download it again, or unpack it and name a file in it.", path)
    return None


def _track_alone(kind: Kind, path: Path) -> InputError:
    return refuse("track-file", f"This is {kind.value}, which holds only track.", TRACK_REMEDY, path)


def recognise(source: Source) -> Document:
    head = "".join(islice(dropwhile(str.isspace, source.chunks()), 2)).lstrip()[:HEAD_LENGTH]
    if not head:
        raise refuse("empty", "The file is empty.", "Export it again.", source.path)
    if head.startswith("<") and text_kind(head) is not Kind.LOG:
        tree = XmlTree(source)
        return Document(source, _xml_kinds(source, tree.root), tree)
    return Document(source, (_text_kind(source, head),))


def _xml_kinds(source: Source, root: Element) -> tuple[Kind, ...]:
    name, version = xml.local_name(root), root.get("version", "")
    if name.lower() == "railml" and (name == "railML" or version.startswith("3") or "/schemas/3" in str(root.tag)):
        raise refuse("railml-3", "This is railML 3, and only railML 2.2 is read.", _TIMETABLE_INSTEAD, source.path)
    parts = {kind: found for tag, path, kind in _XML_CONTENT if tag == name and (found := xml.find_all(root, path))}
    # An export can carry the empty sections of another.
    if kinds := [kind for kind, found in parts.items() if any(map(len, found))] or list(parts):
        return tuple(kinds)
    if name == "otml":
        return (Kind.SIGNALS,)
    if name == "timetable" and not xml.find_all(root, "trainParts"):
        return (Kind.TIMETABLE_XML,)
    if name in ("Workbook", "html"):
        raise refuse("workbook", "This is a workbook or web page saved as XML.", _TIMETABLE_INSTEAD, source.path)
    if name == "osm":
        raise _track_alone(Kind.OSM, source.path)
    if xml.find_all(root, "tracks/track" if name == "infrastructure" else "infrastructure/tracks/track"):
        raise _track_alone(Kind.TRACK_RAILML, source.path)
    content = ", ".join(list(dict.fromkeys(f"<{xml.local_name(child)}>" for child in root))[:4]) or "nothing"
    what = f"railML {version}".strip() if name == "railml" else f"XML with the root <{name}>"
    is_track = name == "railml" and xml.find_all(root, "infrastructure") and not xml.find_all(root, "timetable")
    menus = "; ".join(EXPORTS[role][1] for role in (("infrastructure", "signals") if is_track else EXPORTS))
    problem = f"This is {what} that holds {content}, which is not one of the exports that are read."
    raise refuse("other-export", problem, f"Choose one of these instead: {menus}.", source.path)


def text_kind(head: str) -> Kind | None:
    """The kind of a file that is not one XML document, from its start."""
    return next((kind for kind, pattern in _TEXT_PATTERNS if pattern.search(head)), None) or (
        Kind.RUNFILE if len(_RUNFILE_LINE.findall(head)) > len(re.findall(r"\S.*", head)) / 4 else None
    )


def may_be_export(head: str) -> bool:
    """Whether a file that starts like this is worth reading whole, when looking for a model's files."""
    if head.startswith("<"):
        return bool(re.search(r"<(?:\w+:)?(?:railml|trafIT|otml|timetable|opentrack)[\s>]", head, re.I))
    return text_kind(head) in (Kind.TIMETABLE_TEXT, Kind.RUNFILE)


def _text_kind(source: Source, head: str) -> Kind:
    if kind := text_kind(head):
        return kind
    described = re.search(r"^\"?// *Desc\.? *: *([^\t;\n]{1,80})", head, re.M)
    if described or "OpenTrack" in head[:2000]:
        what = f" ({described[1].strip()})" if described else ""
        problem = f"This is a text export of OpenTrack{what}, but not its timetable."
        raise refuse("other-export", problem, _TIMETABLE_INSTEAD, source.path)
    raise refuse("unknown-file", "This is none of the files that are read.", _TIMETABLE_INSTEAD, source.path)
