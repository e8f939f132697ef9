"""Starts the desk, and stops it."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager

import uvicorn

from credit_worker.desk.database.connection import Database, opened
from credit_worker.desk.people import Person
from credit_worker.desk.service import Desk
from credit_worker.desk.web.app import web_app
from credit_worker.desk.web.guards import LOOPBACK_NAMES, own_origin
from credit_worker.errors import CreditError
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """The command line listens for them."""
        yield


def _refuse_unsafe(settings: Settings, local: Person | None) -> None:
    on_loopback = settings.desk_host in LOOPBACK_NAMES
    if local and not (on_loopback and own_origin(None, (settings.desk_url or "//localhost").partition("//")[2])):
        raise CreditError("--local-user lets anyone in, so CREDIT_DESK_HOST and CREDIT_DESK_URL must be on loopback")
    has_issuer = bool(settings.desk_oidc_issuer)
    if has_issuer != bool(settings.desk_oidc_client_id) or not (local or has_issuer):
        raise CreditError(
            "the desk needs a login provider: set CREDIT_DESK_OIDC_ISSUER and CREDIT_DESK_OIDC_CLIENT_ID. "
            "To try it alone on this machine, give --local-user NAME"
        )
    if not (on_loopback or settings.desk_url):
        raise CreditError("set CREDIT_DESK_URL to the address that browsers open, such as https://desk.example")
    for name, url in (("URL", settings.desk_url), ("OIDC_ISSUER", settings.desk_oidc_issuer)):
        if url and url.startswith("http:") and not own_origin(None, url.split("/")[2]):
            log.warning(
                "unsafe setting", setting=f"CREDIT_DESK_{name}", problem="logins go unencrypted", fix="use https"
            )


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.desk_host else socket.AF_INET
    try:
        listener = socket.create_server((settings.desk_host, settings.desk_port), family=family)
    except OSError as error:
        address = f"{settings.desk_host}:{settings.desk_port}"
        raise CreditError(f"cannot listen on {address} ({error.strerror}); set CREDIT_DESK_PORT") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@asynccontextmanager
async def serving(settings: Settings, local: Person | None) -> AsyncIterator[tuple[int, Database, asyncio.Task[None]]]:
    """Yields its port, its database, and a task that ends only by failing."""
    _refuse_unsafe(settings, local)
    with closing(_listen(settings)) as listener, opened(settings) as database:
        desk = Desk(settings, database)
        config = uvicorn.Config(
            web_app(desk, local),
            log_config=None,
            access_log=False,  # it would hold applications' ids
            server_header=False,
            proxy_headers=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=10,
        )
        server = _Server(config)
        http, relay = asyncio.create_task(server.serve([listener])), asyncio.create_task(desk.relay.run())
        port = listener.getsockname()[1]
        log.info("the desk is listening", host=settings.desk_host, port=port)
        try:
            yield port, database, relay
        finally:
            server.should_exit = True
            await http
            relay.cancel()
            await asyncio.wait([relay], timeout=5)
