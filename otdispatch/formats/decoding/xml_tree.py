"""An XML file of any size, parsed a piece at a time. Only the part that is being read is in memory."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import cast

from lxml import etree

from otdispatch import progress
from otdispatch.errors import InputError, refuse
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import SAFE, Element, find_all, local_name

# By root: the paths on which a file can have very many elements.
_STREAMED_PATHS = {
    "railml": ("timetable/trainParts/trainPart",),
    "timetable": ("course",),
    "trafIT": ("vertices/*", "edges/edge", "routes/route", "paths/path", "itineraries/itinerary", "courses/course"),
}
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


class XmlTree:
    """An XML document whose long lists of elements are streamed by `each`.

    `root` has the rest of the document, and of each such list only the last element.
    """

    def __init__(self, source: Source) -> None:
        self._source, self._has_cdata = source, _check_limits(source)
        self.counts = Counter[str]()
        for root, is_whole in self._parse():
            for path in _STREAMED_PATHS.get(local_name(root), ()):
                elements = find_all(root, path)
                self.counts[path] += len(elements if is_whole else elements[:-1])
                for element in elements[:-1]:
                    _drop(element)
            self.root = root
        self._parsing: Iterator[tuple[Element, bool]] = iter(())
        self._state: tuple[Element, bool] | None = None
        self._taken: set[str] = set()

    def each(self, path: str) -> Iterator[Element]:
        """The elements on a streamed path. Each is emptied when the next is asked for.

        Asked for in the file's own order, the paths take one pass and no memory.
        """
        if self._state is None or path in self._taken:
            self._parsing, self._taken = self._parse(), set()
            self._state = next(self._parsing)
        self._taken.add(path)
        total, done = self.counts[path], 0
        while done < total:
            root, is_whole = self._state
            for element in find_all(root, path):
                if is_whole or any(e.getnext() is not None for e in (element, *element.iterancestors())):
                    yield element
                    _drop(element)
                    done += 1
            progress.note(self._source.path.name, done / total)
            if done < total:
                if is_whole:
                    raise refuse("unreadable", "It changed while it was read.", "Try again.", self._source.path)
                self._state = next(self._parsing)

    def _parse(self) -> Iterator[tuple[Element, bool]]:
        """The root after each piece, and whether that was the last."""
        # Past line 65,535 the parser knows an element's line only from the blanks around it, so they are kept.
        parser = etree.XMLPullParser(
            ["start"], tag=[f"{{*}}{name}" for name in _STREAMED_PATHS], encoding="utf-8", **SAFE
        )
        root, has_all = None, False
        try:
            for number, text in enumerate(_pieces(self._source)):
                if not number:
                    # The text is decoded already, so its declaration of an encoding must go.
                    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
                parser.feed((text if self._has_cdata else _BARE_AMPERSAND.sub("&amp;", text)).encode(errors="replace"))
                # Beside a DOCTYPE, the parser would drop an unknown entity from a name in silence.
                for entry in parser.feed_error_log:
                    if entry.type_name.endswith("UNDECLARED_ENTITY"):
                        problem = f"{entry.message}, and entities are not expanded."
                        raise refuse("xml-entity", problem, "Write the letter itself.", self._source.path, entry.line)
                for _, element in parser.read_events():
                    root = cast(Element, element).getroottree().getroot()
                if root is not None:
                    yield root, False
            has_all = True
            yield parser.close(), True
        except etree.XMLSyntaxError as error:
            raise _explained(error, self._source, at_end=has_all) from None


def _drop(element: Element) -> None:
    parent = element.getparent()
    assert parent is not None
    element.clear()
    parent.remove(element)


def _pieces(source: Source) -> Iterator[str]:
    """Pieces of the text that end with a tag, so that no search misses a match at a boundary."""
    rest = ""
    for chunk in source.chunks():
        piece, end, tail = chunk.rpartition(">")
        if end:
            yield rest + piece + end
        rest = tail if end else rest + tail
    yield rest


def _check_limits(source: Source) -> bool:
    """Refuse entities, and a file past a limit. Returns whether the file has a CDATA section."""
    counts, line, has_cdata = Counter[str](), 1, False
    progress.note(source.path.name)
    for text in _pieces(source):
        if (entity := text.find("<!ENTITY")) >= 0:
            problem = "It declares an entity, and entities are not expanded."
            remedy = "OpenTrack writes none: remove it, or export the file again."
            raise refuse("xml-entity", problem, remedy, source.path, line + text.count("\n", 0, entity))
        for mark, limit, what in _COUNTED:
            counts[mark] += text.count(mark)
            limits.check_count(counts[mark], limit, what, source.path)
        line, has_cdata = line + text.count("\n"), has_cdata or "<![CDATA[" in text
    return has_cdata


def _explained(error: etree.XMLSyntaxError, source: Source, *, at_end: bool) -> InputError | MemoryError:
    message = re.sub(r",? line .*", "", error.msg or "it is empty", flags=re.S).strip()
    if getattr(error, "code", None) == etree.ErrorTypes.ERR_NO_MEMORY and "huge" not in message.lower():
        return MemoryError()
    if "depth" in message.lower():
        problem, remedy = (
            f"Its elements nest deeper than the limit of {limits.XML_DEPTH}.",
            "Check that it is an export.",
        )
    elif re.search("huge|too long|limit", message, re.I):
        problem, remedy = "A name or text in it is longer than the parser's limit.", "Check that it is an export."
    # The older parser that lxml brings on Windows calls an early end extra content.
    elif re.search("Premature end|Couldn't find end", message) or (at_end and "Extra content" in message):
        problem, remedy = "It is not well-formed XML: it is cut short.", "Copy or export the whole file again."
    else:
        problem, remedy = f"It is not well-formed XML: {message}.", "Correct this line, or export the file again."
    return refuse("xml-syntax", problem, remedy, source.path, error.lineno)
