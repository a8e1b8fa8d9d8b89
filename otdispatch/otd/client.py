"""Send commands to OpenTrack: one connection each, one at a time."""

import socket
from enum import Enum
from typing import Any

import requests
from requests.adapters import HTTPAdapter
from requests.structures import CaseInsensitiveDict
from urllib3 import HTTPConnectionPool, Timeout
from urllib3.connection import HTTPConnection

from otdispatch.messages import Command
from otdispatch.otd import soap

_SILENCES_THAT_PROVE_NO_REPLIES = 2
# Long enough to notice a reset on loopback, once replies are no longer awaited.
_GLANCE = 0.002
_HEADERS = {"SOAPAction": "", "Connection": "close", "Content-Type": "text/xml; charset=us-ascii"}


class Delivery(Enum):
    ANSWERED = "answered"
    UNANSWERED = "unanswered"
    FAILED = "failed"


class _NoReply(Exception):
    """The command went out whole. `waited` tells silence from a connection closed in good order."""

    def __init__(self, *, waited: bool) -> None:
        self.waited = waited


class _Connection(HTTPConnection):
    """Tells a command that was read but not answered from one that was thrown away."""

    _unsent = b""

    def request(self, *args: Any, **kwargs: Any) -> None:
        # OpenTrack closes a reused connection at the second request.
        self.close()
        self._unsent = b""
        super().request(*args, **kwargs)
        self.connect()

    def send(self, data: Any) -> None:
        self._unsent += data

    def getresponse(self) -> Any:
        sock = self.sock
        assert sock is not None
        sock.sendall(self._unsent)
        sock.settimeout(self.timeout if isinstance(self.timeout, float) else None)
        try:
            if not sock.recv(1, socket.MSG_PEEK):
                # A peer that closed before it read our bytes answers them with a reset.
                if error := sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    raise ConnectionResetError(error, "closed before the command was read")
                raise _NoReply(waited=False)
        except TimeoutError:
            raise _NoReply(waited=True) from None
        return super().getresponse()


class _Pool(HTTPConnectionPool):
    ConnectionCls = _Connection


class _Adapter(HTTPAdapter):
    """Used without a session, so the environment's proxies never see the traffic."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__(max_retries=0)
        self.pool = _Pool(host, port)

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        return self.pool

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
    def __init__(self, host: str, port: int, timeout: float) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._adapter = _Adapter(host, port)
        self._timeout = float(timeout)
        self._silences = 0

    def send(self, command: Command) -> Delivery:
        """One attempt. Only FAILED is a reason to send the command again."""
        request = requests.PreparedRequest()
        request.method, request.url = "POST", f"http://{self.address}/otd"
        request.body = body = soap.encode(command.name, command.attributes())
        request.headers = CaseInsensitiveDict({**_HEADERS, "Content-Length": str(len(body))})
        patience = self._timeout if self._silences < _SILENCES_THAT_PROVE_NO_REPLIES else _GLANCE
        timeout: Any = Timeout(connect=self._timeout, read=patience)
        try:
            response = self._adapter.send(request, timeout=timeout)
        except _NoReply as silence:
            self._silences += silence.waited
            return Delivery.UNANSWERED
        except requests.ReadTimeout:
            return Delivery.UNANSWERED
        except (requests.RequestException, OSError):
            return Delivery.FAILED
        return Delivery.FAILED if response.status_code == requests.codes.service_unavailable else Delivery.ANSWERED

    def close(self) -> None:
        self._adapter.pool.close()
