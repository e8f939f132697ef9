"""`history` on real Kafka and Redis."""

import asyncio
from contextlib import AsyncExitStack, aclosing, closing
from dataclasses import replace

import orjson
import pytest

from credit_worker.fetch.history.facts import of_question
from credit_worker.fetch.history.lists import MAX_APPLICATIONS, Lists
from credit_worker.fetch.history.progress import Progress
from credit_worker.fetch.history.session import HistoryLost, Session
from credit_worker.fetch.history.source import History
from credit_worker.kafka.clients import new_producer, running
from credit_worker.kafka.formats import Formats
from credit_worker.kafka.topic_limits import DAY_MS
from credit_worker.runtime.settings import Settings
from credit_worker.store.redis.connection import RedisConnection
from testbed.proxy import Proxy
from testbed.redis_groups import LaggingReplica, RedisCluster
from testbed.redis_server import Binary, RedisServer
from tests.fetch.history.events import NOW, Sent, ago, erasure
from tests.helpers import household, program_or_skip

FOLLOWED = ("audit", "resolutions", "erasures", "refusals", "data_requests")
ASKER = Sent("asker", days_ago=0)


class Scene:
    def __init__(self, stack, exits):
        self.stack, self.exits, self._jobs = stack, exits, []

    def settings(self, **changes):
        topics = {f"topic_{name}": topic for name, topic in self.stack.topic.items()}
        servers = {"kafka_bootstrap": self.stack.kafka.bootstrap, "redis_url": self.stack.env["CREDIT_REDIS_URL"]}
        return Settings(**topics | servers | changes)

    def redis(self, **changes):
        self.exits.push_async_callback((redis := RedisConnection(self.settings(**changes))).aclose)
        return redis

    def start(self, **changes):
        history = History(self.settings(**changes), self.redis(**changes))
        self._jobs.append(asyncio.create_task(history.run()))
        self.exits.push_async_callback(self.stop)
        return history

    async def stop(self):
        while self._jobs:
            (job := self._jobs.pop()).cancel()
            await asyncio.wait([job])
            assert job.cancelled(), job.exception()

    async def kafka(self, method, topic, *arguments):
        return await asyncio.to_thread(getattr(self.stack.kafka, method), self.stack.topic[topic], *arguments)

    async def create(self, *topics):
        for topic in topics:
            await self.kafka("create", topic, 2)

    async def write(self, topic, *events):
        def pair(event):
            if topic == "erasures":
                return event.message()[:2]
            return event.get("application", event)["application_id"].encode(), orjson.dumps(event)

        await self.kafka("produce", topic, list(map(pair, events)))

    async def ask(self, history, sent=ASKER, days=30):
        asking = asyncio.ensure_future(history.ask(sent.question(days), None))
        await asyncio.wait([asking, *self._jobs], timeout=90, return_when=asyncio.FIRST_COMPLETED)
        for job in self._jobs:
            assert not job.done(), job.result()
        return asking.result()

    async def outcomes(self, history, sent=ASKER, days=30):
        """By application, or the cause of a failure."""
        result = await self.ask(history, sent, days)
        return result.cause or {row["application_id"]: row["outcome"] for row in result.fields["applications"]}


@pytest.fixture
async def bare(stack):
    async with AsyncExitStack() as exits:
        yield Scene(stack, exits)


@pytest.fixture
async def scene(bare):
    await bare.create("decisions", *FOLLOWED)
    return bare


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.05)


def stored(server):
    keys = server.ask("KEYS", "*:history:[ac]:*")
    return b" ".join([*keys, *(server.ask("GET", key) or b"" for key in keys if b":a:" in key)])


async def lists_in(redis):
    await (session := Session(redis)).begin(400)
    return Lists(await Progress.read(session))


async def add_and_read(lists, sent):
    own = of_question(sent.question())
    others = await lists.add_and_read(own, own.entry.versions[0].customers, NOW - 30 * DAY_MS)
    return {each.loan.application_id for each in others}


