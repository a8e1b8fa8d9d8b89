"""Let only the desk's own page, and scripts that have its token, reach the desk.

Any web page can make a browser send requests to 127.0.0.1, and can give its own host name that address.
"""

import secrets

from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send


def error_response(status: int, reason: str, text: str) -> JSONResponse:
    return JSONResponse({"reason": reason, "text": text}, status)


class AccessControl:
    """ASGI middleware that refuses requests with a foreign host or origin, or without the token."""

    def __init__(self, app: ASGIApp, port: int, token: str) -> None:
        self._app, self._token = app, token.encode()
        self._hosts = {name if port == 80 else f"{name}:{port}" for name in ("127.0.0.1", "localhost")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await (self._refusal(Request(scope)) or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> JSONResponse | None:
        host = request.headers.get("host", "").lower()
        if host not in self._hosts:
            return error_response(403, "wrong-host", "The desk answers only at 127.0.0.1 and localhost.")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return error_response(403, "wrong-origin", "The desk answers no other site's page.")
        token = request.query_params.get("token") or request.headers.get("authorization", "").removeprefix("Bearer ")
        if not secrets.compare_digest(token.encode(errors="replace"), self._token):
            return error_response(403, "wrong-token", "Open the whole address that otdispatch printed, with its token.")
        return None
