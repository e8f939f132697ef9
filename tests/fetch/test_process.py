"""`credit-worker fetch` on real Kafka and Redis, with WireMock counting the calls."""

import asyncio
import json
import signal
from collections import Counter, defaultdict

import pytest
from aiokafka import AIOKafkaProducer

from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import as_timestamp
from credit_worker.store.pins.store import now_ms, pin_key
from testbed.data_requests import application_of, data_request, vouch_for_the_pins
from testbed.fetch_process import drain_fetch, fetch_lag, start_fetch
from testbed.process import spare_port, wait_until
from testbed.wiremock import response

REPORT = {"score": 700}
CONNECTOR = """
request:
  url: {url}
  json: '{{id: applicant.identity.national_id}}'
status: '"found"'
fields:
  score: number(response.score)
"""
POLICY = """
format: 1
product: checked
currency: EUR
loan: {max_amount: 9000, max_term_months: 60}
pricing: {fixed_rate: 0.08, apr: eu}
sources:
  bureau: {for_each: applicant, fields: {score: number}}
verified:
  applicants.credit_score: applicant.sources.bureau.score
rules:
  - {feature: credit_score, from: 600, otherwise: reject, reason: low_score}
reasons:
  low_score: {message: Your credit score is too low.}
"""


class Lender:
    """A deployment without a worker. Its provider answers at once, but for applications that are `delayed`."""

    def __init__(self, stack, wiremock):
        self.stack, self.wiremock, self.folder = stack, wiremock, stack.folder / "connectors"
        self.folder.mkdir()
        wiremock.stub("/report", response(REPORT))

    def connector(self, name="bureau", url=None, **settings):
        text = CONNECTOR.format(url=url or f"{self.wiremock.url}/report")
        (self.folder / f"{name}.yaml").write_text(text + "".join(f"{k}: {v}\n" for k, v in settings.items()))

    def delayed(self, prefix, seconds):
        self.wiremock.stub("/report", response(REPORT, seconds=seconds), bodyPatterns=[{"contains": f'"{prefix}'}])

    def start(self, **options):
        return start_fetch(self.stack, self.folder, **options)

    def ask(self, *names, source="bureau", key=None):
        """With one `key`, they share a partition."""
        requests = [data_request(application_of(name), source) for name in names]
        self.stack.kafka.produce(self.stack.topic["data_requests"], [r._replace(key=key or r.key) for r in requests])

    def calls(self):
        return Counter(json.loads(call["body"])["id"].removesuffix("/0") for call in self.wiremock.calls("/report"))

    def answers(self):
        """By application, each answer that was published."""
        answers = defaultdict(list)
        for record in self.stack.records("data_results"):
            result = json.loads(record.value)
            answers[record.key.decode()] += result["data"][result["question"]["source"]]
        return answers

    def statuses(self):
        """It also checks that an application's results all agree."""
        answers = self.answers()
        assert {name: each for name, each in answers.items() if each.count(each[0]) != len(each)} == {}
        return {name: each[0]["status"] for name, each in answers.items()}

    def drain(self, source="bureau"):
        drain_fetch(self.stack, [source])


@pytest.fixture
def lender(deployed, wiremock):
    vouch_for_the_pins(deployed)
    return Lender(deployed, wiremock)


def numbered(prefix, count):
    return [f"{prefix}-{number}" for number in range(count)]


def partitions_of(process):
    assigned = [line["partitions"] for line in process.events("assigned") if line["source"] == "bureau"]
    return assigned[-1] if assigned else []


def test_kill_9_before_during_and_after_a_call_never_makes_a_second(lender):
    lender.connector(max_concurrent=2, timeout_seconds=5)
    lender.delayed("during", 30)
    first = lender.start()
    lender.ask("during-1", "after", key=b"one")
    wait_until(lender.answers, "the quick call's result")
    lender.ask("during-2", key=b"one")
    wait_until(lambda: len(lender.calls()) == 3, "the second slow call")
    lender.ask("before", key=b"one")
    first.kill()
    assert (fetch_lag(lender.stack, "bureau"), "before" in lender.calls()) == (4, False)
    lender.start()
    lender.drain()
    assert lender.statuses() == {"before": "found", "during-1": "failed", "during-2": "failed", "after": "found"}
    assert (set(lender.calls().values()), len(lender.answers()["after"])) == ({1}, 2)


