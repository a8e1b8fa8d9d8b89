"""Tell OpenTrack's files apart by their content."""

import re
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from otdispatch.errors import refuse
from otdispatch.formats import xml
from otdispatch.formats.text import Source
from otdispatch.formats.xml import Element


class Kind(Enum):
    INFRASTRUCTURE = "trafIT infrastructure"
    SIGNALS = "OTML signals"
    COURSES = "trafIT courses"
    ROLLING_STOCK = "railML 2.2 rolling stock"
    TIMETABLE_RAILML = "railML 2.2 timetable"
    TIMETABLE_TEXT = "OpenTrack timetable text"
    TIMETABLE_XML = "OpenTrack timetable XML"
    DISTRIBUTIONS = "OpenTrack delay distributions"
    RUNFILE = "OpenTrack runfile"
    RESULTS = "OpenTrack simulation output (OT_Timetable.txt)"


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

_TIMETABLE_INSTEAD = f"For a timetable, export it with {EXPORTS['timetable'][1]}."
_XML_CONTENT = (
    ("railml", "timetable/trainParts", Kind.TIMETABLE_RAILML),
    ("railml", "rollingstock/formations", Kind.ROLLING_STOCK),
    ("trafIT", "vertices", Kind.INFRASTRUCTURE),
    ("trafIT", "courses", Kind.COURSES),
    ("opentrack", "distributions", Kind.DISTRIBUTIONS),
)


@dataclass(frozen=True, slots=True)
class Document:
    """An opened file. One railML file can be of two kinds at once; `root` is None for text."""

    source: Source
    kinds: tuple[Kind, ...]
    root: Element | None = None

    @property
    def xml(self) -> Element:
        assert self.root is not None
        return self.root


def open_document(path: Path, encoding: str | None = None) -> Document:
    return recognise(Source(path, encoding))


def recognise(source: Source) -> Document:
    head = source.text[:65536].lstrip()
    if not head:
        raise refuse("empty", "The file is empty.", "Export it again.", source.path)
    if head.startswith("<"):
        root = xml.parse(source)
        return Document(source, _xml_kinds(source, root), root)
    return Document(source, (_text_kind(source, head),))


def _xml_kinds(source: Source, root: Element) -> tuple[Kind, ...]:
    name, version = xml.local_name(root), root.get("version", "")
    if name.lower() == "railml" and (name == "railML" or version.startswith("3") or "/schemas/3" in str(root.tag)):
        raise refuse("railml-3", "This is railML 3, and only railML 2.2 is read.", _TIMETABLE_INSTEAD, source.path)
    kinds = tuple(kind for tag, path, kind in _XML_CONTENT if tag == name and xml.find_all(root, path))
    if kinds:
        return kinds
    if name == "otml":
        return (Kind.SIGNALS,)
    if name == "timetable" and not xml.find_all(root, "trainParts"):
        return (Kind.TIMETABLE_XML,)
    if name in ("Workbook", "html"):
        raise refuse("workbook", "This is a workbook or web page saved as XML.", _TIMETABLE_INSTEAD, source.path)
    content = ", ".join(list(dict.fromkeys(f"<{xml.local_name(child)}>" for child in root))[:4]) or "nothing"
    what = f"railML {version}".strip() if name == "railml" else f"XML with the root <{name}>"
    menus = "; ".join(menu for _, menu in EXPORTS.values())
    problem = f"This is {what} that holds {content}, which is not one of the exports that are read."
    raise refuse("other-export", problem, f"Choose one of these instead: {menus}.", source.path)


def _text_kind(source: Source, head: str) -> Kind:
    if re.search(r"^\W*courseID\W+intervalCourseID|OT_tt_ie|// *Timetable Entries", head, re.M | re.I):
        return Kind.TIMETABLE_TEXT
    if re.search(r"^(?=.*\bcourseID\b)(?=.*\bstationSign\b)", head[:8192], re.M | re.I):
        return Kind.TIMETABLE_TEXT
    if len(re.findall(r"^[ \t]*[A-Za-z][^#\n=\t]*#[^\n]*#[ \t]*$", head, re.M)) > head.strip().count("\n") / 4:
        return Kind.RUNFILE
    if re.search(r"^\d+\t\d+\t([^\t\n]*\t){2}(?:[\dHX]+:[\dMX]+:[\dSX]+\t[^\t\n]*\t){4}", head, re.M):
        return Kind.RESULTS
    if re.search(r"^.*([\t;,])\"?(HH:MM:SS|\d+:\d\d:\d\d)\"?\1\"?\d+\"?\1\"?(HH:MM:SS|\d+:\d\d:\d\d)", head, re.M):
        return Kind.TIMETABLE_TEXT
    described = re.search(r"^\"?//\s*Desc\.?\s*:\s*([^\t;\n]+)", head, re.M)
    if described or "OpenTrack" in head[:2000]:
        what = f" ({described[1].strip()})" if described else ""
        problem = f"This is a text export of OpenTrack{what}, but not its timetable."
        raise refuse("other-export", problem, _TIMETABLE_INSTEAD, source.path)
    raise refuse("unknown-file", "This is none of the files that are read.", _TIMETABLE_INSTEAD, source.path)
