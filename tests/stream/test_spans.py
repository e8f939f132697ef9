import json
import subprocess
import sys
from contextlib import closing

import pytest

from testbed.collector import Collector
from testbed.process import wait_until
from testbed.stack import clean_environment
from tests.helpers import household

STAGES = ("intake", "enrich", "rating", "affordability", "pd", "decision", "publish")


def traced(digit, flags, application):
    headers = [("traceparent", f"00-{digit * 32}-{'e' * 16}-{flags}".encode()), ("baggage", b"name=CANARY")]
    return b"CANARY", json.dumps(application).encode(), headers


@pytest.mark.parametrize("protocol", ["http/protobuf", "grpc"])
def test_each_sampled_record_has_one_span_under_its_senders_with_none_of_its_data(deployed, tmp_path, protocol):
    with closing(Collector(tmp_path)) as collector:
        otel = {"EXPORTER_OTLP_ENDPOINT": collector.url(protocol), "EXPORTER_OTLP_PROTOCOL": protocol}
        otel |= {"TRACES_SAMPLER": "parentbased_always_off", "BSP_SCHEDULE_DELAY": "100", "SERVICE_NAME": "loans"}
        worker = deployed.start_worker(**{f"OTEL_{name}": value for name, value in otel.items()})
        valid = household(application_id="CANARY", metadata={"name": "CANARY"})
        records = [
            traced("1", "01", valid),
            traced("2", "00", valid),
            traced("3", "01", valid | {"product": "CANARY", "revision": 2}),
        ]
        deployed.send_raw([*records, (b"CANARY", records[0][1], [("traceparent", b"\xff")])])
        decisions = deployed.records("decisions", 3)
        wait_until(lambda: sum("credit.stage.publish.seconds" in span for span in collector.spans()) == 2, "the spans")
        decided, refused = sorted(collector.spans(), key=lambda span: span["Trace ID"])
        assert ("CANARY" in collector.output(), "service.name: Str(loans)" in collector.output()) == (False, True)
    assert (decided["Trace ID"], decided["Parent ID"], decided["Kind"]) == ("1" * 32, "e" * 16, "SPAN_KIND_CONSUMER")
    seconds = sum(float(decided[f"credit.stage.{stage}.seconds"]) for stage in STAGES)
    assert 0 < seconds <= (int(decided["End time"]) - int(decided["Start time"])) / 1e9 + 0.001
    assert (refused["error.type"], refused["Status code"]) == ("unknown_product", "STATUS_CODE_ERROR")
    parents = [dict(record.headers)["traceparent"] for record in decisions]
    assert parents[:2] == [f"00-{'1' * 32}-{decided['ID']}-01".encode(), records[1][2][0][1]]

    deployed.send_raw(records[:1])  # with the collector gone
    deployed.records("decisions", 4)
    assert worker.terminate(20) == 0


@pytest.mark.parametrize(
    ("variables", "hidden", "said"),
    [
        ({}, "", ""),
        ({"OTEL_EXPORTER_OTLP_ENDPOINT": "http://127.0.0.1:1", "OTEL_SDK_DISABLED": "TRUE"}, "", ""),
        ({"OTEL_EXPORTER_OTLP_ENDPOINT": "http://127.0.0.1:1", "OTEL_TRACES_EXPORTER": "none"}, "", ""),
        ({"OTEL_TRACES_EXPORTER": "otlp"}, "sys.modules['opentelemetry'] = None", "install the extra `tracing`"),
    ],
)
def test_tracing_that_is_off_imports_nothing(variables, hidden, said):
    code = f"""import sys; {hidden}
from credit_worker.runtime.tracing import tracer_provider
assert tracer_provider() is None
assert not [name for name, module in sys.modules.items() if module and name.startswith("opentelemetry")]"""
    done = subprocess.run(
        [sys.executable, "-c", code], env=clean_environment() | variables, capture_output=True, text=True
    )
    assert (done.returncode, said in done.stdout, bool(done.stdout)) == (0, True, bool(said)), done.stderr
