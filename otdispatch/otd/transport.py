"""A `requests` transport adapter for a server that may answer a request with silence.

`requests` closes a connection on which no reply comes. We keep it, because a later reset is the only sign that the
server threw the command away.
"""

import socket
from contextlib import suppress
from typing import Any

from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPResponse
from urllib3.connection import HTTPConnection

from otdispatch.otd.reply import ReplyWithDeadline


class NoReplyError(Exception):
    """The request went out, and the server closed the connection or stayed silent. The catcher owns `connection`."""

    def __init__(self, connection: socket.socket, *, timed_out: bool) -> None:
        self.connection, self.timed_out = connection, timed_out


class _SingleUseConnection(HTTPConnection):
    """A connection for one request. The read timeout is for a reply's first byte, the connect timeout for the rest."""

    response_class = ReplyWithDeadline

    def request(self, *args: Any, **kwargs: Any) -> None:
        self._request_bytes, self._connect_timeout = b"", self.timeout
        super().request(*args, **kwargs)
        self.connect()

    def send(self, data: Any) -> None:
        """Headers and body go in one write, for servers that read only once."""
        self._request_bytes += data

    def getresponse(self) -> HTTPResponse:  # type: ignore[override]
        connection = self.sock
        assert connection is not None and isinstance(self.timeout, int | float)
        try:
            connection.sendall(self._request_bytes)
            connection.settimeout(self.timeout)
            if not connection.recv(1, socket.MSG_PEEK):
                raise NoReplyError(connection.dup(), timed_out=False)
        except TimeoutError:
            # The server may be waiting for the end of the stream.
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
            raise NoReplyError(connection.dup(), timed_out=True) from None
        self.timeout = self._connect_timeout
        response = super().getresponse()
        # OpenTrack drops a second request on one connection. The socket lasts until the response is closed.
        connection.close()
        self.sock = None
        return response


class _Pool(HTTPConnectionPool):
    ConnectionCls = _SingleUseConnection


def single_use_adapter() -> HTTPAdapter:
    """One connection for each request. Used without a session, it knows no proxies, redirects or cookies."""
    adapter = HTTPAdapter(max_retries=0)
    adapter.poolmanager.pool_classes_by_scheme = {"http": _Pool}
    return adapter
