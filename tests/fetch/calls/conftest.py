import pytest
from structlog.testing import capture_logs

from testbed.proxy import Proxy
from testbed.redis_server import RedisServer
from tests.fetch.calls.rig import HeldProvider, Rig, serving


@pytest.fixture(scope="session")
def calls_redis(tmp_path_factory):
    """Providers log in to it with the permissions that the manual names."""
    server = RedisServer(tmp_path_factory.mktemp("redis"))
    server.ask("ACL", "SETUSER", "fetch", "on", ">secret", "~credit:*", "+@all", "-@dangerous", "+info")
    yield server
    server.kill()


@pytest.fixture
async def rig(calls_redis, wiremock):
    rig = Rig(calls_redis.url.replace("//", "//fetch:secret@"), wiremock.url)
    yield rig
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)  # tests raise it to make Redis refuse writes
    await rig.close()


@pytest.fixture
def redis_path(calls_redis):
    """One process's own path to Redis, which a test can cut."""
    path = Proxy(calls_redis.port)
    path.url = f"redis://127.0.0.1:{path.port}/0"
    yield path
    path.close()


@pytest.fixture
async def held(rig):
    provider = HeldProvider()
    async with serving(provider) as rig.provider_url:
        yield provider
        provider.go.set()


@pytest.fixture
def logs():
    with capture_logs() as events:
        yield events
