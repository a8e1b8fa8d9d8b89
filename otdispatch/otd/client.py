"""Send commands to OpenTrack: one connection each, one at a time."""

import re
import socket
import time
from contextlib import suppress
from enum import Enum
from typing import Any, cast

import requests
from requests.adapters import HTTPAdapter
from requests.structures import CaseInsensitiveDict
from urllib3 import HTTPConnectionPool, HTTPResponse, Timeout
from urllib3.connection import HTTPConnection
from urllib3.exceptions import HTTPError

from otdispatch.messages import Command
from otdispatch.otd import soap
from otdispatch.otd.spelling import Spelling

_SILENCES_THAT_PROVE_NO_REPLIES = 2
# Long enough to notice a reset on loopback, once replies are no longer awaited.
_GLANCE = 0.002
_GLANCES_AT_A_CLOSE = 5
_LONGEST_REPLY = 65536
_BUSY = 503
_BUSY_REPLY = re.compile(rb"HTTP/1\.[01] 503")
_HEADERS = {"SOAPAction": "", "Connection": "close", "Content-Type": "text/xml; charset=us-ascii"}


class Delivery(Enum):
    """A refused command never arrived. One that was reset may have."""

    ANSWERED = "answered"
    UNANSWERED = "unanswered"
    RESET = "reset"
    REFUSED = "refused"


class _NoResponse(Exception):
    """The command went out, and no HTTP response came. `waited` tells silence from a closed connection."""

    def __init__(self, delivery: Delivery, connection: socket.socket | None = None, *, waited: bool = False) -> None:
        self.delivery, self.connection, self.waited = delivery, connection, waited


class _Peer:
    """Looks its host up once, and keeps the address that answers. Windows takes a second to give up on a wrong one."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._addresses: list[tuple[socket.AddressFamily, Any]] = []
        self._look_up()

    def connect(self, timeout: float) -> socket.socket:
        if not self._addresses:
            self._look_up()
        for family, address in self._addresses:
            connection = socket.socket(family)
            try:
                connection.settimeout(timeout)
                connection.connect(address)
            except OSError:
                connection.close()
                continue
            self._addresses = [(family, address)]
            return connection
        raise ConnectionRefusedError

    def _look_up(self) -> None:
        with suppress(OSError, UnicodeError):
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
            # IPv4 first, which is what OpenTrack is known to use.
            self._addresses = sorted(((entry[0], entry[4]) for entry in found), key=lambda a: a[0] != socket.AF_INET)


class _Connection(HTTPConnection):
    """Tells a command that was read but not answered from one that was thrown away."""

    _unsent = b""

    def __init__(self, *args: Any, peer: _Peer, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._peer = peer

    def connect(self) -> None:
        self.sock = self._peer.connect(cast(float, self.timeout))

    def request(self, method: str, url: str, body: Any = None, headers: Any = None, **_: Any) -> None:  # type: ignore[override]
        # OpenTrack closes a reused connection at the second request.
        self.close()
        self.connect()
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        self._unsent = f"{method} {url} HTTP/1.1\r\n{lines}\r\n".encode() + body

    def getresponse(self) -> Any:
        sock = self.sock
        assert sock is not None
        try:
            sock.sendall(self._unsent)
            sock.settimeout(self.timeout if isinstance(self.timeout, float) else None)
            reply = sock.recv(_LONGEST_REPLY)
            if not reply:
                raise _NoResponse(Delivery.UNANSWERED, sock.dup())
        except TimeoutError:
            # The peer may be reading up to the end of the stream.
            with suppress(OSError):
                sock.shutdown(socket.SHUT_WR)
            raise _NoResponse(Delivery.UNANSWERED, sock.dup(), waited=True) from None
        except OSError:
            raise _NoResponse(Delivery.RESET) from None
        # Only the status matters, and parsing the rest would cost a third of the exchange.
        return HTTPResponse(status=_BUSY if _BUSY_REPLY.match(reply) else 200, preload_content=False)


class _Pool(HTTPConnectionPool):
    ConnectionCls = _Connection


class _Adapter(HTTPAdapter):
    """Used without a session, so the environment's proxies never see the traffic."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(max_retries=0)
        self.pool = _Pool(host, port, peer=_Peer(host, port))

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        return self.pool

    def cert_verify(self, *args: Any) -> None:
        pass

    def request_url(self, request: Any, proxies: Any) -> str:
        return "/otd"

    def build_response(self, req: Any, resp: Any) -> requests.Response:
        # Only the status matters, and parsing cookies would cost more than the exchange itself.
        response = requests.Response()
        response.status_code = resp.status
        resp.close()
        resp.release_conn()
        return response


class Client:
    def __init__(self, host: str, port: int, timeout: float, spelling: Spelling | None = None) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.timeout = float(timeout)
        self._adapter = _Adapter(host, port)
        self._silences = 0
        self._has_had_reply = False
        self._spelling = spelling or Spelling()

    def send(self, command: Command) -> tuple[Delivery, socket.socket | None]:
        """One attempt. An unanswered command comes with its connection, to ask `fate` about and then to close."""
        request = requests.PreparedRequest()
        request.method, request.url = "POST", f"http://{self.address}/otd"
        request.body = body = soap.encode(command.name, command.attributes(), self._spelling.of_commands)
        request.headers = CaseInsensitiveDict({"Host": self.address, **_HEADERS, "Content-Length": str(len(body))})
        patience = self.timeout if self._silences < _SILENCES_THAT_PROVE_NO_REPLIES else _GLANCE
        timeout: Any = Timeout(connect=self.timeout, read=patience)
        try:
            response = self._adapter.send(request, timeout=timeout)
        except _NoResponse as outcome:
            self._silences += outcome.waited
            if outcome.connection and not outcome.waited and self._is_reset_soon(outcome.connection):
                outcome.connection.close()
                return Delivery.RESET, None
            return outcome.delivery, outcome.connection
        except (requests.RequestException, HTTPError, OSError):
            return Delivery.REFUSED, None
        self.await_replies()
        is_busy = response.status_code == _BUSY
        return Delivery.REFUSED if is_busy else Delivery.ANSWERED, None

    def await_replies(self) -> None:
        self._silences, self._has_had_reply = 0, True

    @staticmethod
    def fate(connection: socket.socket) -> Delivery:
        """What has become of an unanswered command by now."""
        connection.setblocking(False)
        try:
            if connection.recv(1, socket.MSG_PEEK):
                return Delivery.ANSWERED
            # A peer that closes with our bytes unread follows its goodbye with a reset.
            if connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                return Delivery.RESET
            # Some systems own up to a reset only when written to.
            connection.send(b"")
            return Delivery.UNANSWERED
        except (BlockingIOError, BrokenPipeError):
            return Delivery.UNANSWERED
        except OSError:
            return Delivery.RESET

    def close(self) -> None:
        self._adapter.pool.close()

    def _is_reset_soon(self, connection: socket.socket) -> bool:
        """A peer that replies as a rule, and now has only closed, is worth a short wait."""
        for _ in range(_GLANCES_AT_A_CLOSE * self._has_had_reply):
            if self.fate(connection) is Delivery.RESET:
                return True
            time.sleep(_GLANCE)
        return self.fate(connection) is Delivery.RESET