def test_rebalances_during_calls_cost_no_second_call_and_no_failure(lender):
    lender.connector(max_concurrent=50, timeout_seconds=60)
    lender.delayed("slow", 12)
    first, names = lender.start(), numbered("slow", 12)
    lender.ask(*names)
    wait_until(lambda: len(lender.calls()) == len(names), "the calls to begin")
    second = lender.start()
    wait_until(lambda: partitions_of(second), "the second process to have partitions")
    assert first.metric("credit_fetch_calls_in_flight") == len(names), "the rebalance waited for the provider"
    lender.drain()
    assert (lender.statuses(), lender.calls()) == (dict.fromkeys(names, "found"), Counter(names))
    assert second.metric("credit_fetch_results_total") > 0


def test_two_processes_make_one_call_for_a_request_that_is_sent_again_and_again(lender):
    lender.connector(max_concurrent=50)
    lender.delayed("A", 0.5)
    processes, names = [lender.start(ready=False), lender.start(ready=False)], numbered("A", 20)
    wait_until(lambda: sorted(len(partitions_of(each)) for each in processes) == [1, 2], "both to have partitions")
    requests = [data_request(application_of(name), "bureau") for name in names]
    on_any_partition = [request._replace(key=None) for request in requests * 4]
    lender.stack.kafka.produce(lender.stack.topic["data_requests"], on_any_partition)
    lender.drain()
    lender.ask(*names)
    lender.drain()
    assert (lender.statuses(), lender.calls()) == (dict.fromkeys(names, "found"), Counter(names))
    assert all(process.metric("credit_fetch_results_total") for process in processes)
    assert sum(process.metric("credit_fetch_saved_calls_total") for process in processes) >= 80


def test_a_slow_provider_and_a_dead_one_delay_only_their_own_requests(lender):
    lender.connector()
    lender.connector("slow", max_concurrent=1, timeout_seconds=120)
    lender.connector("dead", f"http://127.0.0.1:{spare_port()}/report")
    lender.delayed("slow", 100)
    process, quick = lender.start(), numbered("quick", 30)
    lender.ask(*numbered("slow", 300), source="slow")
    lender.ask(*numbered("dead", 300), source="dead")
    lender.ask(*quick)
    lender.drain()
    assert lender.statuses() == dict.fromkeys(quick, "found")
    wait_until(lambda: process.metric("credit_fetch_paused", source="dead"), "the pause")

    def lags():
        return [process.metric("credit_fetch_lag_records", source=source) for source in ("bureau", "slow", "dead")]

    wait_until(lambda: lags()[0] == 0 and lags()[1] == 630 and lags()[2] >= 330, "the lag to show")
    assert process.metric("credit_fetch_oldest_request_seconds", source="slow") > 0
    assert process.metric("credit_fetch_wait_seconds_count", source="bureau") == len(quick)
    assert (process.get("/readyz")[0], process.get("/healthz")[0]) == (200, 200)


def test_a_backlog_beyond_the_providers_capacity_is_read_on_after_a_pause(lender):
    lender.connector(max_concurrent=1)
    lender.delayed("slow", 6)  # longer than the group's session
    process, names = lender.start(), numbered("waiting", 300)
    lender.ask("slow")
    wait_until(lender.calls, "the slow call")
    assignments = len(process.events("assigned"))
    lender.ask(*names)
    lender.drain()
    assert lender.calls() == Counter(["slow", *names])
    assert (lender.stack.kafka.size(lender.stack.topic["data_results"]), len(lender.answers())) == (301, 301)
    assert len(process.events("assigned")) == assignments


