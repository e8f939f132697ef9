"""`credit-worker fetch` as a child process of a deployment, seen from outside."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from aiokafka.errors import KafkaError

from testbed.process import wait_until
from testbed.stack import Stack
from testbed.worker_process import COMMAND, WorkerProcess


class FetchProcess(WorkerProcess):
    NAME = "fetch"


def start_fetch(
    stack: Stack, connectors: Path | None = None, *, ready: bool = True, fork: bool = True, **env: str
) -> FetchProcess:
    """It joins `stack.workers`, so it ends with the stack. Turn `fork` off to measure it."""
    folder = {"CREDIT_CONNECTORS_DIR": str(connectors)} if connectors else {}
    process = FetchProcess(stack.folder, stack.env | folder | env, (*COMMAND, "fetch"), fork)
    stack.workers.append(process)
    if ready:
        process.wait_ready()
    return process


def fetch_lag(stack: Stack, source: str | None) -> int:
    """The records that this source's group has not committed. None is the group of the sources with no connector."""
    group = f"{stack.group}-fetch-{source}" if source else f"{stack.group}-fetch"
    return stack.kafka.size(stack.topic["data_requests"]) - stack.kafka.committed(group)


def drain_fetch(stack: Stack, sources: Iterable[str | None], seconds: float = 120) -> None:
    """Wait until these sources' groups have committed every request."""
    wanted = list(sources)

    def drained() -> bool:
        with suppress(KafkaError):
            return not any(fetch_lag(stack, source) for source in wanted)
        return False

    wait_until(drained, "the requests to be committed", seconds)
