"""Finds Java, and has Maven fetch a program's jars into the user's cache folder."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

from credit_worker.errors import CreditError

QUICK_TO_START = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")

_FETCH_SECONDS = 600


class Unavailable(CreditError):
    """A program that is needed is not installed."""


def cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "credit-worker"


def java() -> str:
    home = os.environ.get("JAVA_HOME")
    if not (found := (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")):
        raise Unavailable("Java 17 or later is needed, and `java` is not on PATH")
    version = subprocess.run([found, "-version"], capture_output=True, text=True, errors="replace").stderr
    if int([*re.findall(r'version "(\d+)', version), 0][0]) < 17:
        raise Unavailable("Java 17 or later is needed, and `java` is older or does not run")
    return found


def jars(name: str, pom: Path, announce: Callable[[Path], None] = lambda _: None) -> Path:
    """The folder that holds the dependencies of `pom`. They are fetched once, after `announce`."""
    folder = cache() / f"{name}-{sha256(pom.read_bytes()).hexdigest()[:12]}"
    if folder.is_dir():
        return folder
    if not shutil.which("mvn"):
        raise Unavailable("its files are fetched with Maven, and `mvn` is not on PATH")
    announce(folder)
    partial = folder.with_suffix(f".{os.getpid()}")
    try:
        partial.mkdir(parents=True)
        shutil.copy(pom, partial / "pom.xml")  # Maven writes beside it
        command = ["mvn", "-q", "-B", "dependency:copy-dependencies", "-DoutputDirectory=jars"]
        done = subprocess.run(command, cwd=partial, capture_output=True, text=True, timeout=_FETCH_SECONDS)
        if done.returncode:
            cause = next((line for line in done.stdout.splitlines() if "ERROR" in line), done.stderr)
            raise Unavailable(f"Maven could not fetch its files: {cause[:400]}")
        (partial / "jars").rename(folder)
    except (OSError, subprocess.TimeoutExpired) as error:
        if not folder.is_dir():  # another process may have been quicker
            raise Unavailable(f"its files could not be fetched: {error}") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder
