"""The page's server. It keeps nothing between requests: each brings the whole form."""

import json
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from simtrial.base.errors import InputError
from simtrial.study.kinds import SUBGROUP
from validation.explore import kinds, layout
from validation.explore.background import Background
from validation.explore.filled import Filled, plainly
from validation.explore.guard import HOST, local_only
from validation.explore.markup import box
from validation.explore.subgroup.start import Start

USUAL_PORT = 8642
"""Tried first, so that a link works on another day and on a colleague's machine."""

_LAST_PORT = 65_535
_SECONDS_TO_CLOSE = 2


def serve(start: Start, *, port: int | None, jobs: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. ``ready`` is given the address. Port 0 is any free one."""
    with _listener(port) as listener:
        port = listener.getsockname()[1]
        page = _Page(start, jobs, lambda: server.should_exit)
        config = uvicorn.Config(
            local_only(page.application(), port),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=_SECONDS_TO_CLOSE,
        )
        server: uvicorn.Server = uvicorn.Server(config)
        ready(f"http://{HOST}:{port}/")
        server.run(sockets=[listener])


def _listener(port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return socket.create_server((HOST, USUAL_PORT))
    elif not 0 <= port <= _LAST_PORT:
        raise InputError(f"--port {port}: must be from 1 to {_LAST_PORT}, or 0 for any free one")
    try:
        return socket.create_server((HOST, port or 0))
    except OSError as error:
        raise InputError(f"--port {port}: {error.strerror}; choose another, or none") from None


class _Page:
    def __init__(self, start: Start, jobs: int, is_closing: Callable[[], bool]) -> None:
        self._start, self._jobs, self._is_closing = start, jobs, is_closing
        self._background = Background([kinds.__name__])

    def application(self) -> Starlette:
        answers = {
            "/start": self._opened,
            "/form": self._form,
            "/study": self._study,
            "/work/{name}": self._work,
        }
        routes = [Route(path, answer, methods=["POST"]) for path, answer in answers.items()]
        files = StaticFiles(directory=Path(__file__).parent / "static", html=True)
        return Starlette(
            routes=[*routes, Mount("/", files)], exception_handlers={InputError: _refusal}
        )

    async def _opened(self, request: Request) -> Response:
        """The texts of a template, of a file that is sent, or of the command's study."""
        asked, start = request.query_params, self._start
        if "template" in asked:
            start = kinds.from_template(asked["template"])
        elif "file" in asked:
            start = kinds.from_upload(asked["file"], await request.body())
        return JSONResponse({"texts": start.texts, "notes": str(box("note", start.notes))})

    async def _form(self, request: Request) -> Response:
        filled = await self._filled(request)
        faults = filled.faults()
        parts = {
            "form": layout.form(filled.groups, filled.texts),
            "aim": layout.fields(filled.aim.fields),
            "faults": layout.fault_list(faults),
            "notes": box("caution", filled.cautions),
        }
        html = {id: str(part) for id, part in parts.items()}
        return JSONResponse({"html": html, "versions": None if faults else filled.versions()})

    async def _study(self, request: Request) -> Response:
        filled = await self._filled(request)
        return Response(filled.checked.written(filled.tables), media_type="application/toml")

    async def _work(self, request: Request) -> Response:
        """A line of JSON for each result. The work ends when the browser stops listening."""
        name, filled = request.path_params["name"], await self._filled(request)
        if name not in kinds.WORK[SUBGROUP]:
            raise InputError(f"There is no work called {name}.")

        async def unwanted() -> bool:
            return self._is_closing() or await request.is_disconnected()

        async def lines() -> AsyncIterator[str]:
            work = partial(kinds.perform, name=name, filled=filled, jobs=self._jobs)
            async with aclosing(self._background.told(work, unwanted)) as told:
                async for slot, value in told:
                    yield json.dumps([slot, plainly(value) if slot == "failure" else value]) + "\n"

        return StreamingResponse(lines(), media_type="application/x-ndjson")

    async def _filled(self, request: Request) -> Filled[Any]:
        texts = None
        with suppress(ValueError):
            texts = await request.json()
        if not (isinstance(texts, dict) and all(isinstance(one, str) for one in texts.values())):
            raise InputError("The request holds no form.")
        return kinds.fill(texts, self._start.residuals)


def _refusal(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error), status_code=422)
