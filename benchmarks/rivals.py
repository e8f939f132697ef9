"""What the worker is measured against: `python -m benchmarks.rivals NAME`, Quix Streams around ZEN.

It writes a decision and an audit record. It does not pin or count, nor wait for the one before it sends the other.
"""

import sys
from contextlib import nullcontext
from typing import Any

from benchmarks import engines
from benchmarks.zen_lean import lean_graph
from credit_worker.runtime.environment import load_settings
from credit_worker.runtime.garbage_collection import tune_garbage_collection
from credit_worker.runtime.settings import Settings

RIVALS: dict[str, dict[str, Any]] = {
    "quix": {},
    "quix-one-core": {},
    "quix-one-core-eager": {"linger.ms": 0, "socket.nagle.disable": True},
}
"""Their producers' settings. By default, librdkafka batches records for 5 ms."""


def quix(settings: Settings, producer: dict[str, Any]) -> None:
    from quixstreams import Application

    app = Application(
        broker_address=settings.kafka_bootstrap,
        consumer_group=settings.kafka_group,
        auto_offset_reset="earliest",
        auto_create_topics=False,
        producer_extra_config={"enable.idempotence": True, **producer},
        loglevel="WARNING",
    )
    decide = lean_graph()
    audit, decisions = (
        app.topic(name, value_serializer="bytes") for name in (settings.topic_audit, settings.topic_decisions)
    )
    decided = app.dataframe(app.topic(settings.topic_applications, value_deserializer="bytes")).apply(
        lambda record: (record, decide(record))
    )
    decided.apply(lambda pair: b'{"application":%b,"decision":%b}' % pair).to_topic(audit)
    decided.apply(lambda pair: pair[1]).to_topic(decisions)
    tune_garbage_collection()
    app.run()


if __name__ == "__main__":
    with engines.on_one_core() if "one-core" in sys.argv[1] else nullcontext():
        quix(load_settings(), RIVALS[sys.argv[1]])
