"""One `fetch` process under a steady load, against a slow provider of large reports."""

import json
import time
from contextlib import closing
from pathlib import Path
from statistics import quantiles
from typing import Any

from confluent_kafka import Producer

from benchmarks.mismo_report import SCORE, report_of
from benchmarks.streaming import cpu_seconds, deployed, peak_megabytes
from credit_worker.fetch.connectors.load import SHIPPED
from credit_worker.kafka.sink import Message
from testbed.data_requests import application_of, data_request, vouch_for_the_pins
from testbed.fetch_process import drain_fetch, start_fetch
from testbed.stack import Stack
from testbed.wiremock import WireMock, response

RATE, PROVIDER_SECONDS, REPORT_BYTES = 50, 2, 100_000
_SOURCE = "bureau"
_MAX_CONCURRENT = 150  # the load needs RATE * PROVIDER_SECONDS, and room to catch up
_KEEPS_UP_SECONDS = PROVIDER_SECONDS + 1


def measure(bootstrap: str, folder: Path, seconds: int) -> dict[str, Any]:
    """It keeps up if 99% of the requests wait for less than a second longer than the provider takes."""
    report = report_of(REPORT_BYTES)
    provider = WireMock(folder, "--no-request-journal", "--disable-gzip")
    with closing(provider), deployed(bootstrap, folder) as stack:
        provider.stub("/credit", response(report, seconds=PROVIDER_SECONDS, headers={"Content-Type": "text/xml"}))
        vouch_for_the_pins(stack)
        process = start_fetch(stack, _connectors(folder / "connectors", provider.url), fork=False)
        _send_steadily(stack, "warm-up", seconds // 4)  # until the JVMs have compiled their hot paths
        drain_fetch(stack, [_SOURCE], 600)
        cpu_before = cpu_seconds(process)
        due = _send_steadily(stack, "F", seconds)
        drain_fetch(stack, [_SOURCE], 600)
        cpu = cpu_seconds(process) - cpu_before
        percentiles = quantiles(_waits(stack, due), n=100)
        return {
            "rate": RATE,
            "requests": len(due),
            "report_bytes": len(report),
            "keeps_up": percentiles[98] < _KEEPS_UP_SECONDS,
            "p50_wait_seconds": round(percentiles[49], 2),
            "p99_wait_seconds": round(percentiles[98], 2),
            "cpu_ms": round(cpu / len(due) * 1000, 1),
            "peak_mb": peak_megabytes(process.popen.pid),
        }


def _connectors(folder: Path, url: str) -> Path:
    """The shipped connector, with this provider's address and limit."""
    (folder / "secrets").mkdir(parents=True)
    (folder / "secrets" / "mismo34-password").write_text("any")
    text = (SHIPPED / "mismo34.yaml").read_text().replace("https://bureau.example", url)
    (folder / f"{_SOURCE}.yaml").write_text(text.replace("max_concurrent: 50", f"max_concurrent: {_MAX_CONCURRENT}"))
    return folder


def _request(name: str) -> Message:
    application = application_of(name)
    application["applicants"][0]["identity"] |= {"first_name": "Sample", "last_name": "Applicant"}
    return data_request(application, _SOURCE)


def _send_steadily(stack: Stack, prefix: str, seconds: int) -> dict[bytes | None, float]:
    """By key, when each request was due to be sent, so that a late sender hides nothing."""
    topic = stack.topic["data_requests"]
    producer = Producer({"bootstrap.servers": stack.kafka.bootstrap, "linger.ms": 0, "acks": "all"})
    producer.list_topics(topic)
    due, start = {}, time.time()
    for number in range(RATE * seconds):
        key, value, headers = _request(f"{prefix}-{number}")
        due[key] = start + number / RATE
        time.sleep(max(due[key] - time.time(), 0))
        producer.produce(topic, value, key, headers=[*headers])
    producer.flush()
    return due


def _waits(stack: Stack, due: dict[bytes | None, float]) -> list[float]:
    """Up to each result's timestamp. Raises unless every request has the report's score."""
    answered_at = {}
    for record in stack.records("data_results"):
        (answer,) = json.loads(record.value)["data"][_SOURCE]
        if answer.get("fields", {}).get("score") != SCORE:
            raise RuntimeError(f"a result lacks the report's score: {answer}")
        answered_at[record.key] = record.timestamp / 1000
    return [answered_at[key] - moment for key, moment in due.items()]
