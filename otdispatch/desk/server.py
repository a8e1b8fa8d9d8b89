"""The desk's page and its HTTP interface, which docs/desk.md describes."""

import asyncio
import json
import secrets
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp

from otdispatch.desk.access import AccessControl, error_response
from otdispatch.desk.channel import DeskRequest
from otdispatch.desk.forms import OrderForm, SettingsForm, read_form
from otdispatch.desk.preview import Preview, foresee_lock_up, preview
from otdispatch.desk.state import Json, decision_data, order_data, state, stations, track_names, train_details
from otdispatch.desk.track_layout import track_layout
from otdispatch.desk.worker import Worker
from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.policies.desk.orders import LOCK_UP, DeskOrder, OrderRefused
from otdispatch.errors import InputError, refuse
from otdispatch.report.run.page_data import flattened

_T = TypeVar("_T")

_LARGEST_BODY = 4096
_ANSWER_SECONDS = 60.0
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Referrer-Policy": "same-origin"}
_CONTENT_POLICY = (
    "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; connect-src 'self'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def application(worker: Worker, port: int, token: str) -> ASGIApp:
    desk = _Endpoints(worker)
    routes = [
        Route("/", desk.page),
        Route("/api/state", desk.state),
        Route("/api/train", desk.train),
        Route("/api/stations", desk.stations),
        Route("/api/tracks", desk.tracks),
        Route("/api/pause", desk.pause, methods=["POST"]),
        Route("/api/resume", desk.resume, methods=["POST"]),
        Route("/api/settings", desk.settings, methods=["POST"]),
        Route("/api/preview", desk.preview, methods=["POST"]),
        Route("/api/orders", desk.order, methods=["POST"]),
        Route("/page/layout", desk.layout),
        Route("/page/lines", desk.lines),
        Route("/page/track/{corridor:int}", desk.track),
    ]
    handlers = dict.fromkeys((InputError, OrderRefused, HTTPException, TimeoutError, Exception), _failure)
    return AccessControl(Starlette(routes=routes, exception_handlers=handlers), port, token)


def _failure(_: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        fault = error.faults[0]
        return error_response(400, fault.code, f"{fault.problem} {fault.remedy}".strip())
    if isinstance(error, OrderRefused):
        return error_response(409, error.reason, f"Refused: {error.text}")
    if isinstance(error, HTTPException):
        return error_response(error.status_code, "bad-request", f"{error.detail}. See docs/desk.md.")
    if isinstance(error, TimeoutError):
        return error_response(504, "no-answer", "The agent has not answered yet. It may still carry this out.")
    traceback.print_exception(error)
    return error_response(500, "internal-error", f"The desk failed with {error!r}. Please report this.")


def _json(data: object, status: int = 200) -> Response:
    # As ASCII, since a name from the wire need not be valid Unicode.
    return Response(json.dumps(data, separators=(",", ":")), status, _HEADERS, JSONResponse.media_type)


async def _result(future: Future[_T]) -> _T:
    # Shielded, since the worker sets the result even after the time is up.
    return await asyncio.wait_for(asyncio.shield(asyncio.wrap_future(future)), _ANSWER_SECONDS)


async def _body(request: Request) -> bytes:
    body = b""
    async for chunk in request.stream():
        if len(body := body + chunk) > _LARGEST_BODY:
            raise HTTPException(413, f"A body may have {_LARGEST_BODY} bytes at most")
    return body


class _Endpoints:
    """The request handlers. They run on the server's thread, and leave all reading of the run to the worker."""

    def __init__(self, worker: Worker) -> None:
        self._worker, self._core = worker, worker.mirror.core
        self._one_order = asyncio.Lock()
        loader = ChoiceLoader([PackageLoader("otdispatch.desk"), PackageLoader("otdispatch.report.kit")])
        self._page = Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template("desk.html")

    async def page(self, _: Request) -> Response:
        nonce = secrets.token_urlsafe()
        headers = _HEADERS | {"Content-Security-Policy": _CONTENT_POLICY.format(nonce=nonce)}
        return HTMLResponse(self._page.render(nonce=nonce), headers=headers)

    async def layout(self, _: Request) -> Response:
        return await self._from_worker(self._worker.lines.layout)

    async def lines(self, request: Request) -> Response:
        since = request.query_params.get("since", "0")
        if not (since.isdecimal() and len(since) < 20):
            raise refuse("bad-value", "since is not a version.")
        return await self._from_worker(lambda: self._worker.lines.since(int(since), self._worker.forecast))

    async def track(self, request: Request) -> Response:
        diagram, number = self._worker.lines.diagram, request.path_params["corridor"]
        if number >= len(diagram.corridors):
            raise HTTPException(404, "There is no such corridor")
        return await self._from_worker(lambda: track_layout(diagram, diagram.corridors[number]))

    async def state(self, _: Request) -> Response:
        def read_state() -> Json:
            self._worker.refresh_forecast()
            return state(self._worker.mirror, self._worker.status, self._worker.forecast)

        return await self._from_worker(read_state)

    async def train(self, request: Request) -> Response:
        return await self._from_worker(lambda: train_details(self._worker.mirror, request.query_params.get("id", "")))

    async def stations(self, _: Request) -> Response:
        return await self._from_worker(lambda: stations(self._core))

    async def tracks(self, request: Request) -> Response:
        station, to = (request.query_params.get(name, "") for name in ("station", "to"))
        return await self._from_worker(lambda: track_names(self._core, station, to))

    async def pause(self, request: Request) -> Response:
        await self._ask(DeskRequest(paused=True))
        return await self.state(request)

    async def resume(self, request: Request) -> Response:
        await self._ask(DeskRequest(paused=False))
        return await self.state(request)

    async def settings(self, request: Request) -> Response:
        form = read_form(SettingsForm, await _body(request))
        await self._ask(DeskRequest(pause_at_decisions=form.pause_at_decisions))
        return await self.state(request)

    async def preview(self, request: Request) -> Response:
        made = await _result(self._worker.work_on(preview(self._core, await self._order_in(request))))
        return await self._from_worker(lambda: self._preview_data(made))

    async def order(self, request: Request) -> Response:
        order = await self._order_in(request)
        async with self._one_order:
            try:
                await self._ask(DeskRequest(is_checking=True))
                lock_up = await _result(self._worker.work_on(foresee_lock_up(self._core, order)))
                attributes = order.attributes() | ({LOCK_UP: lock_up} if lock_up else {})
                decision = await self._ask(DeskRequest(order=attributes))
            finally:
                self._worker.ask(DeskRequest(is_checking=False))
        if decision is None:
            raise RuntimeError("the dispatcher gave no answer")
        data = decision_data(self._core, decision)
        return _json(data | {"number": decision.numbers["order"]}) if decision.action == "order" else _json(data, 409)

    async def _order_in(self, request: Request) -> DeskOrder:
        form = read_form(OrderForm, await _body(request))
        return await _result(self._worker.call(lambda: form.order(self._core.territory.model, self._core.time)))

    async def _ask(self, request: DeskRequest) -> Decision | None:
        return await _result(self._worker.ask(request))

    async def _from_worker(self, job: Callable[[], Json]) -> Response:
        return _json(await _result(self._worker.call(job)))

    def _preview_data(self, made: Preview) -> Json:
        trains = [
            {
                "train": effect.train,
                "gain": effect.gain,
                "delay_without": effect.without,
                "delay_with": effect.with_order,
                "expected": flattened(self._worker.lines.expected(effect.train, made.forecast)),
            }
            for effect in made.effects
        ]
        gain = sum(effect.gain for effect in made.effects)
        return {"order": order_data(self._core, made.order), "gain": gain, "trains": trains}
