"""Which requests are passed back unanswered because their revision has a pin."""

import asyncio

import pytest

from credit_contracts import DataRequest
from credit_worker.fetch.decided import DecidedRevisions
from credit_worker.runtime.settings import Settings
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import as_timestamp
from credit_worker.store.redis.connection import RedisConnection
from testbed.data_requests import application_of, data_request
from testbed.redis_server import RedisServer
from tests.stream.rig import until

WRITTEN_MS = 1_800_000_000_000
REQUEST = DataRequest.model_validate_json(data_request(application_of("A") | {"revision": 2}, "bureau").value)


def pin_at(ms):
    return Pin("0" * 64, "policy", "rates", "engine", as_timestamp(ms)).encode()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    server = RedisServer(tmp_path_factory.mktemp("redis"))
    yield server
    server.kill()


@pytest.fixture
async def decided(server):
    server.ask("FLUSHALL")
    server.ask("SET", "credit:pins-complete", 1)
    redis = RedisConnection(Settings(redis_url=server.url, redis_prefix="credit"))
    yield DecidedRevisions(redis)
    await redis.aclose()


@pytest.mark.parametrize(
    ("key", "stored", "expected"),
    [
        ("2:A", pin_at(WRITTEN_MS + 1), True),
        ("2:A", pin_at(WRITTEN_MS), False),
        ("2:A", pin_at(WRITTEN_MS - 1), False),
        ("1:A", pin_at(WRITTEN_MS + 1), False),
        ("2:A", b"\xff not a pin", False),
    ],
    ids=["later", "at once", "earlier", "of another revision", "damaged"],
)
async def test_only_a_later_pin_of_the_same_revision_counts(server, decided, key, stored, expected):
    server.ask("SET", f"credit:pin:{key}", stored)
    assert await decided.decided_since(REQUEST, WRITTEN_MS) is expected


async def test_an_emptied_redis_is_not_taken_to_have_no_pin(server, decided):
    server.ask("FLUSHALL")
    asking = asyncio.create_task(decided.decided_since(REQUEST, WRITTEN_MS))
    await until(lambda: decided.dependency.problem)
    server.ask("MSET", "credit:pin:2:A", pin_at(WRITTEN_MS + 1), "credit:pins-complete", 1)
    assert (await asking, decided.dependency.problem) == (True, None)


async def test_a_worker_that_asks_again_and_again_is_slowed(server, decided):
    server.ask("SET", "credit:pin:2:A", pin_at(WRITTEN_MS + 60_000))
    assert await decided.decided_since(REQUEST, WRITTEN_MS)
    again = asyncio.create_task(decided.decided_since(REQUEST, WRITTEN_MS + 10))
    assert not (await asyncio.wait([again], timeout=0.2))[0]
    assert await again
