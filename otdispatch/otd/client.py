"""Send one command to OpenTrack, and say what became of it. Retries are the outbox's job."""

import http.client
import socket
import time
from contextlib import closing, suppress
from enum import Enum
from http import HTTPStatus

import requests
from urllib3.exceptions import HTTPError, MaxRetryError, ProtocolError, ReadTimeoutError

from otdispatch.messages import Command
from otdispatch.otd import soap
from otdispatch.otd.encoding import WireEncoding
from otdispatch.otd.reply import ReplyWithDeadline, SlowReplyError
from otdispatch.otd.transport import NoReplyError, single_use_adapter

# After this many timeouts in a row, we assume that this server does not reply, and stop waiting.
_MOST_TIMEOUTS = 2
# Seconds that suffice to notice a reset on loopback.
_SHORT_WAIT = 0.002
_SHORT_WAITS_AFTER_CLOSE = 5
_MOST_REPLY_BYTES = 16 * 2**20
_HEADERS = {"SOAPAction": "", "Connection": "close", "Content-Type": "text/xml; charset=us-ascii"}
_NOT_HTTP = "something that is not HTTP"


class Delivery(Enum):
    """The outcome of one attempt to send a command."""

    ANSWERED = "answered"  # with a status of 2xx
    UNANSWERED = "unanswered"  # which is no error: OpenTrack need not reply
    REJECTED = "rejected"  # with another status, or a reply that is not HTTP
    RESET = "reset"  # so it may or may not have been read
    REFUSED = "refused"  # no connection, or a server that says it is busy


class Client:
    """Sends commands to OpenTrack, one connection each. `rejection` describes the last reply that was a failure."""

    def __init__(self, host: str, port: int, timeout: float, encoding: WireEncoding | None = None) -> None:
        self.address, self.timeout, self.rejection = _address(host, port), float(timeout), ""
        self._host, self._port, self._encoding = host, port, encoding or WireEncoding()
        self._adapter, self._requests = single_use_adapter(), self._resolve()
        self._missing_replies = self._endless_replies = 0
        self._has_had_reply = False

    def send(self, command: Command) -> tuple[Delivery, socket.socket | None]:
        """One attempt. A command that meets silence comes with its connection, for `check_later` and then to close."""
        body = soap.encode(command.name, command.attributes(), self._encoding.of_commands)
        self._requests = self._requests or self._resolve()
        for request in self._requests:
            request.prepare_body(body, None)
            delivery, connection = self._post(request)
            if delivery is not Delivery.REFUSED:
                # Windows takes a second or two to give up on a wrong address, so only the one that answers is kept.
                self._requests = [request]
                return delivery, connection
        return Delivery.REFUSED, None

    def await_replies(self) -> None:
        """Wait the full timeout for replies again, since this server has been seen to send them."""
        self._missing_replies, self._has_had_reply = 0, True

    def check_later(self, connection: socket.socket) -> Delivery:
        """What has become of an unanswered command by now. A reply that has begun is read, within the timeout."""
        if connection.fileno() < 0:
            return Delivery.UNANSWERED
        connection.setblocking(False)
        try:
            if connection.recv(1, socket.MSG_PEEK):
                return self._read_late_reply(connection)
            # A server that closes with our bytes unread sends a reset after the close.
            if connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                return Delivery.RESET
            # Some systems report a reset only on a write.
            connection.send(b"")
            return Delivery.UNANSWERED
        except (BlockingIOError, BrokenPipeError):
            return Delivery.UNANSWERED
        except OSError:
            return Delivery.RESET

    def _resolve(self) -> list[requests.PreparedRequest]:
        """A request without its body for each of the host's addresses. IPv4, which OpenTrack uses, comes first."""
        try:
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_STREAM)
            found.sort(key=lambda entry: entry[0] != socket.AF_INET)
            urls = [f"http://{_address(str(entry[4][0]), self._port)}/otd" for entry in found]
            headers = {"Host": _address(self._host.encode("idna").decode(), self._port), **_HEADERS}
            return [requests.Request("POST", url, headers).prepare() for url in urls]
        except (OSError, ValueError):
            return []

    def _post(self, request: requests.PreparedRequest) -> tuple[Delivery, socket.socket | None]:
        wait = self.timeout if self._missing_replies < _MOST_TIMEOUTS else _SHORT_WAIT
        try:
            response = self._adapter.send(request, timeout=(self.timeout, wait))
        except NoReplyError as silence:
            self._missing_replies += silence.timed_out
            if not silence.timed_out and self._is_reset_soon(silence.connection):
                silence.connection.close()
                return Delivery.RESET, None
            return Delivery.UNANSWERED, silence.connection
        except SlowReplyError as slow:
            return self._delivery_of(slow.status), None
        except (requests.RequestException, HTTPError, ValueError) as error:
            return self._failure(error), None
        with response:
            self._read_to_end(response)
        self.await_replies()
        return self._delivery_of(response.status_code), None

    def _failure(self, error: Exception) -> Delivery:
        match error.args:
            case [MaxRetryError(), *_]:
                return Delivery.REFUSED
            case [ProtocolError(args=[_, OSError()]), *_]:
                return Delivery.RESET
        self.rejection = _NOT_HTTP
        return Delivery.REJECTED

    def _delivery_of(self, status: int | None) -> Delivery:
        if status is None:
            return Delivery.UNANSWERED
        if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
            return Delivery.ANSWERED
        self.rejection = f"HTTP status {status}"
        return Delivery.REFUSED if status == HTTPStatus.SERVICE_UNAVAILABLE else Delivery.REJECTED

    def _read_to_end(self, response: requests.Response) -> None:
        """Read the whole reply, as closing earlier would reset the connection. Some servers' replies never end."""
        if self._endless_replies >= _MOST_TIMEOUTS and response.raw.length_remaining is None:
            return
        try:
            response.raw.read(_MOST_REPLY_BYTES, decode_content=False)
            self._endless_replies = 0
        except HTTPError as error:
            self._endless_replies += isinstance(error, ReadTimeoutError)

    def _read_late_reply(self, connection: socket.socket) -> Delivery:
        connection.settimeout(self.timeout)
        with closing(ReplyWithDeadline(connection)) as reply:
            try:
                reply.begin()
            except SlowReplyError as slow:
                # Read later, the rest of this reply would not look like HTTP.
                connection.close()
                return self._delivery_of(slow.status)
            except (http.client.HTTPException, TimeoutError):
                self.rejection = _NOT_HTTP
                return Delivery.REJECTED
            with suppress(http.client.HTTPException, OSError):
                reply.read(_MOST_REPLY_BYTES)
        return self._delivery_of(reply.status)

    def _is_reset_soon(self, connection: socket.socket) -> bool:
        """Wait briefly for a reset, which is likely if a server that usually replies has closed without a reply."""
        for _ in range(_SHORT_WAITS_AFTER_CLOSE if self._has_had_reply else 0):
            if self.check_later(connection) is Delivery.RESET:
                return True
            time.sleep(_SHORT_WAIT)
        return self.check_later(connection) is Delivery.RESET


def _address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
