"""Runs LoanClient.java: Apache Kafka's own client, and for Avro, Apicurio's serializers in Confluent's wire format."""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

from credit_worker.admin.local import apache_kafka
from credit_worker.admin.local.java import QUICK_TO_START, Unavailable, jars, java

POM = Path(__file__).with_name("pom.xml")

_TEXT = "org.apache.kafka.common.serialization.String"
_AVRO = "io.apicurio.registry.serde.avro.AvroKafka"


def avro_properties(registry: str) -> dict[str, str]:
    """`registry` is the address of Apicurio's own API."""
    own = {
        "url": registry,
        "auto-register": "true",
        "as-confluent": "true",
        "headers.enabled": "false",
        "use-id": "contentId",
    }
    classes = {"value.serializer": f"{_AVRO}Serializer", "value.deserializer": f"{_AVRO}Deserializer"}
    return classes | {f"apicurio.registry.{name}": value for name, value in own.items()}


def loan_client(folder: Path, properties: Mapping[str, str], *arguments: object, allowed_url: str = "") -> list[str]:
    """The lines that it prints. Kafka's client asks for tokens only at `allowed_url`."""
    if not shutil.which("javac"):
        raise Unavailable("the Java client needs a JDK, and `javac` is not on PATH")
    usual = {
        f"{part}.{way.lower()}": _TEXT + way for part in ("key", "value") for way in ("Serializer", "Deserializer")
    }
    usual |= {"group.id": "java", "auto.offset.reset": "earliest"}
    file = folder / "client.properties"
    file.write_text("".join(f"{key}={value}\n" for key, value in {**usual, **properties}.items()))
    path = f"{jars('kafka', apache_kafka.POM)}/*:{jars('registry', POM)}/*"
    options = [*QUICK_TO_START, "-cp", path, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={allowed_url}"]
    command = [java(), *options, POM.with_name("LoanClient.java"), file, *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=180)
    if done.returncode:
        raise RuntimeError(f"the Java client failed: {done.stderr[-3000:]}")
    return done.stdout.splitlines()
