"""A decision that used data sources, at the desk and in `replay`."""

import re
from contextlib import closing

import orjson
import pytest
from sqlalchemy import select

from credit_worker.admin.replay import replay_record
from credit_worker.desk.database.connection import now
from credit_worker.desk.database.storing import Audited, store_decisions
from credit_worker.desk.database.tables import decisions
from credit_worker.desk.erasing import apply_erasures, erasure_of
from credit_worker.desk.people import Person, local_person
from credit_worker.stages.given_data import read_data
from credit_worker.stages.intake import accept
from credit_worker.store.audit.record import audit_record, data_json
from credit_worker.store.catalog.versions import Versions
from tests.desk.office import Office, the_engine
from tests.verified_consumer import APPLICATION, NATIONAL_ID, results

TEXT = "<script>alert(1)</script>"
POLICY, RATES = the_engine().policies["consumer_verified"], the_engine().rates


def record_of(given):
    received = accept(APPLICATION)
    data = read_data(given, POLICY, received.application)
    decision = orjson.dumps(the_engine().assess(received, now(), data))
    return audit_record("t", 0, 0, received.canonical, decision, data_json(data))


def add(office, record):
    with office.database.writing() as connection:
        store_decisions(connection, [each := Audited(orjson.loads(record), record)])
    return each.decision


@pytest.fixture
async def local_office(tmp_path, issuer):
    with closing(Office(f"sqlite:///{tmp_path}/desk.db", issuer, local_person("me"), desk_url=None)) as office:
        yield office


async def page(office):
    html = (await office.client().get("/application?id=V-1")).text
    return html, " ".join(re.sub("<[^>]*>", " ", html).split())


def test_a_replay_reads_the_recorded_results():
    versions = Versions({f"policy:{POLICY.version}": POLICY.canonical, f"rates:{RATES.version}": RATES.canonical})
    record = record_of(results())
    assert replay_record(record, versions) == ("identical", None)
    assert "outcome" in replay_record(record.replace(b'"payment":"1000.50"', b'"payment":45'), versions)[1]
    assert "`data`" in replay_record(record.replace(b'"status":"found"', b'"status":7', 1), versions)[1]


async def test_the_page_shows_stated_beside_verified_and_each_source(local_office):
    add(local_office, record_of(results(provider=TEXT)))
    html, text = await page(local_office)
    assert "Applicant 1: credit score 780 740 Differs" in text
    assert "A trial uses the verified figures" in text
    assert "Household debt payments monthly 45.00 1,000.50 Differs" in text
    assert re.search("Bureau, applicant 1 Received &lt;script.* 30 Jun 2026, 09:30 UTC", text)
    assert (TEXT in html, NATIONAL_ID in html, "digest" in html) == (False, False, False)
    (entry,) = (await local_office.client().get("/api/applications/V-1")).json()["revisions"]
    assert (entry["data"], entry["trace_problem"]) == (results(provider=TEXT), None)


async def test_a_frozen_file_is_not_shown_as_verified(local_office):
    add(local_office, record_of(results(status="frozen")))
    _, text = await page(local_office)
    assert "credit score 780 Could not be verified" in text
    assert "Bureau, applicant 1 File frozen Example Bureau" in text


async def test_without_a_trace_the_page_still_names_the_sources(local_office):
    add(local_office, record_of(results()).replace(b'"status":"found"', b'"status":7', 1))
    assert "Bureau, applicant 1 Received Example Bureau" in (await page(local_office))[1]


async def test_what_if_and_an_approval_use_the_report_and_erasure_removes_it(office):
    decision = add(office, record_of(results()))
    trials = [await office.act("first", decision, "what-if", amount=amount) for amount in (15000, 1000)]
    assert [trial.json()["outcome"] for trial in trials] == ["reject", "approve"]
    assert (await office.act("first", decision, "what-if", credit_score=850)).status_code == 422
    await office.act("first", decision, outcome="approve")
    resolution = (await office.act("second", decision, outcome="approve")).json()
    assert resolution["offer"]["annual_rate"] == 0.09
    apply_erasures(office.database, [erasure_of(Person("s", "s", "senior"), "V-1")])
    with office.database.reading() as connection:
        assert connection.execute(select(decisions)).all() == []
