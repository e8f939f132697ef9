"""The package in a fresh environment, with nothing else on its PATH."""

import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from testbed.stack import clean_environment

ROOT = Path(__file__).parents[2]
GIT_URL = f"git+file://localhost{ROOT}"
NO_EXTRA = "none"

_PIP = (sys.executable, "-E", "-m", "pip", "--quiet")
_INSTALL_SECONDS = 600  # a pip that takes longer is backtracking through versions that cannot fit
_PINNED = ("--constraint", str(ROOT / "constraints.txt"))


class Fault(Exception):
    """The installed package does not do what it should."""


def expect(wanted: object, found: object) -> None:
    if wanted != found:
        raise Fault(f"expected {wanted!r}, and found {found!r}")


def expect_in(words: str, text: str) -> None:
    if words not in text:
        raise Fault(f"expected {words!r} in: {text[-2000:]}")


def _requirement(url: str, extras: Iterable[str]) -> str:
    return f"credit-worker[{','.join(extra for extra in extras if extra != NO_EXTRA)}] @ {url}"


def build_wheels(folder: Path, extras: Iterable[str]) -> Path:
    """Returns the package's wheel. The libraries are fetched beside it once, which is most of an install's time."""
    subprocess.run([*_PIP, "wheel", *_PINNED, "-w", folder, _requirement(GIT_URL, extras)], check=True)
    (wheel,) = folder.glob("credit_worker-*.whl")
    return wheel


class Install:
    """Its commands run in `folder`. The libraries come from `wheels`, or else pip chooses them freely."""

    def __init__(self, url: str, extras: Iterable[str], folder: Path, wheels: Path | None = None) -> None:
        self.folder, programs = folder, folder / "venv" / "bin"
        self.python, self.command = str(programs / "python"), (str(programs / "credit-worker"),)
        self.env = {name: value for name, value in clean_environment().items() if not name.startswith("PYTHON")}
        self.env |= {"PATH": str(programs), "PYTHONUNBUFFERED": "1"}
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", programs.parent], check=True)
        source = [*_PINNED, "--no-index", "--find-links", str(wheels)] if wheels else []
        command = [*_PIP, "--python", self.python, "install", "--no-compile", *source, _requirement(url, extras)]
        subprocess.run(command, check=True, timeout=_INSTALL_SECONDS)

    def attempt(self, *command: object, **env: str) -> subprocess.CompletedProcess[str]:
        words = list(map(str, command))
        return subprocess.run(words, cwd=self.folder, env=self.env | env, capture_output=True, text=True, timeout=600)

    def output(self, *command: object, **env: str) -> str:
        if (done := self.attempt(*command, **env)).returncode:
            raise Fault(f"{done.args} exited with {done.returncode}: {done.stdout[-1000:]}{done.stderr[-3000:]}")
        return done.stdout

    def json(self, *arguments: object, **env: str) -> list[Any]:
        """The lines that `credit-worker` prints with `--json`."""
        return list(map(json.loads, self.output(*self.command, *arguments, "--json", **env).splitlines()))

    def write(self, name: str, text: str) -> str:
        (self.folder / name).write_text(text)
        return name
