"""Every way in which a repeat that another release pinned can end. test_upgrade.py does it with the real releases."""

import json

import pytest

from credit_worker.stages.intake import accept
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import time_ms
from credit_worker.store.catalog.active_mappings import ActiveMappings, EffectivePeriod
from credit_worker.store.pins.store import Claim
from credit_worker.version import __version__
from tests.helpers import engine, household
from tests.stream.test_senders import mapping, outcome

KEY, THEN = "credit:pin:1:A-1001", "2026-12-01T10:00:00.000Z"
SAME, OTHER = "0.2.0", "9.0.0"


@pytest.fixture
def lease_seconds():
    return 0


def stored_pin(rig):
    return rig.supervisor.pins.claim([Claim(KEY, None)])[0]


def pinned_by(rig, release):
    """Returns the pin, and the decision that the release would have written under it."""
    decision = json.loads(engine().decide_json(json.dumps(household()).encode(), THEN))
    decision["provenance"]["engine_version"] = release
    pin = Pin.of_decision(decision)
    rig.supervisor.pins.claim([Claim(KEY, pin, replaces=stored_pin(rig))])
    return pin, json.dumps(decision | {"notice": f"as {release} words it"}).encode()


async def answer(rig, application=None):
    return json.loads((await rig.answer(application or household())).value)


@pytest.mark.parametrize("release", [SAME, OTHER])
async def test_the_audit_records_decision_is_repeated_byte_for_byte(rig, release):
    pin, rig.audit.decisions[pin] = pinned_by(rig, release)
    assert (await rig.answer(household())).value == rig.audit.decisions[pin]
    assert stored_pin(rig) == pin


async def test_it_is_repeated_even_if_todays_policy_would_refuse_the_application(rig):
    pin, rig.audit.decisions[pin] = pinned_by(rig, OTHER)
    del rig.supervisor.catalog.active["household"]
    assert (await rig.answer(household())).value == rig.audit.decisions[pin]


async def test_other_content_under_the_same_revision_is_a_conflict(rig):
    pin, rig.audit.decisions[pin] = pinned_by(rig, OTHER)
    assert (await answer(rig, household({"loan.amount": 900})))["cause"] == "conflicting_revision"
    assert stored_pin(rig) == pin


async def test_with_no_audit_record_it_is_pinned_afresh_once_for_the_whole_batch(rig):
    pinned_by(rig, OTHER)
    rig.arrive("A-1001", "A-1001")
    await rig.committed({0: 2})
    first, again = (json.loads(message.value) for message in rig.written["decisions"])
    assert (first, Pin.of_decision(first)) == (again, stored_pin(rig))
    assert (stored_pin(rig).engine_version, stored_pin(rig).input_hash) == (__version__, accept(household()).input_hash)


async def test_with_no_audit_record_an_application_that_is_invalid_today_is_refused(rig):
    pin, _ = pinned_by(rig, OTHER)
    del rig.supervisor.catalog.active["household"]
    assert ((await answer(rig))["cause"], stored_pin(rig)) == ("unknown_product", pin)


async def test_a_record_that_comes_within_the_lease_wins_and_gets_its_pin_back(rig):
    pin, decision = pinned_by(rig, OTHER)
    rig.audit.before_runs = [lambda: None, lambda: rig.audit.decisions.update({pin: decision})]
    assert ((await rig.answer(household())).value, stored_pin(rig)) == (decision, pin)


async def test_a_pin_that_a_third_worker_sets_meanwhile_is_settled_in_its_turn(rig):
    def third_worker_decides():
        pin, rig.audit.decisions[pin] = pinned_by(rig, "9.1.0")

    pinned_by(rig, OTHER)
    rig.audit.before_runs = [third_worker_decides]
    assert ((await answer(rig))["notice"], stored_pin(rig).engine_version) == ("as 9.1.0 words it", "9.1.0")


async def test_if_the_record_may_be_gone_only_an_engine_with_the_same_results_decides_again(rig):
    rig.audit.removed_until = time_ms(THEN) + 1
    pin, _ = pinned_by(rig, OTHER)
    assert ((await answer(rig))["cause"], stored_pin(rig)) == ("pinned_version_missing", pin)
    pin, _ = pinned_by(rig, SAME)
    assert Pin.of_decision(await answer(rig)) == stored_pin(rig) == pin


async def test_an_unanswered_event_whose_mapping_has_changed_is_decided_as_it_reads_today(rig, tmp_path):
    events, changed_at = "topic: credit.applications, by_name: true", time_ms(THEN) + 60_000
    old = EffectivePeriod(mapping(tmp_path, "old", events), 0, changed_at)
    new = EffectivePeriod(mapping(tmp_path, "new", events, "metadata.source: broker"), changed_at)
    rig.supervisor.catalog.mappings = ActiveMappings([old, new])
    pinned_by(rig, OTHER)
    first = await rig.answer(household())
    assert (outcome(first), json.loads(first.value)["metadata"]) == (("approve", "new"), {"source": "broker"})
    assert await rig.answer(household()) == first
