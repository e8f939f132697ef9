"""PostgreSQL on loopback, in a folder of its own."""

import os
import shutil
import signal
import subprocess
from pathlib import Path
from tempfile import mkdtemp
from uuid import uuid4

from credit_worker.admin.local.java import Unavailable
from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import Process, spare_port, wait_until


class Postgres(Process):
    def __init__(self, *, durable: bool = False) -> None:
        installed = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        if not installed:
            raise Unavailable("PostgreSQL's `initdb` is neither on PATH nor where Debian puts it")
        self._bin, self._folder, self.port = Path(installed).resolve().parent, Path(mkdtemp()), spare_port()
        if user := "nobody" if os.geteuid() == 0 else None:  # it refuses to run as root
            shutil.chown(self._folder, user)
        create = [
            str(self._bin / "initdb"),
            "-D",
            "data",
            "-U",
            "desk",
            "-E",
            "UTF8",
            "--locale=C",
            "--no-sync",
            "-A",
            "trust",
        ]
        subprocess.run(create, cwd=self._folder, user=user, check=True, capture_output=True)
        options = ["-D", "data", "-h", LOOPBACK, "-p", str(self.port), "-k", "", *(() if durable else ("-F",))]
        super().__init__([str(self._bin / "postgres"), *options], self._folder / "postgres.log", user=user)

    def start(self) -> None:
        super().start()
        wait_until(lambda: self._tool("pg_isready") == 0, "PostgreSQL")

    def _tool(self, name: str, *arguments: str) -> int:
        command = [str(self._bin / name), "-h", LOOPBACK, "-p", str(self.port), "-U", "desk", *arguments]
        return subprocess.run(command, capture_output=True).returncode

    def new_database(self) -> str:
        """Its URL."""
        if self._tool("createdb", name := f"d{uuid4().hex[:8]}"):
            raise RuntimeError(self.output()[-2000:])
        return f"postgresql://desk@{LOOPBACK}:{self.port}/{name}"

    def schema(self, url: str) -> str:
        """As SQL."""
        return subprocess.check_output([self._bin / "pg_dump", "--schema-only", "--no-owner", url], text=True)

    def kill(self) -> None:
        """At once, with its children, as a crash would."""
        self.signal(signal.SIGQUIT)
        self.popen.wait()

    def close(self) -> None:
        self.kill()
        shutil.rmtree(self._folder)
