"""The page as a web application that answers only this machine's own browser tabs."""

import socket
from collections.abc import Callable
from pathlib import Path

import uvicorn
from shiny import App
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from simtrial.base.errors import InputError
from validation.explore import background
from validation.explore.layout import page
from validation.explore.server import serve_tab
from validation.explore.start import Start

HOST = "127.0.0.1"
_LAST_PORT = 65_535
_SECONDS_TO_CLOSE = 2


def serve(start: Start, *, port: int, jobs: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. ``ready`` is given the address. Port 0 is any free one."""
    if not 0 <= port <= _LAST_PORT:
        raise InputError(f"--port {port}: must be from 1 to {_LAST_PORT}, or 0 for any free one")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise InputError(f"--port {port}: {error.strerror}; choose another, or none") from None
    with listener:
        port = listener.getsockname()[1]
        app = App(
            page(start),
            lambda inputs, outputs, session: serve_tab(inputs, session, start, jobs),
            static_assets={"/static": Path(__file__).parent / "static"},
        )
        config = uvicorn.Config(
            local_only(app, port),
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=_SECONDS_TO_CLOSE,
        )
        background.warm_up()
        ready(f"http://{HOST}:{port}/")
        uvicorn.Server(config).run(sockets=[listener])


def local_only(app: ASGIApp, port: int) -> ASGIApp:
    """Refuse requests that name another host, or come from another site's page.

    Listening on 127.0.0.1 is not enough, since any site that is open in the browser can send there.
    """
    hosts = [f"{name}:{port}".removesuffix(":80") for name in (HOST, "localhost")]
    origins = [f"http://{host}" for host in hosts]
    policy = (
        "default-src 'self' 'unsafe-inline' 'unsafe-eval' data:; frame-ancestors 'none'; "
        f"connect-src 'self' {' '.join(f'ws://{host}' for host in hosts)}"
    )

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message)["Content-Security-Policy"] = policy
            await send(message)

        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        if headers.get("host") in hosts and headers.get("origin", origins[0]) in origins:
            return await app(scope, receive, with_policy)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        refusal = PlainTextResponse(f"This page answers only at {origins[0]}/", status_code=403)
        return await refusal(scope, receive, send)

    return guarded
