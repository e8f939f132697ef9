"""Runs `credit-worker` in a process that is forked from one that has already imported the package."""

import multiprocessing
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from functools import cache
from multiprocessing import forkserver
from pathlib import Path

_READ_AT_START = ("PYTHON", "LC_", "LANG", "TMPDIR")

_forks = multiprocessing.get_context("forkserver")


def can_fork(env: Mapping[str, str]) -> bool:
    """A variable that Python reads as it starts needs a new interpreter."""
    return not any(name.startswith(_READ_AT_START) for name, _ in env.items() - os.environ.items())


@cache
def _start_fork_server() -> None:
    _forks.set_forkserver_preload([__name__, "testbed.preload"])
    with chdir(Path(__file__).parents[1]):  # the server finds `testbed` in its working directory
        forkserver.ensure_running()


def _run(arguments: Sequence[str], env: Mapping[str, str], cwd: Path, stdout: Path, stderr: Path) -> None:
    from credit_worker.cli.main import main

    for number, path in enumerate((Path(os.devnull), stdout, stderr)):
        os.dup2(os.open(path, os.O_RDWR | os.O_APPEND), number)
    sys.stdin = os.fdopen(0)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    sys.argv[1:] = arguments
    main()


class Forked:
    """Has the methods of `subprocess.Popen` that the tests use. Its output is appended to the two files."""

    def __init__(self, arguments: Sequence[str], env: Mapping[str, str], cwd: Path, stdout: Path, stderr: Path) -> None:
        _start_fork_server()
        stdout.touch()
        stderr.touch()
        self.args = list(arguments)
        self._process = _forks.Process(target=_run, args=(self.args, dict(env), cwd, stdout, stderr))
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    def poll(self) -> int | None:
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (code := self.poll()) is None:
            raise subprocess.TimeoutExpired(self.args, timeout or 0)
        return code

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)
