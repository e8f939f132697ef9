"""Runs a command to its end, in a process of its own."""

import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.forked import Forked, can_fork
from testbed.worker_process import COMMAND

_SECONDS = 300


def launch(
    arguments: Sequence[object],
    env: Mapping[str, str],
    cwd: Path | None = None,
    stdin: str | None = None,
    release: Sequence[str] = COMMAND,
) -> subprocess.CompletedProcess[str]:
    """The process is forked if it can be. Another release, or a pipe, gets a new interpreter."""
    words = list(map(str, arguments))
    if release != COMMAND or stdin is not None or not can_fork(env):
        command = [*release, *words]
        return subprocess.run(command, input=stdin, env=env, cwd=cwd, capture_output=True, text=True, timeout=_SECONDS)
    with TemporaryDirectory() as folder:
        stdout, stderr = Path(folder, "out"), Path(folder, "err")
        process = Forked(words, env, cwd or Path.cwd(), stdout, stderr)
        try:
            return subprocess.CompletedProcess(words, process.wait(_SECONDS), stdout.read_text(), stderr.read_text())
        finally:
            process.kill()
