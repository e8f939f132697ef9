"""`credit-worker run` as a child process, seen from outside."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from credit_worker.admin.local.servers import LOOPBACK
from testbed.forked import Forked, can_fork
from testbed.process import Process, spare_port, wait_until

COMMAND = (sys.executable, "-m", "credit_worker")


def http_get(port: int, path: str) -> tuple[int, str]:
    """Status 0 when nothing answers."""
    try:
        with build_opener(ProxyHandler({})).open(f"http://{LOOPBACK}:{port}{path}", timeout=10) as response:
            return response.status, response.read().decode()
    except HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


class WorkerProcess(Process):
    """With `fork`, it starts sooner where it can be forked, but shares memory and its hash seed with the others."""

    NAME = "worker"
    PORT = "CREDIT_HTTP_PORT"

    def __init__(
        self, folder: Path, env: Mapping[str, str], command: Sequence[str] = (*COMMAND, "run"), fork: bool = False
    ) -> None:
        self.port = spare_port()
        self._fork = fork and tuple(command[: len(COMMAND)]) == COMMAND and can_fork(env)
        super().__init__(command, folder / f"{self.NAME}-{self.port}.log", {**env, self.PORT: str(self.port)})

    def start(self) -> None:
        if self._fork:
            self.popen = Forked(self.command[len(COMMAND) :], self._env or {}, self.log.parent, self.log, self.log)
        else:
            super().start()

    def get(self, path: str) -> tuple[int, str]:
        return http_get(self.port, path)

    def wait_ready(self) -> None:
        try:
            wait_until(lambda: not self.running or self.get("/readyz")[0] == 200, f"the {self.NAME} to be ready")
        except TimeoutError:
            raise TimeoutError(f"not ready: {self.get('/readyz')[1]}\n{self.output()[-2000:]}") from None
        if not self.running:
            raise RuntimeError(f"the {self.NAME} ended: {self.output()[-2000:]}")

    def waiting_for(self) -> dict[str, str]:
        return dict(json.loads(self.get("/readyz")[1] or "{}").get("waiting_for", {}))

    def events(self, name: str) -> list[dict[str, Any]]:
        """The log's lines of that event."""
        lines = [json.loads(line) for line in self.output().splitlines() if line.endswith("}")]
        return [line for line in lines if line["event"] == name]

    def metric(self, name: str, /, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())
