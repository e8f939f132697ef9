"""/healthz, /readyz and /metrics."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from time import monotonic

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from credit_worker.errors import CreditError
from credit_worker.runtime import metrics
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.logs import log
from credit_worker.runtime.settings import Settings


class Health:
    def __init__(self, dependencies: Sequence[Dependency], last_progress: Callable[[], float], stall: float) -> None:
        self._dependencies = dependencies
        self._last_progress = last_progress
        self._stall_seconds = stall
        self._last_excused = monotonic()
        self.stopping = False

    def waiting_for(self) -> dict[str, str]:
        problems = {dependency.name: dependency.problem for dependency in self._dependencies if dependency.problem}
        return problems | {"worker": "stopping"} if self.stopping else problems

    def is_alive(self) -> bool:
        """Batches finish, or fetches come back empty. Waiting for Kafka or Redis is nothing that a restart fixes."""
        if any(problem != "rebalancing" for problem in self.waiting_for().values()):
            self._last_excused = monotonic()
        return monotonic() - max(self._last_progress(), self._last_excused) < self._stall_seconds


@asynccontextmanager
async def serving(settings: Settings, health: Health, before_scrape: Callable[[], None]) -> AsyncIterator[int]:
    async def healthz(_: web.Request) -> web.Response:
        alive = health.is_alive()
        return web.json_response({"status": "ok" if alive else "stalled"}, status=200 if alive else 503)

    async def readyz(_: web.Request) -> web.Response:
        problems = health.waiting_for()
        return web.json_response({"ready": not problems, "waiting_for": problems}, status=503 if problems else 200)

    async def scrape(_: web.Request) -> web.Response:
        before_scrape()
        metrics.READY.set(not health.waiting_for())
        return web.Response(body=generate_latest(metrics.REGISTRY), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", scrape)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.http_host, settings.http_port).start()
        except OSError as error:
            address = f"{settings.http_host}:{settings.http_port}"
            raise CreditError(f"cannot listen on {address} ({error.strerror}); set CREDIT_HTTP_PORT") from None
        port = runner.addresses[0][1]
        log.info("listening", host=settings.http_host, port=port)
        yield port
    finally:
        await runner.cleanup()
