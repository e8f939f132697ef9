"""Middleware that checks each request's host, origin and size, and adds security headers to each response."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from credit_worker.errors import where
from credit_worker.runtime.logs import log

MAX_BODY_BYTES = 65_536
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
PROBES = ("/healthz", "/readyz", "/metrics")

_POLICY = (
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def own_origin(url: str | None, host: str) -> str | None:
    """None if the Host header is not this desk's. With no URL set, that is any name of the loopback."""
    own = url or "http://"
    usual_port = ":443" if own.startswith("https") else ":80"
    origin = f"{own.partition(':')[0]}://{host.lower()}".removesuffix(usual_port)
    if url:
        return origin if origin == url.removesuffix(usual_port) else None
    try:
        parts = urlsplit(origin)
        is_loopback = parts.hostname in LOOPBACK_NAMES and parts.port != 0
        return origin if is_loopback and not set("@/?#\\") & set(host) else None
    except ValueError:
        return None


class Guards:
    def __init__(self, app: ASGIApp, url: str | None) -> None:
        self._app, self._url = app, url
        is_https = (url or "").startswith("https")
        self._headers = _HEADERS | ({"Strict-Transport-Security": "max-age=31536000"} if is_https else {})

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = False

        async def send_with_headers(message: Message) -> None:
            nonlocal started
            if message["type"] == "http.response.start":
                started = True
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        async def refuse(status: int, detail: str) -> None:
            await JSONResponse({"detail": detail}, status)(scope, receive, send_with_headers)

        if scope["type"] != "http":
            return
        if problem := self._problem(scope, Headers(scope=scope)):
            return await refuse(*problem)
        body, more = b"", True
        while more and len(body) <= MAX_BODY_BYTES:
            message = await receive()
            body, more = body + message.get("body", b""), message.get("more_body", False)
        if len(body) > MAX_BODY_BYTES:
            return await refuse(413, f"the body is over {MAX_BODY_BYTES} bytes")
        if message["type"] != "http.request":  # the client left half way
            return
        pending = [{"type": "http.request", "body": body}]

        async def again() -> Message:
            return pending.pop() if pending else await receive()

        try:
            await self._app(scope, again, send_with_headers)
        except Exception as error:
            log.error("a request failed", error=where(error))
            if not started:
                await refuse(500, "the desk failed; its log says where")

    def _problem(self, scope: Scope, headers: Headers) -> tuple[int, str] | None:
        origin = scope["origin"] = own_origin(self._url, headers.get("host", ""))
        if origin is None and scope["path"] not in PROBES:  # those come to the pod's own address
            return 400, "the Host header is not this desk's; see CREDIT_DESK_URL"
        is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if scope["method"] not in ("GET", "HEAD") and (is_foreign or headers.get("origin", origin) != origin):
            return 403, "the request comes from another site"
        return None