@pytest.mark.parametrize("binary", Binary)
async def test_the_answer_is_the_same_after_a_rebuild(scene, binary, tmp_path):
    scene.exits.callback((server := RedisServer(tmp_path, binary=binary)).kill)
    rights = "~credit:*", "+@all", "-@dangerous", "+info", "+cluster|slots"
    server.ask("ACL", "SETUSER", "fetch", "on", ">secret", *rights)
    history = scene.start(redis_url=server.url.replace("//", "//fetch:secret@"))
    joint, countered = Sent("joint", ("ann", "bob"), days_ago=2), Sent("countered ü", ("bob",), days_ago=3)
    unlisted = Sent("old", days_ago=31), Sent("stranger", ("cy",)), Sent("nobody's", ()), Sent("erased")
    waiting, refused = Sent("waiting", amount="0.125"), Sent("refused")
    await scene.write("resolutions", countered.resolution(amount="3000.5"))
    await scene.write("audit", joint.audit("reject"), countered.audit("refer"), *(s.audit() for s in unlisted))
    await scene.write("data_requests", waiting.request(), refused.request())
    await scene.write("refusals", refused.refusal())
    await scene.write("erasures", erasure("erased", revision=1))

    asker = replace(ASKER, customers=("ann", "bob"))
    result = await scene.ask(history, asker)
    same = {"product": "consumer", "currency": "EUR"}
    assert result.fields == {
        "days": 30,
        "applications": [
            same | {"application_id": "waiting", "amount": "0.125", "received_at": ago(1), "outcome": "pending"},
            same | {"application_id": "joint", "amount": "5000.00", "received_at": ago(2), "outcome": "reject"},
            same | {"application_id": countered.id, "amount": "3000.50", "received_at": ago(3), "outcome": "approve"},
        ],
    }
    assert "lender's own" in result.provider
    assert not any(word in stored(server) for word in (b"ann", b"bob", b"erased", b"nobody"))
    assert [key for key in server.ask("KEYS", "*") if server.ask("TTL", key) < 0] == [b"credit:history-progress"]

    server.ask("FLUSHALL")
    assert (await scene.ask(history, asker)).fields == result.fields
    await scene.write("audit", waiting.audit(days_ago=0))
    assert (await scene.outcomes(history))["waiting"] == "approve"


async def test_the_window_counts_from_when_the_asker_was_sent(scene):
    await scene.write("audit", Sent("neighbour", days_ago=3.5).audit(), Sent("ancient", days_ago=402).audit())
    history = scene.start()
    assert await scene.outcomes(history, Sent("delayed", days_ago=3), days=1) == {"neighbour": "approve"}
    assert await scene.outcomes(history, days=1) == {}
    assert set(await scene.outcomes(history, days=400)) == {"neighbour", "delayed"}
    assert b"ancient" not in stored(scene.stack.redis)
    assert await scene.outcomes(history, days=401) == "window_too_long"
    assert await scene.outcomes(history, Sent("delayed", days_ago=3), days=400) == "window_too_long"
    assert await scene.outcomes(history, Sent("anonymous", (), revision=2)) == "no_customer_id"

    await scene.stop()
    assert "ancient" in await scene.outcomes(scene.start(history_days=500), days=450)


async def test_on_a_cluster_one_of_two_sees_the_other_and_an_emptied_shard_is_rebuilt(scene, tmp_path):
    program_or_skip("redis-server")
    cluster = scene.exits.enter_context(closing(RedisCluster(tmp_path)))
    scene.stack.env["CREDIT_REDIS_URL"] = cluster.url
    one, other = await lists_in(scene.redis()), await lists_in(scene.redis())
    for number in range(100):
        customers = f"x{number}", f"y{number}"
        pair = Sent(f"a{number}", customers), Sent(f"b{number}", customers[number % 2 :])
        seen = await asyncio.gather(add_and_read(one, pair[0]), add_and_read(other, pair[1]))
        assert seen[0] == {pair[1].id} or seen[1] == {pair[0].id}

    expected = {f"A{number}": "approve" for number in range(30)}
    await scene.write("audit", *(Sent(name).audit() for name in expected))
    histories = scene.start(), scene.start()
    for number, shard in enumerate(cluster.primaries()):
        assert await scene.outcomes(histories[number % 2]) == expected
        shard.ask("FLUSHALL")
    assert await scene.outcomes(histories[0]) == expected
    await asyncio.to_thread(cluster.move_slots, range(300), *cluster.primaries()[:2])
    assert await scene.outcomes(histories[1]) == expected


async def test_applications_that_arrive_together_at_two_processes_see_each_other(scene):
    histories = scene.start(), scene.start()
    burst = [Sent(f"A{number}", days_ago=0) for number in range(40)]
    seen = await asyncio.gather(*(scene.outcomes(histories[n % 2], sent) for n, sent in enumerate(burst)))
    for number, sent in enumerate(burst):
        assert sent.id not in seen[number]
        assert all(burst[n].id in seen[number] or sent.id in seen[n] for n in range(number))


