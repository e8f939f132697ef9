import pytest
from redis import exceptions
from redis._parsers import BaseParser

from credit_worker import CreditError
from credit_worker.runtime.settings import Settings
from credit_worker.store.redis.address import Address
from credit_worker.store.redis.failures import redis_is_unavailable


def address(url, **settings):
    return Address(Settings(redis_url=url, **settings))


@pytest.mark.parametrize(
    ("url", "servers", "service", "options"),
    [
        ("redis://a", [("a", 6379)], None, {}),
        ("redis://u:p%40@a:1/2?socket_timeout=9", [("a", 1)], None, {"password": "p@", "db": 2, "socket_timeout": 9}),
        ("redis://:p@ss,word@a:1", [("a", 1)], None, {"password": "p@ss,word"}),
        ("redis://a:1,[::1]:2", [("a", 1), ("::1", 2)], None, {}),
        ("rediss+sentinel://:p@a,b:2/pins/3", [("a", 26379), ("b", 2)], "pins", {"password": "p", "db": 3}),
        ("unix:///run/redis.sock?db=1", [("localhost", 6379)], None, {"path": "/run/redis.sock", "db": 1}),
    ],
)
def test_the_forms_of_the_url(url, servers, service, options):
    parsed = address(url)
    assert (parsed.servers, parsed.service) == (servers, service)
    assert options.items() <= parsed.client(servers[0]).connection_pool.connection_kwargs.items()


def test_the_sentinels_are_not_sent_redis_s_password():
    parsed = address("redis+sentinel://user:secret@a/pins/3", redis_sentinel_password="other")
    options = parsed.client(("a", 1), sentinel=True).connection_pool.connection_kwargs
    assert (options["username"], options["password"], options["db"]) == (None, "other", 0)


@pytest.mark.parametrize("url", ["a:1", "http://a", "redis://:secret@a:x", "redis://a,", "redis+sentinel://a/0"])
def test_a_wrong_url_is_told_the_right_forms(url):
    with pytest.raises(CreditError, match="redis\\+sentinel://") as raised:
        address(url)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("reply", "is_transient"),
    [
        ("MASTERDOWN Link with MASTER is down", True),
        ("READONLY You can't write against a read only replica.", True),
        ("LOADING Redis is loading the dataset in memory", True),
        ("OOM command not allowed", True),
        ("CLUSTERDOWN The cluster is down", True),
        ("MOVED 1 a:1", True),
        ("ASK 1 a:1", True),
        ("TRYAGAIN Multiple keys request during rehashing of slot", True),
        ("BUSY Redis is busy running a script", True),
        ("MISCONF Errors writing to the AOF file", True),
        ("NOREPLICAS Not enough good replicas to write.", True),
        ("ERR max number of clients reached", True),
        ("ERR Error running script (call to f_1): @user_script:3: @user_script: 3: -READONLY You can't write", True),
        ("ERR Script attempted to access a non local key in a cluster node script: 1", True),
        ("WRONGPASS invalid username-password pair", False),
        ("NOAUTH Authentication required.", False),
        ("NOPERM no permissions to access the 'credit:pin:1:BUSY-ROOM' key", False),
        ("WRONGTYPE Operation against a key holding the wrong kind of value", False),
        ("BUSYKEY Target key name already exists.", False),
        ("CROSSSLOT Keys in request don't hash to the same slot", False),
        ("ERR unknown command 'EVALSHA'", False),
    ],
)
def test_only_transient_errors_are_waited_for(reply, is_transient):
    assert redis_is_unavailable(BaseParser.parse_error(reply)) is is_transient


def test_a_refusal_is_not_taken_for_a_broken_connection():
    assert redis_is_unavailable(exceptions.ConnectionError())
    assert not redis_is_unavailable(exceptions.AuthorizationError())
    assert not redis_is_unavailable(exceptions.InvalidResponse())


def test_options_of_the_url_that_would_break_or_weaken_the_worker():
    with pytest.raises(CreditError, match="unknown option 'foo'"):
        address("redis://a?foo=1")
    client = address("redis://a?decode_responses=true").client(("a", 1))
    assert client.connection_pool.connection_kwargs["decode_responses"] is False
    queries = ("", "?ssl_cert_reqs=none", "?ssl_check_hostname=false")
    assert [address(f"rediss://a{query}").verifies for query in queries] == [True, False, False]
