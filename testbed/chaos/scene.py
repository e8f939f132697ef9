"""What the faults act on: a cluster, a deployment, a bureau, two workers and two `fetch` processes.

Each process has a path of its own to Redis.
"""

from contextlib import suppress
from threading import Event
from typing import Any

from aiokafka.errors import KafkaError

from credit_worker.admin.local.servers import LOOPBACK
from testbed.chaos.bureau import SOURCES, Bureau
from testbed.fetch_process import FetchProcess, fetch_lag, start_fetch
from testbed.kafka import KafkaCluster
from testbed.process import wait_until
from testbed.proxy import Proxy
from testbed.redis_server import RedisServer
from testbed.stack import Stack
from testbed.worker_process import WorkerProcess


def _url_of(path: Proxy) -> str:
    return f"redis://{LOOPBACK}:{path.port}/0"


class Scene:
    def __init__(self, cluster: KafkaCluster, stack: Stack) -> None:
        self.cluster, self.stack = cluster, stack
        self.paths: dict[WorkerProcess, Proxy] = {}
        self.load_is_sent = Event()
        self.bureau = Bureau(stack.folder)

    @property
    def workers(self) -> list[WorkerProcess]:
        return [each for each in self.stack.workers if each.running and not isinstance(each, FetchProcess)]

    @property
    def fetchers(self) -> list[WorkerProcess]:
        return [each for each in self.stack.workers if each.running and isinstance(each, FetchProcess)]

    def start_worker(self, **env: str) -> WorkerProcess:
        path = Proxy(self.stack.redis.port)
        worker = self.stack.start_worker(ready=False, CREDIT_REDIS_URL=_url_of(path), **env)
        self.paths[worker] = path
        return worker

    def ensure_two_workers(self, **env: str) -> None:
        while len(self.workers) < 2:
            self.start_worker(**env)
        for worker in self.workers:
            worker.wait_ready()

    def ensure_two_fetchers(self) -> None:
        while len(self.fetchers) < 2:
            path = Proxy(self.stack.redis.port)
            env = {"CREDIT_REDIS_URL": _url_of(path)}
            self.paths[start_fetch(self.stack, self.bureau.connectors, ready=False, fork=False, **env)] = path
        for fetcher in self.fetchers:
            fetcher.wait_ready()

    def drain(self, seconds: float = 600) -> None:
        """Wait until every application, request and result is committed, and has led to no other."""
        stack, results = self.stack, self.stack.topic["data_results"]

        def written() -> int:
            return stack.kafka.size(stack.topic["data_requests"]) + stack.kafka.size(results)

        def is_quiet() -> bool:
            with suppress(KafkaError):
                before = written()
                results_lag = stack.kafka.size(results) - stack.kafka.committed(stack.group, results)
                return not (results_lag or any(fetch_lag(stack, each) for each in SOURCES)) and written() == before
            return False

        stack.drain(seconds)
        wait_until(is_quiet, "the requests and results to be committed", seconds)

    def stop_workers(self) -> None:
        for worker in self.workers:
            assert worker.terminate() == 0, "SIGTERM must end a worker cleanly"

    def total(self, metric: str, **labels: str) -> float:
        return sum(worker.metric(metric, **labels) for worker in self.workers)

    def wait_until_noticed(self) -> None:
        wait_until(lambda: all(worker.get("/readyz")[0] == 503 for worker in self.workers), "workers to notice")

    def move_redis_to(self, server: RedisServer) -> None:
        """Acts like a change of DNS: open connections stay with the old server."""
        self.stack.redis, self.stack.env["CREDIT_REDIS_URL"] = server, server.url
        for path in self.paths.values():
            path.target = server.port

    def decision_partitions(self) -> list[dict[str, Any]]:
        with suppress(KafkaError, TimeoutError):
            return sorted(self.stack.kafka.partitions(self.stack.topic["decisions"]), key=lambda p: p["partition"])
        return []

    def wait_for_replicas(self) -> None:
        wait_until(lambda: {len(p["isr"]) for p in self.decision_partitions()} == {3}, "replicas to catch up", 300)

    def close(self) -> None:
        self.bureau.close()
        for path in self.paths.values():
            path.close()
