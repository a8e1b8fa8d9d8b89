"""Read and write the signals of OpenTrack's OTML export."""

from lxml import etree

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element
from otdispatch.model import Model

# OpenTrack writes numbers. Files that other programs have converted use words.
_MAIN_TYPES = ("1", "2", "24", "25", "main", "combined")
_OTHER_TYPES = ("3", "27", "distant", "shunting")


def read_signals(source: Source, root: Element) -> dict[str, int | None]:
    """The keys of the vertices that carry a main signal, each with its line. Other signals end no track."""
    signals: dict[str, int | None] = {}
    unknown_types: dict[str, list[int | None]] = {}
    for signal in xml.find_all(root, "*/signal"):
        vertex, kind = xml.required(source, signal, "element"), signal.get("type", "main").strip().lower()
        if vertex and kind not in _OTHER_TYPES:
            signals[vertex] = xml.line_of(signal)
            if kind not in _MAIN_TYPES:
                unknown_types.setdefault(kind, []).append(signals[vertex])
    for kind, lines in unknown_types.items():
        # This can only make a track seem shorter than it is, so no train is held where it does not fit.
        problem = f"Signal type '{kind}' is unknown, so it counts as a main signal ({len(lines)} in this file)."
        remedy = 'If it ends no track, and a useful length comes out too short, write type="3" in its place.'
        source.warn("unknown-signal-type", lines[0], problem, remedy)
    if not signals:
        remedy = "Without signals no siding has a useful length, so no train is held."
        source.warn("no-signals", None, "It holds no main signals.", remedy)
    return signals


def signals_xml(model: Model) -> Element:
    root = etree.Element("otml")
    signals = xml.add(root, "signals")
    for key, vertex in model.vertices.items():
        if vertex.signal:
            xml.add(signals, "signal", element=key, type="2")
    return root
