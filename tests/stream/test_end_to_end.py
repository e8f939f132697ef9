import asyncio
import base64
import csv
import gzip
import json
import socket
import subprocess
from collections import Counter
from random import Random

import pytest
from aiokafka import AIOKafkaProducer
from jsonschema import Draft7Validator

from contracts.generate import schema
from credit_contracts import AuditRecord
from testbed.load import households
from testbed.process import wait_until
from testbed.verifier import verify
from tests.answer_keys import KEYS, figures
from tests.helpers import SAMPLES, SAMPLES_FILE, engine, household, json_lines, program_or_skip

TRACE = b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


def encoded(application_id, **top):
    return json.dumps(household(application_id=application_id, **top)).encode()


def test_the_answer_keys_and_every_product_through_kafka(deployed):
    worker = deployed.start_worker()
    deployed.send(application for application, _ in KEYS)
    assert deployed.cli("submit", SAMPLES_FILE).stdout == "Submitted 11.\n"
    records = {record.key.decode(): record for record in deployed.records("decisions", len(KEYS) + 10)}
    for application, expected in KEYS:
        assert figures(json.loads(records[application["application_id"]].value), expected) == expected
    for application in SAMPLES[:-1]:
        published = json.loads(records[application["application_id"]].value)
        offline = json.loads(engine().decide_json(json.dumps(application).encode(), published["decided_at"]))
        offline["provenance"]["rates_version"] = published["provenance"]["rates_version"]
        assert offline == published
    for record in deployed.records("audit"):
        Draft7Validator(schema(AuditRecord)).validate(json.loads(record.value))
    headers = dict(records["A-1001"].headers)
    assert headers["ce_id"].decode() == json.loads(records["A-1001"].value)["decision_id"]
    assert (headers["ce_specversion"], headers["ce_type"]) == (b"1.0", b"credit.decision.v1")

    deployed.drain()
    assert worker.get("/healthz")[0] == 200
    assert worker.metric("credit_decisions_total") == len(KEYS) + 10
    assert worker.metric("credit_decisions_total", product="commercial", outcome="reject") == 1
    for stage in ("intake", "enrich", "rating", "affordability", "pd", "decision", "publish"):
        assert worker.metric("credit_stage_records_total", stage=stage) == len(KEYS) + 11
    assert len(json_lines(deployed.cli("tail", "--from-start", "--count", 5, "--json").stdout)) == 5
    assert "counter-offer" in deployed.cli("tail", "--from-start", "--timeout", 2).stdout
    assert json.loads(deployed.cli("replay", "--json").stdout) == {"replayed": 32, "identical": 32, "different": 0}
    assert worker.terminate() == 0
    assert {"event", "level", "timestamp"} <= json_lines(worker.output())[-1].keys()


def test_kcat_gets_decisions_where_javas_partitioner_puts_them(deployed):
    kcat = [program_or_skip("kcat"), "-b", deployed.kafka.bootstrap]
    deployed.start_worker()
    lines = "".join(f"{a['application_id']}|{json.dumps(a)}\n" for a in households(30, prefix="Ü"))
    produce = ["-P", "-t", deployed.topic["applications"], "-K|", "-X", "partitioner=murmur2_random"]
    subprocess.run([*kcat, *produce], input=lines, text=True, check=True)
    consume = ["-C", "-t", deployed.topic["decisions"], "-o", "beginning", "-c", "30", "-J"]
    seen = json_lines(subprocess.run([*kcat, *consume], capture_output=True, text=True, timeout=60).stdout)
    assert all(json.loads(record["payload"])["application_id"] == record["key"] for record in seen)
    inputs = {record.key.decode(): record.partition for record in deployed.records("applications")}
    assert {record["key"]: record["partition"] for record in seen} == inputs


def test_each_real_loan_gets_a_decision_or_a_named_error(deployed, shared_data):
    rows = list(csv.DictReader((shared_data / "credit_data.csv").read_text().splitlines()))
    # The file states no currency or scale; ten euros a unit gives plausible incomes. It has no household size.
    deployed.send(
        {
            "application_id": f"R-{number}",
            "product": "household",
            "loan": {
                "amount": int(row["Amount"]) * 10,
                "currency": "EUR",
                "term_months": int(row["Time"]),
                "down_payment": (int(row["Price"]) - int(row["Amount"])) * 10,
                "purchase_price": int(row["Price"]) * 10,
            },
            "applicants": [
                {
                    "incomes": [{"type": "salary", "amount": row["Income"] + "0", "per": "month"}]
                    if row["Income"]
                    else None,
                    "job_years": int(row["Seniority"]),
                    "bank_products": ["current_account"],
                    "salary_at_lender": True,
                    "credit_history": "past_arrears" if row["Records"] == "yes" else "clean",
                }
            ],
            "household": {"members": 2 if row["Marital"] == "married" else 1, "debt_payments_monthly": 0},
            "collateral": {"value": int(row["Price"]) * 10, "liquidity": "low"},
        }
        for number, row in enumerate(rows)
    )
    deployed.start_worker()
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.decided + verdict.dead_letters) == ({}, 4454)
    assert all(dict(letter.headers)["credit_dlq_field"] for letter in deployed.records("dlq"))
    decisions = {int(d["application_id"][2:]): d for d in deployed.decisions(1)}
    assert len(Counter(decision["outcome"] for decision in decisions.values())) == 3
    blank = [decision for number, decision in decisions.items() if not rows[number]["Income"]]
    assert len(blank) > 370
    assert all("applicants[0].incomes" in d["reasons"][0 if d["outcome"] == "refer" else -1]["fields"] for d in blank)


def test_every_input_form(deployed):
    deployed.start_worker()
    event = {"specversion": "1.0", "id": "1", "source": "/web", "type": "application"}
    binary = [("ce_specversion", b"1.0"), ("ce_id", b"1"), ("ce_source", b"/web"), ("ce_type", b"application")]
    structured = [("content-type", b"application/cloudevents+json")]
    traced = event | {
        "traceparent": TRACE.decode(),
        "tracestate": "a=b",
        "data": household(application_id="structured"),
    }
    deployed.send_raw(
        [
            (None, encoded("keyless"), [("traceparent", TRACE), ("tracestate", b"a=b"), ("empty", None)]),
            (b"other key", encoded("binary"), [*binary, ("ce_traceparent", TRACE), ("ce_tracestate", b"a=b")]),
            (None, json.dumps(traced).encode(), structured),
            (None, json.dumps(event | {"data_base64": base64.b64encode(encoded("base64")).decode()}).encode()),
            (None, b"\x00\x00\x00\x00\x07" + encoded("registry")),
            (None, b"\xef\xbb\xbf" + encoded("bom")),
        ]
    )
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    for codec in codecs:
        deployed.send_raw([(None, encoded(codec))], compression_type=codec)
    records = deployed.records("decisions", 10)
    assert {json.loads(record.value)["outcome"] for record in records} == {"approve"}
    traces = {record.key.decode(): dict(record.headers).get("traceparent") for record in records}
    plain = dict.fromkeys([*codecs, "base64", "registry", "bom"])
    assert traces == plain | dict.fromkeys(["keyless", "binary", "structured"], TRACE)
    assert {r.key for r in records if ("tracestate", b"a=b") in r.headers} == {b"keyless", b"binary", b"structured"}


def test_aborted_transactions_are_not_decided_and_leave_no_lag(deployed):
    worker = deployed.start_worker()

    async def transact():
        async with AIOKafkaProducer(bootstrap_servers=deployed.kafka.bootstrap, transactional_id=deployed.group) as p:
            for number in range(6):
                await p.begin_transaction()
                await p.send_and_wait(deployed.topic["applications"], encoded(f"T-{number}"), partition=0)
                await (p.abort_transaction() if number % 2 else p.commit_transaction())

    asyncio.run(transact())
    wait_until(lambda: deployed.kafka.committed(deployed.group) == 12, "the commit past the last marker")
    assert sorted(decision["application_id"] for decision in deployed.decisions(3)) == ["T-0", "T-2", "T-4"]
    wait_until(lambda: worker.metric("credit_consumer_lag_records") == 0, "no lag")


def test_bad_records_become_dead_letters_and_their_neighbours_are_decided(deployed):
    secret = "Jane Applicant 4711"
    bad = {
        "empty_record": None,
        "invalid_json": b"\xff" + secret.encode(),
        "too_large": Random(1).randbytes(1_048_400),
        "invalid_application": encoded("X-1", **{secret: secret}),
        "unknown_product": encoded("X-2", product=secret),
        "unsupported_currency": encoded("X-3").replace(b"EUR", b"USD"),
    }
    for number, (cause, value) in enumerate(bad.items()):
        pair = [(b"k", value, [("cause", cause.encode())]), (b"k", encoded(f"H-{number}", metadata={"name": secret}))]
        deployed.send_raw(pair, max_request_size=2_000_000)
    swollen = b" " * 40_000_000
    assert len(gzip.compress(swollen)) < 1_000_000
    deployed.send_raw([(b"k", swollen, [("cause", b"too_large")])], compression_type="gzip", max_request_size=10**8)
    worker = deployed.start_worker(CREDIT_LOG_LEVEL="debug")
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.decided, verdict.dead_letters) == ({}, 6, 7)
    for letter in deployed.records("dlq"):
        headers = dict(letter.headers)
        assert headers["credit_dlq_cause"] == headers["cause"]
    assert worker.metric("credit_dead_letters_total", cause="too_large") == 2
    for text in (worker.output(), worker.get("/metrics")[1]):
        assert "Jane" not in text
        assert "X-1" not in text


