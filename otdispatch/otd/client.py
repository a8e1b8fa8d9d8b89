"""Send commands to OpenTrack: one connection each, one at a time.

On a plain socket, because an HTTP library cannot tell a command that was read but not answered from one that was
thrown away. The environment's proxies never see the traffic.
"""

import re
import socket
import time
from contextlib import suppress
from enum import Enum
from typing import Any

from otdispatch.messages import Command
from otdispatch.otd import soap
from otdispatch.otd.spelling import Spelling

_SILENCES_THAT_PROVE_NO_REPLIES = 2
# Long enough to notice a reset on loopback, once replies are no longer awaited.
_GLANCE = 0.002
_GLANCES_AT_A_CLOSE = 5
_LONGEST_REPLY = 65536
_BUSY_REPLY = re.compile(rb"HTTP/1\.[01] 503")
_HEADERS = (
    "POST /otd HTTP/1.1\r\nHost: {}\r\nSOAPAction: \r\nConnection: close\r\n"
    "Content-Type: text/xml; charset=us-ascii\r\nContent-Length: {}\r\n\r\n"
)


class Delivery(Enum):
    """A refused command never arrived. One that was reset may have."""

    ANSWERED = "answered"
    UNANSWERED = "unanswered"
    RESET = "reset"
    REFUSED = "refused"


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


class Client:
    def __init__(self, host: str, port: int, timeout: float, spelling: Spelling | None = None) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.timeout = float(timeout)
        self._peer = _Peer(host, port)
        self._silences = 0
        self._has_had_reply = False
        self._spelling = spelling or Spelling()

    def send(self, command: Command) -> tuple[Delivery, socket.socket | None]:
        """One attempt. An unanswered command comes with its connection, to ask `fate` about and then to close."""
        body = soap.encode(command.name, command.attributes(), self._spelling.of_commands)
        try:
            connection = self._peer.connect(self.timeout)
        except OSError:
            return Delivery.REFUSED, None
        delivery = self._exchange(connection, _HEADERS.format(self.address, len(body)).encode() + body)
        if delivery is Delivery.UNANSWERED:
            return delivery, connection
        connection.close()
        return delivery, None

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

    def _exchange(self, connection: socket.socket, request: bytes) -> Delivery:
        try:
            connection.sendall(request)
            if self._silences >= _SILENCES_THAT_PROVE_NO_REPLIES:
                connection.settimeout(_GLANCE)
            reply = connection.recv(_LONGEST_REPLY)
        except TimeoutError:
            self._silences += 1
            # The peer may be reading up to the end of the stream.
            with suppress(OSError):
                connection.shutdown(socket.SHUT_WR)
            return Delivery.UNANSWERED
        except OSError:
            return Delivery.RESET
        if not reply:
            return Delivery.RESET if self._is_reset_soon(connection) else Delivery.UNANSWERED
        self.await_replies()
        return Delivery.REFUSED if _BUSY_REPLY.match(reply) else Delivery.ANSWERED

    def _is_reset_soon(self, connection: socket.socket) -> bool:
        """A peer that replies as a rule, and now has only closed, is worth a short wait."""
        for _ in range(_GLANCES_AT_A_CLOSE * self._has_had_reply):
            if self.fate(connection) is Delivery.RESET:
                return True
            time.sleep(_GLANCE)
        return self.fate(connection) is Delivery.RESET