def test_sigterm_publishes_the_calls_that_have_begun_and_begins_no_other(lender):
    lender.connector(max_concurrent=2)
    lender.delayed("begun", 3)
    process = lender.start()
    lender.ask("begun-1", "begun-2", key=b"one")
    wait_until(lambda: len(lender.calls()) == 2, "the calls to begin")
    lender.ask("queued-1", "queued-2", key=b"one")
    assert process.terminate() == 0
    assert (lender.statuses(), len(lender.calls())) == ({"begun-1": "found", "begun-2": "found"}, 2)
    assert (fetch_lag(lender.stack, "bureau"), process.events("stopped")[0]["committed"]) == (2, True)
    lender.start()
    lender.drain()
    assert (list(lender.statuses().values()), list(lender.calls().values())) == (["found"] * 4, [1] * 4)


def test_requests_wait_while_redis_is_away_or_emptied(lender):
    lender.connector()
    process, redis = lender.start(), lender.stack.redis
    redis.kill()
    lender.ask("A")
    wait_until(lambda: "redis" in process.waiting_for(), "the outage to show")
    redis.start()
    wait_until(lambda: "emptied" in process.waiting_for().get("pins", ""), "the emptied Redis to show")
    assert (lender.calls(), process.get("/healthz")[0]) == ({}, 200)
    vouch_for_the_pins(lender.stack)
    lender.drain()
    assert (lender.statuses(), lender.calls()) == ({"A": "found"}, {"A": 1})
    process.wait_ready()


def test_an_emptied_redis_costs_a_second_call_only_for_what_is_not_decided(lender):
    lender.connector()
    stack, first = lender.stack, lender.start()
    lender.ask("decided", "undecided")
    lender.drain()
    assert first.terminate() == 0
    stack.kafka.delete_group(f"{stack.group}-fetch-bureau")
    stack.redis.ask("FLUSHALL")
    rebuilt = Pin("0" * 64, "policy", "rates", "engine", as_timestamp(now_ms()))
    stack.redis.ask("SET", pin_key("credit", "decided", 1), rebuilt.encode())
    vouch_for_the_pins(stack)
    lender.start()
    lender.drain()
    assert lender.calls() == {"decided": 1, "undecided": 2}
    results = [json.loads(record.value) for record in stack.records("data_results") if record.key == b"decided"]
    assert [list(result["data"]) for result in results] == [["bureau"], []]


def test_lost_offsets_and_an_emptied_redis_repeat_a_decision_without_a_call(lender):
    stack = lender.stack
    (stack.folder / "checked.yaml").write_text(POLICY)
    stack.cli("policy", "publish", stack.folder / "checked.yaml", "--activate")
    lender.connector()
    worker, first = stack.start_worker(), lender.start()
    loan, person = {"amount": "5000", "currency": "EUR", "term_months": 24}, {"identity": {"national_id": "A/0"}}
    stack.send([{"application_id": "A", "product": "checked", "loan": loan, "applicants": [person]}])
    (decision,) = stack.records("decisions", 1)
    assert (first.terminate(), worker.terminate()) == (0, 0)
    stack.kafka.delete_group(f"{stack.group}-fetch-bureau")
    stack.redis.ask("FLUSHALL")
    second = lender.start(ready=False)
    wait_until(lambda: "pins" in second.waiting_for(), "the request to wait for the pins")
    stack.start_worker()
    assert [record.value for record in stack.records("decisions", 2)] == [decision.value] * 2
    assert (lender.calls(), json.loads(decision.value)["outcome"]) == ({"A": 1}, "approve")


def test_a_connector_that_is_added_later_pays_for_no_earlier_request(lender):
    without_connectors = start_fetch(lender.stack)
    lender.ask("early")
    lender.stack.kafka.produce(lender.stack.topic["data_requests"], [(b"junk", b"junk")])
    lender.drain(None)
    assert without_connectors.terminate() == 0
    lender.connector()
    lender.start()
    lender.ask("late")
    lender.drain()
    assert (lender.statuses(), lender.calls()) == ({"early": "failed", "late": "found"}, {"late": 1})
    assert lender.answers()["early"][0]["cause"] == "no_connector"
    (letter,) = map(json.loads, lender.stack.cli("dlq", "list", "--json").stdout.splitlines())
    assert (letter["cause"], letter["origin"]["topic"]) == ("invalid_json", lender.stack.topic["data_requests"])


