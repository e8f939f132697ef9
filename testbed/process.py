"""A child process with a log file, and waiting for conditions."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from random import SystemRandom
from typing import TypeVar

from credit_worker.admin.local.servers import free_port
from credit_worker.errors import CreditError
from testbed.forked import Forked

T = TypeVar("T")

# Test processes that run side by side each take their own share of the ports.
_NUMBER, _PROCESSES = (
    int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]),
    int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")),
)
_OWN = range(15_000 + _NUMBER, 32_000, _PROCESSES)
_PORTS = cycle(SystemRandom().sample(_OWN, len(_OWN)))


def spare_port() -> int:
    """A free port that was not returned before. It is below the ephemeral range, so no connection takes it first."""
    while True:
        with suppress(CreditError):
            return free_port(next(_PORTS))


def wait_until(condition: Callable[[], T], what: str, seconds: float = 90) -> T:
    """A condition that costs more CPU is checked less often."""
    deadline = time.monotonic() + seconds
    while True:
        started = time.thread_time()
        if result := condition():
            return result
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}")
        time.sleep(min(0.03 + 10 * (time.thread_time() - started), 0.2))


class Process:
    popen: subprocess.Popen[bytes] | Forked

    def __init__(
        self, command: Sequence[str], log: Path, env: Mapping[str, str] | None = None, user: str | None = None
    ) -> None:
        self.command, self.log, self._env, self._user = list(command), log, env, user
        self.start()

    def start(self) -> None:
        with self.log.open("ab") as output:
            self.popen = subprocess.Popen(
                self.command, stdout=output, stderr=output, cwd=self.log.parent, env=self._env, user=self._user
            )

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    def signal(self, number: int) -> None:
        self.popen.send_signal(number)

    def terminate(self, seconds: float = 60) -> int:
        self.signal(signal.SIGTERM)
        return self.popen.wait(seconds)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def output(self) -> str:
        return self.log.read_text(errors="replace")