async def test_a_failover_that_loses_writes_is_noticed_and_made_good(scene):
    replica = LaggingReplica(scene.stack.redis)
    scene.exits.callback(replica.server.kill)
    address = scene.exits.enter_context(closing(Proxy(scene.stack.redis.port)))
    url = f"redis://127.0.0.1:{address.port}/0"
    history, redis = scene.start(redis_url=url), scene.redis(redis_url=url)
    lists = await lists_in(redis)
    await scene.write("audit", Sent("kept").audit())
    assert await scene.outcomes(history) == {"kept": "approve"}
    scene.stack.redis.ask("WAIT", 1, 10_000)
    await until(lambda: b"kept" in stored(replica.server))
    promoted = replica.promote()
    await scene.write("audit", Sent("lost").audit())
    assert "lost" in await scene.outcomes(history)
    await add_and_read(lists, Sent("unpublished", ("bob",)))

    address.target = promoted.port
    scene.stack.redis.kill()
    assert await scene.outcomes(history) == {"kept": "approve", "lost": "approve"}
    await redis.reconnect()
    with pytest.raises(HistoryLost):
        await add_and_read(lists, Sent("next", ("bob",)))


async def test_evicted_and_damaged_keys_are_rebuilt(scene):
    redis, expected = scene.stack.redis, {f"A{number}": "approve" for number in range(50)}
    await scene.write("audit", *(Sent(name).audit() for name in expected))
    history = scene.start()
    assert await scene.outcomes(history) == expected
    redis.ask("CONFIG", "SET", "maxmemory-policy", "volatile-random", "maxmemory", 1)
    redis.ask("CONFIG", "SET", "maxmemory", 0)
    assert b"A1" not in stored(redis)
    assert await scene.outcomes(history) == expected
    redis.ask("SET", next(key for key in redis.ask("KEYS", "*:a:*") if b'"A7"' in redis.ask("GET", key)), b"\xff")
    assert await scene.outcomes(history) == expected


async def test_a_question_waits_for_redis_and_for_the_audit_topic_alone(bare):
    history = bare.start()
    (dependency,), asking = history.dependencies, asyncio.ensure_future(bare.outcomes(history))
    await until(lambda: "has no topic" in dependency.problem)
    bare.stack.redis.kill()
    await bare.create("audit")
    await bare.write("audit", Sent("A").audit("refer"))
    await until(lambda: "ConnectionError" in dependency.problem)
    assert not asking.done()
    bare.stack.redis.start()
    assert (await asking, dependency.problem) == ({"A": "refer"}, None)

    await bare.create("resolutions")
    await bare.write("resolutions", Sent("A").resolution("reject"))
    async with asyncio.timeout(60):
        while await bare.outcomes(history) != {"A": "reject"}:
            await asyncio.sleep(0.5)


async def test_a_window_that_kafka_no_longer_covers_fails_once_redis_is_lost(scene):
    await scene.write("audit", Sent("A").audit())
    await scene.write("resolutions", Sent("nobody's").resolution())
    history = scene.start()
    assert await scene.outcomes(history) == {"A": "approve"}
    await scene.kafka("expire", "resolutions")
    await scene.write("audit", Sent("B", ("bob",)).audit("refer"))
    assert await scene.outcomes(history, Sent("bob's", ("bob",))) == {"B": "refer"}

    scene.stack.redis.ask("FLUSHALL")
    assert await scene.outcomes(history) == {"A": "approve"}
    assert await scene.outcomes(history, Sent("bob's", ("bob",))) == "history_incomplete"

    await scene.kafka("expire", "audit")
    assert await scene.outcomes(history) == {"A": "approve"}
    scene.stack.redis.ask("FLUSHALL")
    assert await scene.outcomes(history) == "history_incomplete"


async def test_a_retention_that_is_longer_than_the_window_is_enough(bare):
    await bare.kafka("create", "audit")
    await bare.write("audit", Sent("removed").audit())
    await bare.kafka("expire", "audit")
    await bare.kafka("configure", "audit", {"retention.ms": str(90 * DAY_MS)})
    async with running(new_producer(bare.settings(), None, 16_384), bare.settings()) as producer:
        for sent in Sent("oldest", days_ago=80), Sent("recent", days_ago=2):
            value, at = orjson.dumps(sent.audit()), NOW - sent.days_ago * DAY_MS
            await producer.send_and_wait(bare.stack.topic["audit"], value, timestamp_ms=at)
    history = bare.start()
    assert await bare.outcomes(history, days=79) == {"recent": "approve"}
    assert await bare.outcomes(history, days=81) == "history_incomplete"


