"""One deployment on a Kafka cluster: topics and a group of its own, its own Redis, and its workers."""

import json
import os
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError

from testbed.launcher import launch
from testbed.process import wait_until
from testbed.redis_server import RedisServer
from testbed.topics import Record, Topics
from testbed.worker_process import COMMAND, WorkerProcess

if TYPE_CHECKING:
    from testbed.desk_process import DeskProcess

_TOPICS = (
    *("applications", "decisions", "dlq", "audit", "shadow", "reference", "refusals", "resolutions", "erasures"),
    *("data_requests", "data_results"),
)


def clean_environment() -> dict[str, str]:
    """No setting of the caller's may point a test at a real cluster."""
    settings = ("CREDIT_", "OTEL_", "AWS_")
    return {name: value for name, value in os.environ.items() if not name.upper().startswith(settings)}


def _with_script(command: Sequence[str], script: str | None) -> Sequence[str]:
    return [command[0], "-c", f"{script}\nfrom credit_worker.cli.main import main\nmain()"] if script else command


class Stack:
    """`fork` is passed to its workers and desks. Leave it off to measure them."""

    def __init__(self, bootstrap: str, folder: Path, *, fork: bool = False) -> None:
        self.folder, self._fork = folder, fork
        self.group = f"t{uuid4().hex[:8]}"
        self.topic = {name: f"{self.group}.{name}" for name in _TOPICS}
        self.kafka = Topics(bootstrap)
        self.redis = RedisServer(folder)
        self.workers: list[WorkerProcess] = []
        self.env = clean_environment() | {
            "CREDIT_KAFKA_BOOTSTRAP": bootstrap,
            "CREDIT_KAFKA_GROUP": self.group,
            "CREDIT_KAFKA_SESSION_TIMEOUT_MS": "4000",
            "CREDIT_REDIS_URL": self.redis.url,
            "CREDIT_USER": "testbed",
            **{f"CREDIT_TOPIC_{name.upper()}": topic for name, topic in self.topic.items()},
        }

    def cli(
        self, *arguments: object, check: bool = True, release: Sequence[str] = COMMAND, **env: str
    ) -> subprocess.CompletedProcess[str]:
        done = launch(arguments, self.env | env, self.folder, release=release)
        if check and done.returncode:
            raise RuntimeError(f"{arguments} exited with {done.returncode}: {done.stdout[-1000:]}{done.stderr[-3000:]}")
        return done

    def start_worker(
        self, *, ready: bool = True, script: str | None = None, release: Sequence[str] = COMMAND, **env: str
    ) -> WorkerProcess:
        """`script` is Python that runs in the worker's process first, to plant a fault."""
        command = [*_with_script(release, script), "run"]
        self.workers.append(worker := WorkerProcess(self.folder, self.env | env, command, self._fork))
        if ready:
            worker.wait_ready()
        return worker

    def start_desk(
        self,
        user: str | None,
        *,
        ready: bool = True,
        script: str | None = None,
        release: Sequence[str] = COMMAND,
        **env: str,
    ) -> "DeskProcess":
        from testbed.desk_process import DeskProcess  # it needs the tests' HTTP client

        command = [*_with_script(release, script), "desk", *(["--local-user", user] if user else [])]
        self.workers.append(desk := DeskProcess(self.folder, self.env | env, command, self._fork))
        if ready:
            desk.wait_ready()
        return desk

    def send(self, applications: Iterable[Mapping[str, Any]]) -> None:
        self.send_raw((str(a["application_id"]).encode(), json.dumps(a, default=str).encode()) for a in applications)

    def send_raw(self, records: Iterable[Record], **options: Any) -> None:
        self.kafka.produce(self.topic["applications"], records, **options)

    def records(self, topic: str, at_least: int = 0) -> list[ConsumerRecord]:
        wait_until(lambda: self.kafka.size(self.topic[topic]) >= at_least, f"{at_least} records in {topic}")
        return self.kafka.read(self.topic[topic])

    def decisions(self, at_least: int) -> list[dict[str, Any]]:
        return [json.loads(record.value) for record in self.records("decisions", at_least)]

    def rename_group(self) -> None:
        """For the workers that start from now on."""
        self.group = self.env["CREDIT_KAFKA_GROUP"] = f"{self.group}-renamed"

    def lag(self) -> int:
        """Of the applications alone."""
        topic = self.topic["applications"]
        return self.kafka.size(topic) - self.kafka.committed(self.group, topic)

    def drain(self, seconds: float = 120) -> None:
        """Wait until the group has committed everything."""

        def drained() -> bool:
            with suppress(KafkaError):
                return self.lag() == 0
            return False

        wait_until(drained, "the backlog to be committed", seconds)

    def close(self) -> None:
        for process in (*self.workers, self.redis):
            process.kill()
