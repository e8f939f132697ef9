"""Saves what a run of this release stores in Kafka and Redis, for the tests of later releases to open."""

import json
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from credit_worker.policy.yaml_source import CONFIG
from credit_worker.version import __version__
from testbed.kafka import KafkaCluster
from testbed.stack import Stack

STORED = Path(__file__).parents[1] / "tests" / "stored"


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        closing(KafkaCluster(Path(folder))) as cluster,
        closing(Stack(cluster.address(), Path(folder))) as stack,
    ):
        stack.cli("init", "--sample-rates")
        stack.start_worker()
        stack.cli("submit", CONFIG / "sample-applications.jsonl")
        stack.drain()
        redis = stack.redis.client()
        stored = {
            topic: [[record.key.decode(), record.value.decode()] for record in stack.records(topic)]
            for topic in ("reference", "audit")
        }
        stored["pins"] = [[key.decode(), redis.get(key).decode()] for key in sorted(redis.keys("credit:pin:*"))]  # type: ignore[union-attr]
    (STORED / f"{__version__}.json").write_text(json.dumps(stored, indent=1) + "\n")


if __name__ == "__main__":
    main()