async def test_a_recreated_topic_is_read_again_and_a_recreated_audit_topic_is_a_gap(scene):
    async def recreate(topic):
        await scene.stop()
        await asyncio.to_thread(scene.stack.kafka.delete, [scene.stack.topic[topic]])
        await scene.create(topic)

    await scene.write("data_requests", Sent("A").request())
    assert await scene.outcomes(scene.start()) == {"A": "pending"}
    await recreate("data_requests")
    await scene.write("data_requests", Sent("A", revision=2, customers=()).request(), Sent("B").request())
    assert await scene.outcomes(scene.start()) == {"B": "pending"}
    await recreate("audit")
    assert await scene.outcomes(scene.start()) == "history_incomplete"


async def test_an_erasure_deletes_from_redis_and_keeps_repeats_out(scene):
    named, old, redis = Sent("named"), Sent("outdated", days_ago=20), scene.stack.redis
    await scene.write("audit", named.audit(), old.audit(), Sent("kept").audit())
    history = scene.start(redis_prefix="a[1]*")
    assert len(await scene.outcomes(history)) == 3
    await scene.write("erasures", erasure("named", 0.5, revision=1), erasure(days_ago=10))
    assert await scene.outcomes(history) == {"kept": "approve"}
    await until(lambda: b"outdated" not in stored(redis))
    await until(lambda: redis.ask("ZCARD", *redis.ask("KEYS", "*:c:*")) == 2)
    await scene.write("audit", named.audit(days_ago=0), old.audit(days_ago=0))
    assert await scene.outcomes(history) == {"kept": "approve"}
    redis.ask("FLUSHALL")
    assert await scene.outcomes(history) == {"kept": "approve"}
    assert b"named" not in stored(redis)


async def test_a_list_is_whole_or_failed(scene):
    history, redis = scene.start(), scene.stack.redis
    await scene.write("audit", *(Sent(f"A{number}", days_ago=5).audit() for number in range(MAX_APPLICATIONS)))
    assert len(await scene.outcomes(history)) == MAX_APPLICATIONS
    await scene.write("audit", Sent("bob's", ("bob",)).audit())
    assert await scene.outcomes(history, replace(ASKER, customers=("ann", "bob"))) == "too_many_applications"

    await scene.write("audit", *(Sent(f"B{number}", days_ago=6).audit() for number in range(2000)), Sent("C").audit())
    await scene.write("erasures", *(erasure(f"A{number}", revision=1) for number in range(50)))
    assert await scene.outcomes(history) == "too_many_applications"
    assert await scene.outcomes(history, days=2) == {"C": "approve"}
    assert max(redis.ask("ZCARD", key) for key in redis.ask("KEYS", "*:c:*")) == MAX_APPLICATIONS + 2

    await scene.write("audit", *(Sent("😀" * 125 + str(number), ("cy",)).audit() for number in range(450)))
    assert await scene.outcomes(history, Sent("cy's", ("cy",))) == "too_many_applications"


async def test_it_reads_what_a_worker_writes(bare):
    def decide():
        bare.stack.cli("init", "--sample-rates", "--partitions", 2)
        bare.stack.start_worker()
        known = {"applicants.0.customer_id": "ann"}
        huge = household(known | {"loan.amount": "90000000"}, application_id="huge")
        bare.stack.send([household(known, application_id="usual"), huge, household(application_id="nobody's")])
        return {each["application_id"]: each for each in bare.stack.decisions(3)}

    decisions = await asyncio.to_thread(decide)
    rows = (await bare.ask(bare.start())).fields["applications"]
    assert {row["application_id"]: row["outcome"] for row in rows} == {"usual": "approve", "huge": "reject"}
    for row in rows:
        assert row["amount"] == decisions[row["application_id"]]["request"]["amount"]


@pytest.mark.parametrize("output_format", ["avro", "protobuf"])
async def test_it_reads_resolutions_and_refusals_by_their_schemas(scene, registry, output_format):
    countered, refused = Sent("countered"), Sent("refused")
    settings = scene.settings(schema_registry_url=registry.url, output_format=output_format)
    async with aclosing(Formats(settings, ("resolution", "refusal"))) as formats:
        await formats.register()
        for kind, event in ("resolution", countered.resolution(amount="3000.50")), ("refusal", refused.refusal()):
            value = formats.encode(kind, orjson.dumps(event))
            await scene.kafka("produce", f"{kind}s", [(event["application_id"].encode(), value)])
    await scene.write("audit", countered.audit("reject"))
    await scene.write("data_requests", refused.request())
    (row,) = (await scene.ask(scene.start(schema_registry_url=registry.url))).fields["applications"]
    assert (row["application_id"], row["outcome"], row["amount"]) == ("countered", "approve", "3000.50")
