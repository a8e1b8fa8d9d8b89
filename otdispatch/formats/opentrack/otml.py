"""OTML signals."""

from lxml import etree

from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element
from otdispatch.model import Model


def read_signals(source: Source, root: Element) -> dict[str, int | None]:
    """The keys of the vertices that carry a signal, each with its line."""
    signals = {xml.required(source, e, "element"): xml.line_of(e) for e in xml.find_all(root, "*/signal")}
    signals.pop("", None)
    if not signals:
        remedy = "Without signals no siding has a useful length, so no train is held."
        source.warn("no-signals", None, "It holds no signals.", remedy)
    return signals


def signals_xml(model: Model) -> Element:
    root = etree.Element("otml")
    signals = xml.add(root, "signals")
    for key, vertex in model.vertices.items():
        if vertex.signal:
            xml.add(signals, "signal", element=key, type="2")
    return root
