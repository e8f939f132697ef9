"""Apache Kafka in KRaft mode on loopback, from the jars that Maven resolves."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from hashlib import sha256
from pathlib import Path

from credit_worker.admin.embedded_servers import LOOPBACK
from testbed.process import CACHE, Process, Unavailable, spare_port, wait_until
from testbed.proxy import Proxy

_POM = Path(__file__).with_name("pom.xml")
_CLUSTER_ID = "Y3JlZGl0LXdvcmtlci10Yg"

QUICK_TO_START = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
AS_SHIPPED = ("-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20", "-XX:InitiatingHeapOccupancyPercent=35")


def kafka_jars() -> Path:
    """Resolved once into the user's cache folder."""
    if not shutil.which("java"):
        raise Unavailable("Apache Kafka needs Java 17 or later, and `java` is not on PATH")
    version = subprocess.run(["java", "-version"], capture_output=True, text=True).stderr
    if int([*re.findall(r'version "(\d+)', version), 0][0]) < 17:
        raise Unavailable("Apache Kafka needs Java 17 or later, and `java` is older or does not run")
    jars = CACHE / f"kafka-{sha256(_POM.read_bytes()).hexdigest()[:12]}"
    if not jars.is_dir():
        if not shutil.which("mvn"):
            raise Unavailable("Apache Kafka is fetched with Maven, and `mvn` is not on PATH")
        partial = jars.with_suffix(f".{os.getpid()}")
        goal = ["dependency:copy-dependencies", f"-DoutputDirectory={partial}"]
        fetched = subprocess.run(["mvn", "-q", "-B", "-f", str(_POM), *goal], capture_output=True, text=True)
        if fetched.returncode:
            raise Unavailable(f"Maven could not fetch Apache Kafka: {fetched.stdout[-500:]}")
        partial.rename(jars)
    return jars


class KafkaCluster:
    """`listeners` adds named listeners to each broker, by security protocol; `extra` adds broker properties.

    Clients of the listener `PROXIED` reach each broker through its entry in `proxies`.
    """

    def __init__(
        self,
        folder: Path,
        size: int = 1,
        listeners: Mapping[str, str] | None = None,
        extra: Mapping[str, str] | None = None,
        scram_user: tuple[str, str] | None = None,
        jvm: Sequence[str] = QUICK_TO_START,
    ) -> None:
        self._java = ["java", *jvm, "-cp", f"{kafka_jars()}/*"]
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT", **(listeners or {})}
        self.ports = [{name: spare_port() for name in self._protocols} for _ in range(size)]
        self.proxies = [Proxy(ports["PROXIED"]) for ports in self.ports if "PROXIED" in ports]
        self.brokers: list[Process] = []
        users = ["--add-scram", "SCRAM-SHA-512=[name={},password={}]".format(*scram_user)] if scram_user else []
        try:
            for node in range(size):
                config = folder / f"kafka-{node}.properties"
                properties = {**self._properties(node, folder), **(extra or {})}
                config.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
                tool = ["kafka.tools.StorageTool", "format", "-t", _CLUSTER_ID, "-c", str(config), *users]
                subprocess.run([*self._java, *tool], check=True, capture_output=True)
                self.brokers.append(Process([*self._java, "kafka.Kafka", str(config)], folder / f"kafka-{node}.log"))
            for node in range(size):
                self._wait_for(node, 1)
        except BaseException:
            self.close()
            raise

    def address(self, listener: str = "PLAINTEXT") -> str:
        return ",".join(f"{LOOPBACK}:{self._advertised(node)[listener]}" for node in range(len(self.ports)))

    def _advertised(self, node: int) -> dict[str, int]:
        ports = {name: port for name, port in self.ports[node].items() if name != "CONTROLLER"}
        return ports | {"PROXIED": self.proxies[node].port} if self.proxies else ports

    def _properties(self, node: int, folder: Path) -> dict[str, object]:
        size = len(self.ports)
        return {
            "process.roles": "broker,controller",
            "node.id": node,
            "controller.quorum.voters": ",".join(f"{n}@{LOOPBACK}:{p['CONTROLLER']}" for n, p in enumerate(self.ports)),
            "controller.listener.names": "CONTROLLER",
            "listeners": _urls(self.ports[node]),
            "advertised.listeners": _urls(self._advertised(node)),
            "listener.security.protocol.map": ",".join(f"{name}:{kind}" for name, kind in self._protocols.items()),
            "log.dirs": folder / f"kafka-{node}",
            "auto.create.topics.enable": "false",
            "offsets.topic.num.partitions": 3,
            "offsets.topic.replication.factor": size,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": size,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "broker.session.timeout.ms": 6000,
            "broker.heartbeat.interval.ms": 1000,
            "log.cleaner.backoff.ms": 1000,
            "log.retention.check.interval.ms": 1000,
            "log.initial.task.delay.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 8_000_000,
        }

    def _wait_for(self, node: int, starts: int) -> None:
        broker = self.brokers[node]
        wait_until(lambda: not broker.running or self._starts(node) >= starts, f"broker {node}", 180)
        if not broker.running:
            raise RuntimeError(f"broker {node} did not start: {broker.output()[-3000:]}")

    def _starts(self, node: int) -> int:
        return self.brokers[node].output().count("Kafka Server started")

    def start_again(self, *nodes: int) -> None:
        starts = {node: self._starts(node) for node in nodes}
        for node in nodes:
            self.brokers[node].start()
        for node in nodes:
            self._wait_for(node, starts[node] + 1)

    def configs(self, *arguments: str) -> None:
        """Run kafka-configs.sh."""
        command = [*self._java, "org.apache.kafka.tools.ConfigCommand", *arguments]
        subprocess.run(command, check=True, capture_output=True, timeout=120)

    def close(self) -> None:
        for broker in self.brokers:
            broker.kill()
        for proxy in self.proxies:
            proxy.close()


def _urls(ports: Mapping[str, int]) -> str:
    return ",".join(f"{name}://{LOOPBACK}:{port}" for name, port in ports.items())


if __name__ == "__main__":
    print(kafka_jars())