def test_without_connectors_it_answers_for_history(lender):
    process, first = start_fetch(lender.stack), application_of("first")
    for application in (first, first | {"application_id": "second"}):
        lender.stack.kafka.produce(
            lender.stack.topic["data_requests"], [data_request(application, "history", None, days=30)]
        )
        lender.drain("history")
    results = {record.key: json.loads(record.value) for record in lender.stack.records("data_results")}
    (earlier,) = results[b"second"]["data"]["history"]["fields"]["applications"]
    assert (earlier["application_id"], earlier["outcome"], process.terminate()) == ("first", "pending", 0)


def test_a_process_that_lacks_a_connector_leaves_its_requests_to_one_that_has_it(lender):
    lender.connector()
    lacking, having = start_fetch(lender.stack), lender.start()
    lender.delayed("left", 1)
    lender.ask(*numbered("left", 12))
    drain_fetch(lender.stack, ["bureau", None])
    assert list(lender.statuses().values()) == ["found"] * 12
    assert lacking.metric("credit_fetch_results_total") == 0
    assert having.terminate() == 0
    wait_until(lambda: lender.ask(f"late-{now_ms()}") or "failed" in lender.statuses().values(), "no_connector")


def test_each_group_accounts_for_expired_offsets_and_transaction_markers(lender):
    lender.connector()
    topic = lender.stack.topic["data_requests"]
    lender.ask(*numbered("gone", 5))
    lender.stack.kafka.expire(topic)

    async def abort_one():
        _, value, headers = data_request(application_of("aborted"), "bureau")
        async with AIOKafkaProducer(bootstrap_servers=lender.stack.kafka.bootstrap, transactional_id=topic) as producer:
            await producer.begin_transaction()
            await producer.send_and_wait(topic, value, b"one", headers=headers)
            await producer.abort_transaction()

    asyncio.run(abort_one())
    lender.ask("kept", key=b"one")
    process = lender.start()
    drain_fetch(lender.stack, ["bureau", "history", None])
    expired = [process.metric("credit_fetch_expired_records_total", source=each) for each in ("_other", "bureau")]
    assert (lender.calls(), expired) == ({"kept": 1}, [5, 0]), "a connector that is added has missed nothing"


def test_a_recreated_topic_is_read_from_its_start(lender):
    lender.connector()
    process, topic = lender.start(CREDIT_KAFKA_SESSION_TIMEOUT_MS="30000"), lender.stack.topic["data_requests"]
    lender.ask(*numbered("old", 6))
    lender.drain()
    process.signal(signal.SIGSTOP)
    lender.stack.kafka.delete([topic])
    lender.stack.kafka.create(topic, 3)
    lender.ask(*numbered("new", 40))
    process.signal(signal.SIGCONT)
    wait_until(lambda: len(lender.answers()) == 46, "every result")
    assert set(lender.calls().values()) == {1}


def test_it_waits_for_its_topics_and_says_so(stack):
    waiting = start_fetch(stack, ready=False)
    wait_until(lambda: "run `credit-worker init`" in str(waiting.waiting_for()), "the advice")
    assert (waiting.get("/healthz")[0], waiting.terminate()) == (200, 0)
    process = start_fetch(stack, ready=False)
    stack.cli("init", "--partitions", 1)
    process.wait_ready()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("max_concurrent: many", "bureau.yaml:8"),
        ("login: {basic: {username: lender, password_file: absent.txt}}", "`bureau`: `login.basic.password_file`"),
    ],
)
def test_a_bad_connector_or_secret_stops_it_at_the_start(stack, line, said):
    (stack.folder / "bureau.yaml").write_text(CONNECTOR.format(url="http://127.0.0.1:1/report") + line)
    done = stack.cli("fetch", check=False, CREDIT_CONNECTORS_DIR=str(stack.folder), CREDIT_HTTP_PORT="0")
    assert (done.returncode, said in json.loads(done.stderr)["error"]) == (1, True), done.stderr
