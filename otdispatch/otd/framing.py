"""Find envelopes in a stream of bytes, with or without HTTP headers between them. No I/O."""

import re
from dataclasses import dataclass

MOST_MESSAGE_BYTES = 64 * 1024

_TAG = re.compile(rb"<(/?)(?:[\w.-]{1,40}:)?Envelope(?=[\s>/])")
_HEADERS = re.compile(rb"\s*(POST|GET|PUT|HEAD) \S+ HTTP/1\.[01]\r?\n(?:[^\r\n]+\r?\n)*\r?\n")
_LENGTH = re.compile(rb"(?im)^content-length: *(\d{1,12})")
_PROLOGUE = re.compile(rb"<\?xml[^>]*\?>|\s+|\xef\xbb\xbf|\x00")
# A tag cut by the end of the buffer begins within this many bytes of it.
_LONGEST_TAG = 64


@dataclass(frozen=True, slots=True)
class Dropped:
    """Input that was thrown away, and why."""

    reason: str


class Framer:
    """Splits one connection's bytes into envelopes.

    `replies_owed` counts finished HTTP requests; `closes` says that one asked for the connection to end.
    """

    def __init__(self) -> None:
        self.replies_owed = 0
        self.closes = False
        self._buffer = b""
        self._scanned = 0
        self._start: int | None = None
        self._answered = False

    @property
    def in_message(self) -> bool:
        return bool(self._buffer.strip(b" \t\r\n\0"))

    def feed(self, data: bytes) -> list[bytes | Dropped]:
        found: list[bytes | Dropped] = []
        self._buffer += data
        while tag := _TAG.search(self._buffer, self._scanned):
            if not tag[1]:
                if self._start is not None:
                    found.append(Dropped("an envelope that never ended"))
                    self._buffer, self._answered = self._buffer[self._start + 1 :], False
                    self._start, self._scanned = None, 0
                    continue
                self._start, self._scanned = tag.start(), tag.end()
                continue
            end = self._buffer.find(b">", tag.end()) + 1
            if not end:
                self._scanned = tag.start()
                break
            found += self._take(end)
        else:
            self._scanned = max(self._scanned, len(self._buffer) - _LONGEST_TAG)
        if len(self._buffer) > MOST_MESSAGE_BYTES:
            found.append(Dropped(f"a message of more than {MOST_MESSAGE_BYTES} bytes"))
            self._owe_reply(self._buffer)
            self._reset(self._buffer[-_LONGEST_TAG:])
        elif self._buffer and not self._answered:
            found += self._finish_request_without_envelope()
        return found

    def close(self) -> list[Dropped]:
        """Discard any unfinished message."""
        dropped = [Dropped("an unfinished message")] if self.in_message else []
        self._reset(b"")
        return dropped

    def _take(self, end: int) -> list[bytes | Dropped]:
        start = self._start
        before, envelope = self._buffer[: start or 0], self._buffer[start or 0 : end]
        self._owe_reply(before if start is not None else envelope)
        self._reset(self._buffer[end:])
        if start is None:
            return [Dropped("the end of an envelope without its beginning")]
        if b"<!DOCTYPE" in before or b"<!ENTITY" in before:
            return [Dropped("a message with a DTD or entities")]
        if len(envelope) > MOST_MESSAGE_BYTES:
            return [Dropped(f"a message of more than {MOST_MESSAGE_BYTES} bytes")]
        return [envelope]

    def _finish_request_without_envelope(self) -> list[Dropped]:
        """Owe a reply to a complete HTTP request that has no envelope, since its sender may be waiting."""
        headers = _HEADERS.match(self._buffer)
        if headers is None:
            return []
        length = _LENGTH.search(headers[0])
        if length is None and headers[1] == b"POST":
            return []
        body = self._buffer[headers.end() :]
        if len(body) < (int(length[1]) if length else 0):
            return []
        self._owe_reply(headers[0])
        # Content-Length is not trusted to end a message that may yet become an envelope.
        if self._start is not None or (body and (b"<" in body[-_LONGEST_TAG:] or not _PROLOGUE.sub(b"", body))):
            return []
        self._reset(b"")
        return [Dropped("a request with no envelope")]

    def _owe_reply(self, before: bytes) -> None:
        if not self._answered and b" HTTP/1." in before:
            self._answered = True
            self.replies_owed += 1
            self.closes = b"connection: close" in before.lower() or b" HTTP/1.0" in before

    def _reset(self, rest: bytes) -> None:
        self._buffer, self._scanned, self._start, self._answered = rest, 0, None, False
