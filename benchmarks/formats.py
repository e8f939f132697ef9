"""What Avro, Protobuf, a mapping and tracing cost the worker."""

import asyncio
import json
from contextlib import ExitStack, aclosing, closing
from pathlib import Path
from typing import Any

from benchmarks.streaming import deployed, drained
from credit_worker.kafka.formats import Formats
from credit_worker.runtime.settings import Settings
from credit_worker.stages.intake import receive
from testbed.collector import Collector
from testbed.load import households
from testbed.schema_registry import SchemaRegistry
from testbed.worker_process import COMMAND


async def _encoded(url: str, form: str, values: list[bytes]) -> list[bytes]:
    async with aclosing(
        Formats(
            Settings.model_validate({"schema_registry_url": url, "output_format": form, "topic_applications": form}),
            ["application"],
        )
    ) as formats:
        await formats.register()
        return [formats.encode("application", receive(value).canonical) for value in values]


def measure(bootstrap: str, folder: Path, count: int, rounds: int) -> dict[str, Any]:
    """Records per CPU-second of the worker."""
    applications = list(households(count))
    keys, plain = (
        [each["application_id"].encode() for each in applications],
        [json.dumps(each).encode() for each in applications],
    )
    mapping = folder / "by-name.yaml"
    with ExitStack() as servers:
        registry = servers.enter_context(closing(SchemaRegistry(folder)))
        collector = servers.enter_context(closing(Collector(folder)))
        backlogs, settings = {}, dict[str, dict[str, str]]({"json": {}, "mapped": {}})
        settings["traced"] = {"OTEL_EXPORTER_OTLP_ENDPOINT": collector.url("http")}
        for form in ("json", "avro", "protobuf"):
            backlog = servers.enter_context(deployed(bootstrap, folder))
            backlog.send_raw(
                zip(keys, plain if form == "json" else asyncio.run(_encoded(registry.url, form, plain)), strict=True)
            )
            backlogs[form] = backlog.topic["applications"]
            settings.setdefault(form, {"CREDIT_SCHEMA_REGISTRY_URL": registry.url, "CREDIT_OUTPUT_FORMAT": form})
        runs: dict[str, list[int]] = {name: [] for name in settings}
        for name in [*runs] * rounds:
            with deployed(bootstrap, folder) as stack:
                topic = backlogs.get(name, backlogs["json"])
                if name == "mapped":
                    mapping.write_text(f"events: {{topic: {topic}, by_name: true}}")
                    stack.cli("mapping", "publish", mapping, "--activate")
                env = stack.env | settings[name] | {"CREDIT_TOPIC_APPLICATIONS": topic}
                records, cpu, *_ = drained(stack, [*COMMAND, "run"], env, count)
            runs[name].append(round(records / cpu))
    return {"records_per_cpu_second": runs}
