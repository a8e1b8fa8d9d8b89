"""The mock's two sockets: events out and commands in."""

import select
import socket
import struct
import sys
import time
from collections import deque
from contextlib import suppress
from random import Random

from mock_opentrack.faults import Faults
from otdispatch.messages import Command, Event
from otdispatch.otd import soap
from otdispatch.otd.framing import Framer
from otdispatch.otd.listener import REPLY, listen

_HEADERS = (
    "POST /otd HTTP/1.1\r\nHost: {}\r\nSOAPAction: \r\nConnection: {}\r\n"
    "Content-Type: text/xml; charset=us-ascii\r\nContent-Length: {}\r\n\r\n"
)
_REFUSAL_SECONDS = 0.01
_UNANSWERED_KEPT = 50


class EventSender:
    """Sends events as OpenTrack does: it never waits for a reply, and an event that finds no dispatcher is lost."""

    def __init__(self, host: str, port: int, faults: Faults, random: Random) -> None:
        self._address, self._faults, self._random = (host, port), faults, random
        self._keeps_connection = "keep-connection" in faults or "no-headers" in faults
        self._socket: socket.socket | None = None
        self.sent = self.lost = 0
        # Under the fault `code-page`, the XML declaration still says UTF-8.
        self._declarations = (f'encoding="{faults.code_page}"'.encode(), b'encoding="UTF-8"')

    def send(self, event: Event) -> None:
        data = soap.encode(event.name, event.attributes(), self._faults.code_page).replace(*self._declarations)
        if "no-headers" not in self._faults:
            persistence = "keep-alive" if self._keeps_connection else "close"
            data = _HEADERS.format(self._address[0], persistence, len(data)).encode() + data
        cuts = sorted(self._random.sample(range(1, len(data)), 3)) if "split" in self._faults else []
        try:
            connection = self._socket = self._socket or self._connect()
            for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True):
                connection.sendall(data[start:end])
            # Unread replies would turn the final close into a reset that loses the last events.
            if self._keeps_connection and select.select([connection], [], [], 0)[0]:
                connection.recv(65536)
            if "reset-events" in self._faults:
                _reset_on_close(connection)
            self.sent += 1
        except OSError:
            if not self.lost:
                print(f"Can't connect to port {self._address[1]}", file=sys.stderr, flush=True)
            self.lost += 1
            self.close()
        if not self._keeps_connection:
            self.close()

    def _connect(self) -> socket.socket:
        connection = socket.socket(socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET)
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.connect(self._address)
        except OSError:
            connection.close()
            raise
        return connection

    def close(self) -> None:
        if self._socket:
            if self._keeps_connection:
                with suppress(OSError):
                    self._socket.shutdown(socket.SHUT_WR)
                    self._socket.settimeout(1)
                    while self._socket.recv(65536):
                        pass
            self._socket.close()
            self._socket = None


class CommandPort:
    """Takes commands, one from each connection, because OpenTrack closes a connection that is used again."""

    def __init__(self, port: int, faults: Faults, random: Random) -> None:
        self._faults, self._random = faults, random
        self._server = listen("127.0.0.1", port, "opentrack.port")
        self._port = self._server.getsockname()[1]
        self._unanswered: deque[socket.socket] = deque()
        self.received = 0

    def poll(self, wait: float) -> list[Command]:
        """The commands of one connection, if one comes within `wait` seconds."""
        if not select.select([self._server], [], [], max(0.0, wait))[0]:
            return []
        try:
            connection, _ = self._server.accept()
        except OSError:
            return []
        commands = _read(connection, self._faults.code_page)
        if "reset" in self._faults and self._random.random() < 0.1:
            _reset_on_close(connection)
            connection.close()
            return []
        refuses = "refuse" in self._faults and self._random.random() < 0.05
        if refuses:
            self._server.close()
        self._answer(connection)
        if refuses:
            time.sleep(_REFUSAL_SECONDS)
            self._server = listen("127.0.0.1", self._port, "opentrack.port")
        self.received += len(commands)
        return commands

    def _answer(self, connection: socket.socket) -> None:
        if "no-reply" in self._faults:
            self._unanswered.append(connection)
            if len(self._unanswered) > _UNANSWERED_KEPT:
                self._unanswered.popleft().close()
            return
        with connection, suppress(OSError):
            if "hang-up" not in self._faults:
                connection.sendall(REPLY)

    def close(self) -> None:
        for connection in (*self._unanswered, self._server):
            connection.close()


def _reset_on_close(connection: socket.socket) -> None:
    linger = struct.pack("hh" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def _read(connection: socket.socket, code_page: str | None) -> list[Command]:
    framer = Framer()
    with suppress(OSError, ValueError):
        connection.settimeout(5)
        while data := connection.recv(65536):
            for frame in framer.feed(data):
                if not isinstance(frame, bytes):
                    return []
                if code_page:
                    frame = frame.decode(code_page).replace("&#", "&amp;#").encode()
                return [Command.from_attributes(*message) for message in soap.decode(frame)]
    return []
