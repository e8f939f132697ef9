"""A provider as `fetch` builds it, with a connector that is written in Python."""

import asyncio
import json
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from time import monotonic
from uuid import uuid4

from aiohttp import web

from credit_contracts import DataRequest, SourceResult
from credit_worker.fetch.calls.log import CallLog
from credit_worker.fetch.calls.provider import ConnectorProvider
from credit_worker.fetch.connectors.connector import Connector
from credit_worker.fetch.connectors.protocol import Failure, HttpRequest, Pending
from credit_worker.fetch.connectors.settings import Settings as ConnectorSettings
from credit_worker.runtime.dependency import Dependency
from credit_worker.runtime.metrics import REGISTRY
from credit_worker.runtime.settings import Settings
from credit_worker.stages.intake import accept
from credit_worker.store.redis.connection import RedisConnection
from testbed.wiremock import response

REPORTS, ORDERS = "/reports", "/orders/17"
NATIONAL_ID = "900-55-1234"
LEASE_SECONDS = 1


def report(score=700, **options):
    return response({"score": score}, **options)


def pending():
    return response({"order": "17"}, 202)


def request(number=1, *, applicants=None, amount=5000, requested_at=None, **applicant):
    people = applicants or [{"identity": {"national_id": NATIONAL_ID}, **applicant}]
    loan = {"amount": amount, "currency": "USD", "term_months": 12}
    received = accept({"application_id": f"A-{number}", "product": "personal", "loan": loan, "applicants": people})
    return DataRequest(
        origin={"topic": "applications", "partition": 0, "offset": number},
        sent_at=datetime.now(UTC),
        requested_at=requested_at or datetime.now(UTC),
        input_hash=received.input_hash,
        application=received.with_identity,
        question={"source": "bureau"},
    )


class Bureau:
    def __init__(self, url, method="POST", sends_amount=False, **settings):
        self.url, self.method, self.sends_amount = url, method, sends_amount
        self.settings = ConnectorSettings(provider="Sample Bureau", categories=["credit"], **settings)

    def request(self, subject, order):
        if order:
            return HttpRequest("GET", f"{self.url}/orders/{order.values['id']}")
        application = subject.application
        person = subject.applicant or application.applicants[0]
        amount = f"&amount={application.loan.amount}" * self.sends_amount
        query = f"id={person.identity['national_id']}&reference={application.application_id}{amount}"
        return HttpRequest(self.method, f"{self.url}{REPORTS}?{query}")

    def read(self, response, subject, order):
        if response.status >= 300 and not response.body.startswith(b'{"status"'):
            raise Failure("http_error", "the connector names no such status")
        answer = json.loads(response.body)
        if "order" in answer:
            return Pending(every_seconds=0.1, values={"id": answer["order"]})
        return SourceResult(status=answer.get("status", "found"), fields=answer)


class Rig:
    """Each provider has its own connection to Redis, as in a process of its own."""

    def __init__(self, redis_url, provider_url):
        self.redis_url, self.provider_url, self.prefix = redis_url, provider_url, f"credit:{uuid4().hex}"
        self._providers, self._connections = [], []

    def log(self, redis_url=None, lease_seconds=LEASE_SECONDS):
        redis = RedisConnection(Settings(redis_url=redis_url or self.redis_url, redis_prefix=self.prefix))
        self._connections.append(redis)
        return CallLog(redis, Dependency("redis"), 600, lease_seconds)

    def provider(self, url=None, *, log=None, version="1", **settings):
        connector = Connector("bureau", version, Bureau(url or self.provider_url, **settings))
        self._providers.append(ConnectorProvider(connector, log or self.log()))
        return self._providers[-1]

    async def close(self):
        async with asyncio.timeout(60):
            for provider in self._providers:
                await provider.close()
        for redis in self._connections:
            await redis.aclose()


def begin(provider, asked=None, applicant=0):
    return asyncio.create_task(provider.ask(asked or request(), applicant))


async def ask(provider, asked=None, applicant=0):
    return await asyncio.wait_for(begin(provider, asked, applicant), 60)


async def ask_many(provider, count, first=0):
    return await asyncio.gather(*(ask(provider, request(first + number)) for number in range(count)))


def outcome(result):
    return result.cause or result.status


async def until(condition):
    deadline = monotonic() + 60
    while not condition():
        assert monotonic() < deadline
        await asyncio.sleep(0.02)


def metric(name, **labels):
    return REGISTRY.get_sample_value(f"credit_fetch_{name}", {"source": "bureau", **labels}) or 0


@asynccontextmanager
async def serving(handler, tls=None, port=0):
    """A provider in this process, for what WireMock cannot play. It gives its URL."""
    runner = web.ServerRunner(web.Server(handler), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port, ssl_context=tls).start()
    try:
        yield f"{'https' if tls else 'http'}://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


async def answer(_):
    return web.json_response({"score": 700})


class HeldProvider:
    """A handler that answers only once `go` is set."""

    def __init__(self):
        self.calls, self.go = 0, asyncio.Event()

    async def __call__(self, http):
        self.calls += 1
        await self.go.wait()
        return await answer(http)
