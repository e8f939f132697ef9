"""A typical use of each extra, which needs no other extra."""

import json
import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from testbed.collector import Collector
from testbed.desk_process import DeskProcess
from testbed.installs.install import NO_EXTRA, ROOT, Install, expect, expect_in
from testbed.installs.servers import Servers
from testbed.issuer import Issuer
from testbed.process import wait_until
from testbed.release import offline
from testbed.snapshot.scene import bearer, login

_SAMPLES = (ROOT / "config" / "sample-applications.jsonl").read_text().splitlines()[:3]
_OUTCOMES = ["approve", "reject", "refer"]
_LAB = ("fit", "grades", "model import", "backtest", "monitor", "portfolio")

_SERIALISE = """
import asyncio, sys
from decimal import Decimal
from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass
from credit_worker.kafka.registry.client import SCHEMAS
from credit_worker.kafka.registry.proto_files import descriptor

url, form = sys.argv[1:]
client, context = SchemaRegistryClient({"url": url}), SerializationContext(form, "value")
loan = {"amount": Decimal(30000) if form == "avro" else "30000", "currency": "CNY", "term_months": 12}
score = {"score": 75} if form == "avro" else {"items": {"score": {"whole": 75}}}
application = {"application_id": form, "product": "microfinance", "loan": loan, "attributes": score}
if form == "avro":
    print(AvroSerializer(client, (SCHEMAS / "application.avsc").read_text())(application, context).hex())
else:
    file = asyncio.run(descriptor((SCHEMAS / "application.proto").read_text(), {}))
    kind = GetMessageClass(file.message_types_by_name["Application"])
    print(ProtobufSerializer(kind, client)(ParseDict(application, kind()), context).hex())
"""
_TRAIN = """
import lightgbm, numpy, xgboost

random = numpy.random.default_rng(1)
x = random.random((400, 1)).round(3)
bad = random.random(400) < x[:, 0] / 2
light = lightgbm.train({"objective": "binary", "verbose": -1}, lightgbm.Dataset(x, bad, feature_name=["x"]), 5)
light.save_model("lightgbm.model")
matrix = xgboost.DMatrix(x, bad, feature_names=["x"])
extreme = xgboost.train({"objective": "binary:logistic"}, matrix, 5)
open("xgboost.model", "wb").write(extreme.save_raw("json"))
rows = numpy.column_stack([x, light.predict(x), extreme.predict(matrix)])
numpy.savetxt("rows.csv", rows, "%.12g", ",", header="x,lightgbm,xgboost", comments="")
"""
_BARE_POLICY = """
format: 1
product: trial
currency: USD
loan: {max_amount: 5000, max_term_months: 12}
pricing: {fixed_rate: 0.1, apr: us}
"""


def _no_extra(install: Install, servers: Servers) -> None:
    """Tests the shipped connectors. Decides from the command line, from Python, and as a worker."""
    shipped = {path.name for path in ROOT.glob("config/connectors/*.yaml") if ".cases" not in path.suffixes}
    expect(shipped, {Path(each["file"]).name for each in install.json("connector", "test") if each["passed"]})
    file = install.write("samples.jsonl", "\n".join(_SAMPLES))
    expect(_OUTCOMES, [each["outcome"] for each in install.json("decide", file, "--rate", "EURIBOR3M=0.02")])
    code = f"import credit_worker; print(credit_worker.decide({_SAMPLES[0]!r}, rates={{'EURIBOR3M': 0.02}}).outcome)"
    expect("approve\n", install.output(install.python, "-c", code))
    with servers.stack(install, CREDIT_KAFKA_COMPRESSION="zstd") as stack:
        worker = stack.start_worker(release=install.command)
        stack.cli("submit", file, release=install.command)
        expect(_OUTCOMES, [each["outcome"] for each in stack.decisions(3)])
        expect(0, worker.terminate())


def _dev_stack(install: Install, _: Servers) -> None:
    """With nothing on PATH, the demo must use the Redis that it ships with."""
    answers = install.json("demo")
    expect(set(_OUTCOMES), {each["outcome"] for each in answers if "outcome" in each})
    expect(["found", "found"], [source["status"] for source in answers[-1]["sources"]])


def _lab(install: Install, _: Servers) -> None:
    """Each command, with its report."""
    install.json("policy", "export", "microfinance", "released")
    offline.write_inputs(install.folder)
    scorecard = "fit", "loans.csv --target bad --features pti,ltv,kind --method scorecard"
    for number, (name, flags) in enumerate([*offline.RUNS, scorecard]):
        if name in _LAB:
            install.json(*name.split(), *flags.split(), "--report", report := install.folder / f"{number}.html")
            expect_in("svg", report.read_text())