def test_a_header_name_that_is_not_utf8_does_not_stall_its_partition(deployed):
    kcat = [
        program_or_skip("kcat"),
        "-b",
        deployed.kafka.bootstrap,
        "-P",
        "-t",
        deployed.topic["applications"],
        "-p",
        "0",
    ]
    for number, header in enumerate([b"fine=1", b"caf\xe9=1", b"fine=2"]):
        subprocess.run([*kcat, "-H", header], input=encoded(f"H-{number}"), check=True)
    deployed.start_worker(ready=False)
    assert [decision["outcome"] for decision in deployed.decisions(3)] == ["approve"] * 3


def test_a_repeat_is_the_same_bytes_and_other_content_is_a_conflict(deployed):
    worker = deployed.start_worker()
    deployed.send([household(), household()])
    deployed.records("decisions", 2)
    deployed.cli("rates", "set", "EURIBOR3M", "0.03")
    wait_until(lambda: worker.metric("credit_rate_is_sample", name="EURIBOR3M") == 0, "the new rate")
    smaller = {"loan.amount": 90000}
    deployed.send([household({"loan.amount": "100000.00"}), household(smaller), household(smaller, revision=2)])
    *repeats, revised = deployed.records("decisions", 4)
    assert len({(record.value, tuple(record.headers)) for record in repeats}) == 1
    assert json.loads(revised.value)["offer"]["annual_rate"] == 0.05
    assert json.loads(revised.value)["decision_id"] != json.loads(repeats[0].value)["decision_id"]
    assert dict(deployed.records("dlq", 1)[0].headers)["credit_dlq_cause"] == b"conflicting_revision"
    assert worker.metric("credit_repeats_total") == 2
    assert 6 * 86400 < deployed.redis.client().ttl("credit:pin:1:A-1001") <= 7 * 86400


def test_a_worker_waits_for_init_and_uses_no_sample_rate_unasked(stack):
    worker = stack.start_worker(ready=False)
    wait_until(lambda: "credit-worker init" in worker.get("/readyz")[1], "the hint")
    assert (worker.get("/readyz")[0], worker.get("/healthz")[0]) == (503, 200)
    assert "run `credit-worker init`" in stack.cli("submit", SAMPLES_FILE, check=False).stderr
    stack.cli("init", "--no-policies")
    wait_until(lambda: list(json.loads(worker.get("/readyz")[1])["waiting_for"]) == ["policies"], "only policies")
    assert json.loads(stack.cli("init", "--json").stdout)["missing_rates"] == ["EURIBOR3M", "SOFR"]
    worker.wait_ready()
    stack.send([household()])
    (decision,) = stack.decisions(1)
    assert (decision["outcome"], decision["reasons"][0]["code"]) == ("refer", "rate_unavailable")

    stack.cli("rates", "set", "EURIBOR3M", "-0.005")
    size = stack.kafka.size(stack.topic["reference"])
    assert json.loads(stack.cli("init", "--json").stdout)["created_topics"] == []
    assert stack.kafka.size(stack.topic["reference"]) == size
    stack.cli("init", "--sample-rates")
    rates = json.loads(stack.cli("rates", "list", "--json").stdout)["rates"]
    assert [(rate["name"], rate["rate"], rate["sample"]) for rate in rates] == [
        ("EURIBOR3M", -0.005, False),
        ("SOFR", 0.04, True),
    ]


@pytest.mark.parametrize("command", [("init",), ("rates", "set", "SOFR", "0.04")])
def test_a_command_names_the_server_that_is_unavailable(deployed, command):
    deployed.redis.kill()
    done = deployed.cli(*command, check=False)
    assert (done.returncode, "Redis" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    deployed.redis.start()
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        done = deployed.cli(*command, check=False, CREDIT_KAFKA_BOOTSTRAP=f"127.0.0.1:{reserved.getsockname()[1]}")
    assert (done.returncode, "CREDIT_KAFKA_BOOTSTRAP" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_submit_warns_of_a_guessed_code_page(deployed, tmp_path):
    file = tmp_path / "saved.json"
    file.write_text(json.dumps(household(metadata={"branch": "Besançon"}), ensure_ascii=False), "cp1252")
    assert deployed.cli("submit", file).stderr.count("reading it as cp1252") == 1
