"""Safe XML: no DTD is loaded, no entity expanded and nothing fetched."""

from typing import Any

from lxml import etree

from otdispatch.formats.decoding.text import Source
from otdispatch.units import parse_number

Element = etree._Element

SAFE: dict[str, Any] = {
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
}


def safe_parser() -> etree.XMLParser:
    return etree.XMLParser(remove_blank_text=True, **SAFE)


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def find_all(element: Element, path: str) -> list[Element]:
    """The elements on a path, in whatever namespace."""
    return list(element.findall("/".join(f"{{*}}{name}" for name in path.split("/"))))


def line_of(element: Element) -> int | None:
    line: object = element.sourceline
    return line if isinstance(line, int) else None


def required(source: Source, element: Element, attribute: str) -> str:
    value = element.get(attribute)
    if value is None or not value.strip():
        problem = f"<{local_name(element)}> has no '{attribute}'."
        source.fault("missing-attribute", line_of(element), problem, "Export the file again.")
    return value or ""


def number(source: Source, element: Element, attribute: str, default: float | None = None) -> float:
    """A number of zero or more. After a fault it is 0, so that reading can go on to the other faults."""
    if default is not None and not element.get(attribute, "").strip():
        return default
    text = required(source, element, attribute)
    try:
        if (value := parse_number(text.strip() or "0")) >= 0:
            return value
    except ValueError:
        pass
    problem = f"<{local_name(element)}> has {attribute}='{text}', which is not a number of zero or more."
    source.fault("bad-number", line_of(element), problem, "Correct it in OpenTrack and export again.")
    return 0.0


def add(parent: Element, tag: str, /, **attributes: str) -> Element:
    namespace = etree.QName(parent).namespace
    return etree.SubElement(parent, f"{{{namespace}}}{tag}" if namespace else tag, attributes)


def decimal(value: float) -> str:
    return repr(round(value, 6))


def serialised(root: Element) -> bytes:
    """A document's bytes as OpenTrack writes them: ISO-8859-1, with character references beyond ASCII."""
    etree.indent(root, space="\t")
    return b'<?xml version="1.0" encoding="ISO-8859-1"?>\n' + etree.tostring(root) + b"\n"
