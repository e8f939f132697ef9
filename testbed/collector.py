"""Rotel, an OpenTelemetry collector, on loopback. It logs each span that it receives."""

import re
import socket
from importlib.resources import files
from pathlib import Path

from credit_worker.admin.local.servers import LOOPBACK
from testbed.process import Process, spare_port, wait_until


class Collector(Process):
    def __init__(self, folder: Path) -> None:
        self.ports = {"grpc": spare_port(), "http": spare_port()}
        listeners = [f"--otlp-{name}-endpoint={LOOPBACK}:{port}" for name, port in self.ports.items()]
        options = ["--exporter=blackhole", "--debug-log=traces", "--debug-log-verbosity=detailed"]
        super().__init__([str(files("rotel") / "rotel-agent"), "start", *listeners, *options], folder / "collector.log")
        wait_until(self._listens, "the collector")

    def _listens(self) -> bool:
        with socket.socket() as client:
            return client.connect_ex((LOOPBACK, self.ports["http"])) == 0

    def url(self, protocol: str) -> str:
        return f"http://{LOOPBACK}:{self.ports[protocol.partition('/')[0]]}"

    def spans(self) -> list[dict[str, str]]:
        """Each span's fields and attributes, as text."""
        blocks = [block.partition("ResourceSpans")[0] for block in re.split(r"(?m)^Span #\d+$", self.output())[1:]]
        field = re.compile(r"(?m)^ *(?:-> )?(\w[\w .]*?) *: (?:\w+\((.*)\)|(.*))$")
        return [{name: typed or plain for name, typed, plain in field.findall(block)} for block in blocks]

    def close(self) -> None:
        self.kill()
