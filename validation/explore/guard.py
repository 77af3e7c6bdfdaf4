"""Answering only this machine's own browser tabs."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def local_only(app: ASGIApp, port: int) -> ASGIApp:
    """Refuse requests that name another host, or come from another site's page.

    Listening on 127.0.0.1 is not enough, since any site that is open in the browser can send there,
    and can point its own name there. Any port may be named, as a forwarded one differs from ours.
    """

    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        reason = _why_refused(Headers(scope=scope))
        refusal = PlainTextResponse(
            f"simtrial explore refuses this request, because {reason}. It has no password, so it "
            "answers only its own page, under the names 127.0.0.1 and localhost.\n\n"
            f"From another machine, forward a port, as with\n\n    ssh -L {port}:{HOST}:{port} "
            f"SERVER\n\nand open http://{HOST}:{port}/ there. Any local port will do, but a proxy "
            "with a name of its own will not.\n",
            status_code=403,
        )
        await (refusal if reason else app)(scope, receive, with_policy)

    return guarded


def _why_refused(headers: Headers) -> str:
    host = headers.get("host", "")
    if not _OWN_HOST.fullmatch(host):
        return f'it asks for the host "{host}"'
    if (origin := headers.get("origin", f"http://{host}")) != f"http://{host}":
        return f'it comes from a page at "{origin}", and not at "http://{host}"'
    return ""
