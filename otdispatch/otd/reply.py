"""An HTTP reply with one deadline for all of it. A socket's own timeout starts anew with each byte that comes."""

import http.client
import io
import socket
import time
from typing import Any

_HTTP = b"HTTP/"


class SlowReplyError(Exception):
    """A reply began as HTTP, but its headers did not end in time. `status` is None if that had not come either."""

    def __init__(self, status: int | None) -> None:
        self.status = status


class _DeadlineStream(io.RawIOBase):
    """A socket's incoming bytes, until its timeout has passed, counted from the first read."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection, self._stream = connection, connection.makefile("rb", buffering=0)
        self._timeout = connection.gettimeout() or 0.0
        self._deadline: float | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        now = time.monotonic()
        self._deadline = self._deadline or now + self._timeout
        if (left := self._deadline - now) <= 0:
            raise TimeoutError("timed out")
        self._connection.settimeout(left)
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()


class ReplyWithDeadline(http.client.HTTPResponse):
    """A reply whose first byte has come. The rest must come within the socket's timeout."""

    def __init__(self, connection: socket.socket, *args: Any, **kwargs: Any) -> None:
        super().__init__(connection, *args, **kwargs)
        self.fp.close()
        self.fp = io.BufferedReader(_DeadlineStream(connection))

    def begin(self) -> None:
        start = self.fp.peek()[: len(_HTTP)]
        try:
            super().begin()
        except TimeoutError:
            if not _HTTP.startswith(start):
                raise
            raise SlowReplyError(self.status if isinstance(self.status, int) else None) from None