def _models(install: Install, _: Servers) -> None:
    """Each library's trees are imported, and give that library's PD."""
    install.output(install.python, "-c", _TRAIN)
    x, *pds = map(float, (install.folder / "rows.csv").read_text().splitlines()[1].split(","))
    loan = {"amount": 1000, "currency": "USD", "term_months": 12}
    application = json.dumps({"application_id": "1", "product": "trial", "loan": loan, "attributes": {"x": x}})
    for library, pd in zip(("lightgbm", "xgboost"), pds, strict=True):
        flags = f"--data rows.csv --check {library} --horizon-years 1 --out {library}.yaml".split()
        install.json(
            "model", "import", f"{library}.model", *flags, "--policy", install.write("bare.yaml", _BARE_POLICY)
        )
        (decision,) = install.json("decide", install.write("one.json", application), "--policy", f"{library}.yaml")
        expect(0, round(decision["risk"]["pd"] - pd, 5))


def _desk(install: Install, servers: Servers) -> None:
    """On each kind of database, a provider's token is taken, and a referral is resolved on its page."""
    for database in ("sqlite:///desk.db", servers.postgres.new_database()):
        with closing(Issuer({}, 3600)) as issuer, servers.stack(install, **login(issuer)) as stack:
            stack.start_worker(release=install.command)
            stack.send(map(json.loads, _SAMPLES))
            stack.drain()
            desk = stack.start_desk("ann", release=install.command, CREDIT_DESK_DATABASE_URL=database)
            expect_in(f"{issuer.url}/login?", desk.http.get("/login").headers["location"])
            log = desk.http.get("/api/activity", headers=bearer(issuer, "bob")).raise_for_status().json()
            expect("bob", log["items"][0]["by"])
            _work_at(desk)
            expect(["ann"], json.loads(stack.records("resolutions", 1)[0].value)["resolved_by"])


def _work_at(desk: DeskProcess) -> None:
    (referral,) = desk.queue()
    page = f"/decisions/{referral['decision_id']}"
    texts = [desk.http.get(path, follow_redirects=True).raise_for_status().text for path in ("/", page, "/activity")]
    expect_in(referral["application_id"], texts[0])
    files = set(re.findall(r'"(/static/[^"]+)"', "".join(texts)))
    expect_in(".css", " ".join(files))
    expect({200}, {desk.http.get(file).status_code for file in files})
    form = {"act": "reject", "reasons": "arrears", "csrf": re.findall(r'name="csrf" value="([^"]+)"', texts[1])[0]}
    expect(303, desk.http.post(page, data=form).status_code)


def _registry(install: Install, servers: Servers) -> None:
    """A worker reads and writes each format, and `tail` reads it back."""
    for form in ("avro", "protobuf"):
        url = servers.registry.url
        with servers.stack(install, CREDIT_SCHEMA_REGISTRY_URL=url, CREDIT_OUTPUT_FORMAT=form) as stack:
            stack.start_worker(release=install.command)
            stack.send_raw([(b"key", bytes.fromhex(install.output(install.python, "-c", _SERIALISE, url, form)))])
            expect(f"application/{form}".encode(), dict(stack.records("decisions", 1)[0].headers)["content-type"])
            (decision,) = install.json("tail", "--count", 1, **stack.env)
            expect((form, "approve"), (decision["application_id"], decision["outcome"]))


def _msk(install: Install, servers: Servers) -> None:
    """`init` and a worker log in with a token from AWS's signer."""
    with servers.stack(install, **servers.kafka.iam_login()) as stack:
        stack.start_worker(release=install.command)
        stack.send([json.loads(_SAMPLES[0])])
        expect(_OUTCOMES[:1], [each["outcome"] for each in stack.decisions(1)])


def _tracing(install: Install, servers: Servers) -> None:
    """A span reaches a collector by each protocol."""
    with closing(Collector(install.folder)) as collector, servers.stack(install, OTEL_BSP_SCHEDULE_DELAY="50") as stack:
        for count, protocol in enumerate(("http/protobuf", "grpc"), 1):
            worker = stack.start_worker(
                release=install.command,
                OTEL_EXPORTER_OTLP_ENDPOINT=collector.url(protocol),
                OTEL_EXPORTER_OTLP_PROTOCOL=protocol,
            )
            stack.send([json.loads(_SAMPLES[count])])
            stack.drain()
            expect(0, worker.terminate())
            expect(count, len(wait_until(collector.spans, "a span")))


USES: dict[str, Callable[[Install, Servers], None]] = {
    NO_EXTRA: _no_extra,
    "dev-stack": _dev_stack,
    "lab": _lab,
    "models": _models,
    "desk": _desk,
    "registry": _registry,
    "msk": _msk,
    "tracing": _tracing,
}
