"""Receive OpenTrack's events in order of arrival, with one reader for all connections."""

import errno
import selectors
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from math import inf

from otdispatch.errors import refuse
from otdispatch.messages import Event
from otdispatch.otd import soap
from otdispatch.otd.encoding import WireEncoding
from otdispatch.otd.framing import Dropped, Framer

# Windows cannot wait on more than 512 sockets.
MOST_CONNECTIONS = 256
STALL_SECONDS = 10.0

REPLY = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
_CLOSING_REPLY = b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
_BACKLOG = 4096
# Above the backlog that Windows and macOS grant, and below Linux's usual limit on open files.
_ACCEPTS_AT_ONCE = 512
# Seconds without a poll, after which the background thread reads.
BACKGROUND_AFTER = 0.01
_READS_AT_ONCE = 16


def listen(host: str, port: int, setting: str) -> socket.socket:
    """A listening socket, or an error that names the setting to change."""
    server = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    # A restart must get the port while the last agent's connections linger. Windows allows that by default:
    # there this option would share a port that is in use, and SO_EXCLUSIVEADDRUSE would wait for those connections.
    if sys.platform != "win32":
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        server.bind((host, port))
        server.listen(_BACKLOG)
    except (OSError, UnicodeError) as error:
        server.close()
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            remedy = f"Stop the program that uses it, or change {setting} and the same port on the other side."
            raise refuse("port-taken", f"Port {port} on {host} is taken or reserved.", remedy) from None
        problem = f"otdispatch cannot listen on '{host}': {getattr(error, 'strerror', error)}."
        raise refuse("bad-host", problem, "Set opentrack.listen_host to an address of this computer.") from None
    server.setblocking(False)
    return server


@dataclass(slots=True)
class _Sender:
    socket: socket.socket
    number: int
    read_at: float
    framer: Framer = field(default_factory=Framer)
    has_sent_message: bool = False


class Listener:
    """The server for OpenTrack's events. It calls `deliver` with each event, and with each `Dropped` input.

    It does so in `poll`, which spares a thread switch for each message. While nobody polls, a background thread reads
    instead, so that OpenTrack is never kept waiting.
    """

    def __init__(
        self,
        host: str,
        port: int,
        deliver: Callable[[Event | Dropped], None],
        stall: float = STALL_SECONDS,
        encoding: WireEncoding | None = None,
    ) -> None:
        self._server = listen(host, port, "opentrack.listen_port")
        self.port: int = self._server.getsockname()[1]
        self._deliver, self._stall, self._encoding = deliver, stall, encoding or WireEncoding()
        self._frames: list[bytes | Dropped] = []
        self._connections: dict[int, _Sender] = {}
        self._numbers = count()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._server, selectors.EVENT_READ)
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._next_sweep = self._background_at = 0.0
        self._has_read_in_background = False
        self._thread = threading.Thread(target=self._read_in_background, name="otd-listener", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def poll(self, wait: float) -> None:
        """Deliver all that has come, or else what comes first within so many seconds."""
        self._background_at = inf
        try:
            with self._lock:
                # Do not wait if the background thread has delivered events that the caller may not have seen.
                self._receive(0.0 if self._has_read_in_background else wait)
                self._has_read_in_background = False
        finally:
            self._background_at = time.monotonic() + BACKGROUND_AFTER

    def _receive(self, wait: float) -> bool:
        """Read and deliver what has come. True if anything was delivered."""
        if self._read_open_connections(wait):
            self._accept()
        if (now := time.monotonic()) > self._next_sweep:
            self._next_sweep = now + self._stall / 10
            self._drop_stalled(now)
        frames, self._frames = self._frames, []
        for frame in frames:
            self._decode(frame)
        return bool(frames)

    def _read_in_background(self) -> None:
        is_busy = False
        while not self._closing.wait(0.0 if is_busy else BACKGROUND_AFTER):
            is_busy = False
            if time.monotonic() > self._background_at:
                with self._lock:
                    is_busy = self._receive(0.0)
                    self._has_read_in_background |= is_busy
        for connection in list(self._connections.values()):
            connection.socket.close()
        self._selector.close()
        self._server.close()

    def _read_open_connections(self, wait: float) -> bool:
        """Read the open connections, oldest first. True if a new connection is waiting."""
        ready = [key.data for key, _ in self._selector.select(wait)]
        for connection in sorted((c for c in ready if c is not None), key=lambda c: c.number):
            if not self._read(connection):
                self._drop(connection, None)
        return None in ready

    def _drop_stalled(self, now: float) -> None:
        """Drop messages that have stalled halfway. A kept-open connection may be silent for any time between them."""
        for connection in list(self._connections.values()):
            if now - connection.read_at > self._stall and connection.framer.close():
                self._frames.append(Dropped(f"a sender that stalled for {self._stall:g} s"))
                if not connection.has_sent_message:
                    self._drop(connection, None)

    def _accept(self) -> None:
        """Accept all waiting connections before reading any, or a fast sender would keep us here for ever."""
        waiting: list[socket.socket] = []
        with suppress(OSError):
            while len(waiting) < _ACCEPTS_AT_ONCE:
                waiting.append(self._server.accept()[0])
        for accepted in waiting:
            accepted.setblocking(False)
            connection = _Sender(accepted, next(self._numbers), time.monotonic())
            # Reading the older connections before a newer one is what keeps the order.
            if self._connections:
                self._read_open_connections(0)
            # When we are behind, the sender has finished already, and the connection need never be watched.
            if not self._read(connection):
                accepted.close()
                continue
            if len(self._connections) >= MOST_CONNECTIONS:
                idlest = min(
                    self._connections.values(),
                    key=lambda c: (c.has_sent_message and not c.framer.closes, c.read_at),
                )
                is_done = idlest.framer.closes and not idlest.framer.in_message
                self._drop(idlest, None if is_done else f"the idlest of more than {MOST_CONNECTIONS} connections")
            self._connections[connection.number] = connection
            self._selector.register(accepted, selectors.EVENT_READ, connection)

    def _read(self, connection: _Sender) -> bool:
        """Read what a connection has sent. False once it has ended."""
        framer = connection.framer
        for _ in range(_READS_AT_ONCE):
            try:
                data = connection.socket.recv(65536)
            except BlockingIOError:
                break
            except OSError:
                data = b""
            if not data:
                self._frames += framer.close()
                self._reply(connection)
                return False
            for frame in framer.feed(data):
                self._frames.append(frame)
                connection.has_sent_message |= isinstance(frame, bytes)
        connection.read_at = time.monotonic()
        if self._reply(connection) and framer.closes:
            with suppress(OSError):
                connection.socket.shutdown(socket.SHUT_WR)
        return True

    def _reply(self, connection: _Sender) -> bool:
        framer = connection.framer
        owed, framer.replies_owed = framer.replies_owed, 0
        if owed:
            # OpenTrack does not wait for a reply, and may have reset the connection.
            with suppress(OSError):
                connection.socket.send((_CLOSING_REPLY if framer.closes else REPLY) * owed)
        return owed > 0

    def _decode(self, frame: bytes | Dropped) -> None:
        if isinstance(frame, Dropped):
            self._deliver(frame)
            return
        try:
            for name, attributes in soap.decode(frame, self._encoding):
                self._deliver(Event.from_attributes(name, attributes))
        except ValueError as error:
            self._deliver(Dropped(str(error)))

    def _drop(self, connection: _Sender, reason: str | None) -> None:
        if reason:
            self._frames.append(Dropped(reason))
        del self._connections[connection.number]
        self._selector.unregister(connection.socket)
        connection.socket.close()
