"""What one worker and the server commands show: JSON, routes, metrics and Kafka headers."""

import json
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from testbed.process import wait_until
from testbed.release.applications import applications
from testbed.release.facts import json_keys
from testbed.stack import Stack
from testbed.worker_process import COMMAND, WorkerProcess

_MAPPING = Path(__file__).parents[2] / "examples" / "mappings" / "broker.yaml"
_NO_JAVA = {"PATH": "", "JAVA_HOME": ""}  # the embedded broker starts sooner
_TRACE = [("traceparent", b"00-" + b"1" * 32 + b"-" + b"2" * 16 + b"-01"), ("tracestate", b"a=b")]


class Served:
    """`command` starts the release that is looked at. The steps build on each other."""

    def __init__(self, stack: Stack, policies: Path, command: Sequence[str] = COMMAND) -> None:
        self._stack, self._policy, self._command = stack, policies / "household.yaml", command
        *self._households, self._late = [a for a in applications(140) if a["product"] == "household"]

    def __iter__(self) -> Iterator[str]:
        yield from self._set_up()
        worker = self._stack.start_worker(release=self._command, CREDIT_REDIS_GRACE_SECONDS="300")
        yield from self._traffic()
        wait_until(lambda: "credit_consumer_lag_records{" in worker.get("/metrics")[1], "the lag to be measured")
        yield from _http(worker)
        self._decide_without_redis(worker)
        refusals = ["refusals"] if self._has("tail", "--refusals") else []
        for topic in ("decisions", "audit", "shadow", "dlq", *refusals):
            for record in self._stack.records(topic):
                yield from (f"topic {topic} has header {name}" for name, _ in record.headers)
        if self._has("desk"):
            yield from self._desk()
        yield from self._recovery()
        yield from self._embedded()

    def _json(self, name: str, *arguments: object) -> Iterator[str]:
        done = self._stack.cli(*name.split(), *arguments, "--json", release=self._command, check=False)
        if not done.stdout:
            raise RuntimeError(f"{name} printed nothing: {done.stderr[-2000:]}")
        return json_keys(name, done.stdout)

    def _set_up(self) -> Iterator[str]:
        trial = self._stack.folder / "trial.yaml"
        trial.write_text(self._policy.read_text().replace("max_amount: ", "max_amount: 1", 1))
        yield from self._json("init", "--sample-rates", "--partitions", 1)
        if self._has("doctor"):
            yield from self._json("doctor")
        yield from self._json("rates set", "EURIBOR3M", 0.02)
        yield from self._json("rates list")
        yield from self._json("policy publish", self._policy, "--activate")
        yield from self._json("policy publish", trial)
        yield from self._json("policy activate", "household")
        yield from self._json("policy rollback", "household")
        yield from self._json("policy shadow", "household")
        yield from self._json("policy list")
        if self._has("mapping"):
            yield from self._json("mapping test", _MAPPING)
            yield from self._json("mapping publish", _MAPPING, "--activate")
            yield from self._json("mapping activate", _MAPPING.stem, "--off")
            yield from self._json("mapping rollback", _MAPPING.stem)
            yield from self._json("mapping list")

    def _has(self, *command: str) -> bool:
        """An earlier release may lack the command."""
        return self._stack.cli(*command, "--help", release=self._command, check=False).returncode == 0

    def _traffic(self) -> Iterator[str]:
        traced, *others = self._households
        file = self._stack.folder / "households.jsonl"
        file.write_text("\n".join(map(json.dumps, others)))
        yield from self._json("submit", file)
        self._stack.send_raw([(b"traced", json.dumps(traced).encode(), _TRACE), (b"invalid", b"{}")])
        self._stack.drain()
        for name in ("tail", "tail --shadow"):
            yield from self._json(name, "--from-start", "--count", len(self._households), "--timeout", 30)

    def _decide_without_redis(self, worker: WorkerProcess) -> None:
        self._stack.redis.kill()
        self._stack.send([self._late])
        self._stack.records("decisions", len(self._households) + 1)
        worker.kill()
        self._stack.redis.start()

    def _desk(self) -> Iterator[str]:
        desk = self._stack.start_desk("release", release=self._command)
        first, *_ = wait_until(desk.queue, "a referral")
        for route in ("/api/referrals", "/openapi.json"):
            answer = desk.http.get(route)
            yield from (
                (f"desk has {path}" for path in answer.json().get("paths", ()))
                if "json" in route
                else json_keys(route, answer.text)
            )
        yield from json_keys("desk resolution", desk.resolve(first["decision_id"], "reject").text)
        yield from _metrics(desk.get("/metrics")[1])
        yield from self._json("show", first["application_id"])
        yield from self._json("erase", first["application_id"])
        desk.kill()

    def _recovery(self) -> Iterator[str]:
        yield from self._json("dlq list")
        yield from self._json("dlq redrive")
        self._stack.kafka.produce(self._stack.topic["audit"], [(b"damaged", b"{}")])
        yield from self._json("replay")

    def _embedded(self) -> Iterator[str]:
        """What lies deeper in the demo's decisions depends on the policies that ship."""
        yield from (fact for fact in self._json("demo") if fact.count(".") == 1 or " .error." in fact)
        command = [*self._command, "dev", "--json"]
        with subprocess.Popen(command, env=self._stack.env | _NO_JAVA, stdout=subprocess.PIPE, text=True) as dev:
            try:
                ready = dev.stdout.readline() if dev.stdout else ""
            finally:
                dev.terminate()
        yield from json_keys("dev", ready)


def _http(worker: WorkerProcess) -> Iterator[str]:
    answers = {route: worker.get(route) for route in ("/healthz", "/readyz", "/metrics")}
    for route, (status, body) in answers.items():
        yield f"GET {route} answers {status}"
        if status == 200:
            yield from _metrics(body) if route == "/metrics" else json_keys(f"GET {route}", body)


def _metrics(page: str) -> Iterator[str]:
    for family in text_string_to_metric_families(page):
        for sample in family.samples:
            yield f"metric {sample.name} is a {family.type}"
            yield from (f"metric {sample.name} has label {label}" for label in sample.labels)
