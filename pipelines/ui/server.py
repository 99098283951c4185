"""The routes, and the server on loopback."""

import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from functools import cache
from importlib.resources import files
from threading import Event, Lock, Thread

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.trustedhost import TrustedHostMiddleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, JSONResponse, PlainTextResponse, Response
from starlette.routing import Route

from models.core.errors import FlexdeskError, InputError
from pipelines.steps.status import status
from pipelines.ui import metrics, pages
from pipelines.ui.address import LOOPBACK
from pipelines.workspace import Workspace, clock
from pipelines.workspace.watched import WatchedWorkspace

# Another name that resolves to loopback would let a foreign web page read the desk.
_HOSTS = (LOOPBACK, "localhost")
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'self' 'unsafe-inline'; img-src data:; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_STATIC = {
    "plotly.js": ("plotly", "package_data/plotly.min.js"),
    "charts.js": ("pipelines.report", "template/charts.js"),
    "page.css": ("pipelines.report", "template/page.css"),
    "desk.js": ("pipelines.ui", "template/desk.js"),
    "desk.css": ("pipelines.ui", "template/desk.css"),
}

_WARM_EVERY_S = 60

View = Callable[[WatchedWorkspace, Request, int], Response]


def _page(workspace: WatchedWorkspace, request: Request, now: int) -> Response:
    site, day = request.path_params.get("site"), request.query_params.get("day")
    try:
        return HTMLResponse(pages.desk_page(workspace, now, site, day))
    except pages.NotFoundError as error:
        return HTMLResponse(pages.message_page(workspace, "Not found", str(error)), 404)


def _status(workspace: WatchedWorkspace, _: Request, now: int) -> Response:
    return JSONResponse(status(workspace, now).document())


def _metrics(workspace: WatchedWorkspace, _: Request, now: int) -> Response:
    return Response(metrics.exposition(status(workspace, now)), media_type=metrics.MEDIA_TYPE)


@cache
def _content(name: str) -> bytes:
    package, path = _STATIC[name]
    return files(package).joinpath(path).read_bytes()


def _static(request: Request) -> Response:
    if (name := request.path_params["name"]) not in _STATIC:
        raise HTTPException(404)
    kind = "text/css" if name.endswith(".css") else "text/javascript"
    kept = {"Cache-Control": "max-age=86400" if name == "plotly.js" else "no-cache"}
    return Response(_content(name), media_type=kind, headers=kept)


def application(workspace: Workspace) -> Starlette:
    watched, turn = WatchedWorkspace(workspace.home), Lock()

    def route(path: str, view: View) -> Route:
        def endpoint(request: Request) -> Response:
            with turn:
                try:
                    watched.refresh()
                    response = view(watched, request, clock.now())
                except (FlexdeskError, OSError) as error:
                    page = pages.message_page(watched, "The desk cannot be read", str(error), True)
                    is_page = view is _page
                    response = (
                        HTMLResponse(page, 503) if is_page else PlainTextResponse(str(error), 503)
                    )
            response.headers.update(_HEADERS)
            return response

        return Route(path, endpoint)

    def warm_up() -> None:
        """Judging a large portfolio's new awards takes seconds, which visitors are spared."""
        with turn, suppress(FlexdeskError, OSError):  # a request shows the fault
            watched.refresh()
            pages.desk_page(watched, clock.now())

    def keep_warm(stopped: Event) -> None:
        while not stopped.wait(_WARM_EVERY_S):
            warm_up()

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        warm_up()
        Thread(target=keep_warm, args=[stopped := Event()], daemon=True).start()
        yield
        stopped.set()
        with turn:
            watched.close()

    routes = [
        route("/", _page),
        route("/sites/{site}", _page),
        route("/status.json", _status),
        route("/metrics", _metrics),
        Route("/static/{name}", _static),
    ]
    guard = Middleware(TrustedHostMiddleware, allowed_hosts=_HOSTS, www_redirect=False)
    return Starlette(routes=routes, middleware=[guard], lifespan=lifespan)


def serve_page(workspace: Workspace, port: int, on_listening: Callable[[str], None]) -> None:
    """Serve until a signal says stop. `on_listening` is given the address."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        raise InputError(f"Port {port} is in use or reserved. Name another with --port.") from None
    with listener, suppress(KeyboardInterrupt):
        on_listening(f"http://{LOOPBACK}:{listener.getsockname()[1]}")
        config = uvicorn.Config(application(workspace), log_level="warning", ws="none")
        uvicorn.Server(config).run([listener])
