"""Apicurio Registry on loopback, through its Confluent-compatible API. It keeps its schemas in memory."""

import subprocess
from pathlib import Path

from credit_worker.admin.local.java import QUICK_TO_START, jars, java
from credit_worker.admin.local.servers import LOOPBACK
from testbed.java import POM
from testbed.process import Process, spare_port, wait_until
from testbed.worker_process import http_get

API = "/apis/ccompat/v6"


class SchemaRegistry(Process):
    def __init__(self, folder: Path) -> None:
        program, (archive,) = java(), jars("registry", POM).glob("*.tar.gz")
        subprocess.run(["tar", "-xzf", archive], cwd=folder, check=True)
        self.port = spare_port()
        self.url, self.own_url = (
            f"http://{LOOPBACK}:{self.port}{API}",
            f"http://{LOOPBACK}:{self.port}/apis/registry/v2",
        )
        options = {"quarkus.http.host": LOOPBACK, "quarkus.http.port": self.port, "registry.enable.sentry": "false"}
        properties = [f"-D{name}={value}" for name, value in options.items()]
        (runner,) = folder.glob("*-runner.jar")
        super().__init__([program, *QUICK_TO_START, *properties, "-jar", str(runner)], folder / "registry.log")
        try:
            wait_until(
                lambda: not self.running or http_get(self.port, f"{API}/subjects")[0] == 200, "the registry", 180
            )
            if not self.running:
                raise RuntimeError(f"the registry did not start: {self.output()[-3000:]}")
        except BaseException:
            self.kill()
            raise

    def close(self) -> None:
        self.kill()


if __name__ == "__main__":
    print(jars("registry", POM))
