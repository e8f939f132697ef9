"""Apache Kafka in KRaft mode, from an installation or from the jars that Maven fetches."""

import os
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from credit_worker.admin.local.java import QUICK_TO_START, Unavailable, jars, java

POM = Path(__file__).with_name("pom.xml")

_CLUSTER_ID = "Y3JlZGl0LXdvcmtlci10Yg"


def kafka_command(jvm: Sequence[str] = QUICK_TO_START, announce: Callable[[Path], None] = lambda _: None) -> list[str]:
    """Java with Kafka on its class path. Raises Unavailable."""
    program, home = java(), os.environ.get("KAFKA_HOME")
    if home and not any(Path(home, "libs").glob("kafka_2*.jar")):
        raise Unavailable(f"KAFKA_HOME is {home}, which has no libs/kafka_2*.jar")
    return [program, *jvm, "-cp", f"{Path(home, 'libs').resolve() if home else jars('kafka', POM, announce)}/*"]


def small_broker(node: int, folder: Path, size: int = 1) -> dict[str, object]:
    """The properties of one of `size` brokers that are their own controllers, but for their addresses."""
    return {
        "process.roles": "broker,controller",
        "node.id": node,
        "controller.listener.names": "CONTROLLER",
        "log.dirs": folder / f"kafka-{node}",
        "offsets.topic.num.partitions": 3,
        "offsets.topic.replication.factor": size,
        "transaction.state.log.num.partitions": 1,
        "transaction.state.log.replication.factor": size,
        "transaction.state.log.min.isr": 1,
        "group.initial.rebalance.delay.ms": 0,
        "log.cleaner.dedupe.buffer.size": 8_000_000,
    }


def formatted(command: Sequence[str], config: Path, properties: Mapping[str, object], *options: str) -> list[str]:
    """Write the properties and prepare the broker's folder. Returns the command that starts it."""
    config.write_text("".join(f"{key}={value}\n" for key, value in properties.items()), "ascii", "backslashreplace")
    tool = ["kafka.tools.StorageTool", "format", "-t", _CLUSTER_ID, "-c", str(config), *options]
    if (done := subprocess.run([*command, *tool], capture_output=True, text=True, errors="replace")).returncode:
        raise Unavailable(f"it could not prepare its folder: {(done.stdout + done.stderr)[-500:]}")
    return [*command, "kafka.Kafka", str(config)]
