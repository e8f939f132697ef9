"""Runs a command in a process of its own, forked from one that has imported the package: that is most of its time."""

import multiprocessing
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.worker_process import COMMAND

_IMPORTED = (
    "main",
    "cluster",
    "decide",
    "desk",
    "policy.diff",
    "policy.files",
    "policy.versions",
    "rates",
    "recovery",
    "setup",
)
_READ_AT_START = ("PYTHON", "LC_", "LANG", "TMPDIR")
_SECONDS = 300

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload([__name__, *(f"credit_worker.cli.{name}" for name in _IMPORTED)])


def _run(arguments: Sequence[str], env: Mapping[str, str], cwd: Path, folder: Path) -> None:
    from credit_worker.cli.main import main

    for number, name in enumerate(("in", "out", "err")):
        os.dup2(os.open(folder / name, os.O_RDWR), number)
    sys.stdin = os.fdopen(0)
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    sys.argv[1:] = arguments
    main()


def launch(
    arguments: Sequence[object],
    env: Mapping[str, str],
    cwd: Path | None = None,
    stdin: str | None = None,
    release: Sequence[str] = COMMAND,
) -> subprocess.CompletedProcess[str]:
    """Another release, a pipe, or a variable that Python reads as it starts, gets a new interpreter."""
    words = list(map(str, arguments))
    afresh = any(name.startswith(_READ_AT_START) for name, _ in env.items() - os.environ.items())
    if afresh or release != COMMAND or stdin is not None:
        command = [*release, *words]
        return subprocess.run(command, input=stdin, env=env, cwd=cwd, capture_output=True, text=True, timeout=_SECONDS)
    with TemporaryDirectory() as name:
        streams = [Path(name, stream) for stream in ("in", "out", "err")]
        for stream in streams:
            stream.touch()
        process = _forks.Process(target=_run, args=(words, dict(env), cwd or Path.cwd(), Path(name)))
        process.start()
        try:
            process.join(_SECONDS)
            if process.exitcode is None:
                raise subprocess.TimeoutExpired(words, _SECONDS)
        finally:
            process.kill()
        return subprocess.CompletedProcess(words, process.exitcode, streams[1].read_text(), streams[2].read_text())
