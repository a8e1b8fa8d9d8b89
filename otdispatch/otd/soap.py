"""One OTD message to and from its SOAP envelope."""

import re
import threading
from collections.abc import Mapping

from lxml import etree

from otdispatch.formats.decoding.xml import local_name, safe_parser
from otdispatch.otd.encoding import WireEncoding

MOST_DEPTH = 8

_ENVELOPE = (
    '<?xml version="1.0" encoding="{}"?>\n'
    '<SOAP-ENV:Envelope xmlns:SOAP-ENV="http://schemas.xmlsoap.org/soap/envelope/">\n'
    "<SOAP-ENV:Body>\n\t{}\n</SOAP-ENV:Body>\n</SOAP-ENV:Envelope>\n"
)
_IN_ATTRIBUTE = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
)
_TOO_DEEP = etree.XPath("/*" * (MOST_DEPTH + 1))

Message = tuple[str, dict[str, str]]


class _Parsers(threading.local):
    """One XML parser for each thread. Making one costs as much as reading a message, and threads cannot share."""

    def __init__(self) -> None:
        self.parser = safe_parser()


_PARSERS = _Parsers()
_UNICODE = WireEncoding()


def element(name: str, attributes: Mapping[str, str | float]) -> str:
    text = "".join(f' {key}="{str(value).translate(_IN_ATTRIBUTE)}"' for key, value in attributes.items())
    return f"<{name}{text}/>"


def encode(name: str, attributes: Mapping[str, str | float], code_page: str | None = None) -> bytes:
    """A message in its envelope. Without a code page it is pure ASCII, which every character set reads alike."""
    message = element(name, attributes)
    declared = code_page if code_page and not message.isascii() else "UTF-8"
    return _ENVELOPE.format(declared, message).encode(code_page or "ascii", errors="xmlcharrefreplace")


def decode(envelope: bytes, encoding: WireEncoding = _UNICODE) -> list[Message]:
    """The elements in an envelope's body. Raises ValueError for anything else."""
    envelope = encoding.to_utf8(envelope)
    try:
        root = etree.fromstring(envelope, _PARSERS.parser)
    except etree.XMLSyntaxError as error:
        raise ValueError("broken XML: " + re.sub(r", line \d+.*", "", error.msg)) from None
    if envelope.count(b"<") > MOST_DEPTH and _TOO_DEEP(root):
        raise ValueError(f"elements nest deeper than {MOST_DEPTH}")
    found = [
        (local_name(child), {str(key): str(value) for key, value in child.attrib.items()})
        for body in root
        if local_name(body) == "Body"
        for child in body
    ]
    if not found:
        raise ValueError("an envelope with no message in its body")
    return found
