"""Safe XML: no DTD is loaded, no entity expanded and nothing fetched."""

import re

from lxml import etree

from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source
from otdispatch.units import parse_number

Element = etree._Element

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_BARE_AMPERSAND = re.compile(r"&(?!#?\w+;)")
# Counted in the text, so that a file past a limit is refused before it is parsed.
_COUNTED = (
    ("<", limits.XML_TAGS, "tags"),
    ("<ocpTT ", limits.ENTRIES, "timetable entries"),
    ("<timetableEntry", limits.ENTRIES, "timetable entries"),
    ("<trainPart ", limits.COURSES, "courses"),
    ("<course>", limits.COURSES, "courses"),
    ("<course ", limits.COURSES, "courses"),
)


def safe_parser(encoding: str | None = None, *, keep_blanks: bool = False) -> etree.XMLParser:
    return etree.XMLParser(
        encoding=encoding,
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=not keep_blanks,
    )


def parse(source: Source) -> Element:
    entity = source.text.find("<!ENTITY")
    if entity >= 0:
        line = source.text.count("\n", 0, entity) + 1
        remedy = "OpenTrack writes none: remove it, or export the file again."
        raise refuse("xml-entity", "It declares an entity, and entities are not expanded.", remedy, source.path, line)
    for mark, limit, what in _COUNTED:
        limits.check_count(source.text.count(mark), limit, what, source.path)
    # The text is decoded already, so the declaration has nothing more to say.
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), source.text)
    if "<![CDATA[" not in text:
        text = _BARE_AMPERSAND.sub("&amp;", text)
    # Past this line, the parser knows an element's line only from the blanks around it.
    parser = safe_parser("utf-8", keep_blanks=text.count("\n") >= 65535)
    try:
        root = etree.fromstring(text.encode("utf-8", errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        if "depth" in str(error).lower():
            problem = f"Its elements nest deeper than the limit of {limits.XML_DEPTH}."
        else:
            problem = f"It is not well-formed XML: {re.sub(r', line .*', '', error.msg or 'it is empty')}."
        raise refuse("xml-syntax", problem, "Export the file again.", source.path, error.lineno) from None
    # Beside a DOCTYPE, the parser would drop an unknown entity from a name without a word.
    for entry in parser.error_log.filter_types([etree.ErrorTypes.WAR_UNDECLARED_ENTITY]):
        problem, remedy = f"{entry.message}, and entities are not expanded.", "Write the letter itself."
        raise refuse("xml-entity", problem, remedy, source.path, entry.line)
    return root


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
    """As OpenTrack writes: ISO-8859-1, with character references beyond ASCII."""
    etree.indent(root, space="\t")
    return b'<?xml version="1.0" encoding="ISO-8859-1"?>\n' + etree.tostring(root) + b"\n"
