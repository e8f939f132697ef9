"""What an application's records come to, in any order and however often each is read."""

from dataclasses import replace
from functools import reduce
from itertools import permutations

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_contracts.events import FIRST_SENT_HEADER
from credit_worker.fetch.history import facts
from credit_worker.fetch.history.entry import Entry
from credit_worker.store.audit.record import as_timestamp, time_ms
from tests.fetch.history.events import Sent, ago, erasure, record

FIRST = Sent("A", days_ago=5)
SECOND = Sent("A", revision=2, amount="7000", days_ago=3, offset=1)
RIVAL = Sent("A", ("bob",), amount="9000", days_ago=6, offset=2)
RESENT = replace(FIRST, days_ago=2, offset=3)


def asked(sent):
    return facts.of_requests([record(sent.request())])


def decided(sent, outcome="approve", days_ago=None):
    return facts.of_audit_records([record(sent.audit(outcome, days_ago))])


def resolved(sent, outcome="approve", amount=None):
    return facts.of_resolutions([sent.resolution(outcome, amount)])


def refused(sent):
    return facts.of_refusals([(sent.id, sent.refusal() | {"at": ago(0)})])


def erased(days_ago, revision):
    return [facts.of_erasure(erasure("A", days_ago, revision))]


def merged(records, all_erased_until=0):
    entries = [fact.entry for found in records for fact in found]
    return reduce(lambda one, other: one.merged(other, all_erased_until), entries, Entry())


def seen_by(customer, entry):
    version = entry.listed_for(asked(Sent("other", (customer,)))[0].entry.versions[0].customers)
    return version and (version.revision, version.outcome, as_timestamp(version.received))


CASES = {
    "waiting": ([asked(FIRST)], (1, "pending", ago(5)), None),
    "resent and decided": ([asked(FIRST), asked(RESENT), decided(FIRST, days_ago=1)], (1, "approve", ago(5)), None),
    "decided afresh": ([decided(FIRST), decided(FIRST, "reject", 1)], (1, "reject", ago(5)), None),
    "resolved": ([decided(FIRST, "refer"), resolved(FIRST), decided(FIRST, "refer", 1)], (1, "approve", ago(5)), None),
    "only resolved": ([resolved(FIRST)], None, None),
    "revised": ([decided(FIRST, "refer"), resolved(FIRST), decided(SECOND, "refer")], (2, "refer", ago(3)), None),
    "revision waits": ([decided(FIRST), asked(SECOND)], (2, "pending", ago(3)), None),
    "revision refused": ([decided(FIRST), asked(SECOND), refused(SECOND)], (1, "approve", ago(5)), None),
    "customer dropped": ([decided(FIRST), decided(replace(SECOND, customers=()))], None, None),
    "customer changed": ([decided(FIRST), asked(replace(SECOND, customers=("bob",)))], None, (2, "pending", ago(3))),
    "conflict waits": ([asked(FIRST), asked(RIVAL)], (1, "pending", ago(5)), (1, "pending", ago(6))),
    "conflict lost": ([asked(FIRST), asked(RIVAL), decided(FIRST)], (1, "approve", ago(5)), None),
    "refused": ([asked(FIRST), refused(FIRST)], None, None),
    "another record refused": ([asked(FIRST), refused(RIVAL)], (1, "pending", ago(5)), None),
    "redriven": ([asked(FIRST), refused(FIRST), asked(RESENT)], (1, "pending", ago(5)), None),
    "erased and repeated": ([erased(4, 1), asked(RESENT), decided(FIRST, days_ago=1)], None, None),
    "erased while it waits": ([asked(FIRST), erased(4, 0), decided(FIRST, days_ago=1)], None, None),
    "revised after an erasure": ([decided(FIRST), erased(4, 1), decided(SECOND)], (2, "approve", ago(3)), None),
}


@pytest.mark.parametrize(("records", "for_ann", "for_bob"), CASES.values(), ids=CASES)
def test_every_order_gives_the_right_answer(records, for_ann, for_bob):
    for order in permutations(records):
        entry = merged(order)
        assert (seen_by("ann", entry), seen_by("bob", entry)) == (for_ann, for_bob)


SENT = st.builds(
    Sent,
    st.just("A"),
    st.sampled_from([(), ("ann",), ("bob",), ("ann", "bob")]),
    st.integers(1, 3),
    days_ago=st.integers(1, 6),
)


@st.composite
def lives(draw):
    """The records of some submissions under one id."""
    records = draw(st.lists(st.builds(erased, st.integers(2, 7), st.integers(0, 2)), max_size=1))
    for offset, sent in enumerate(draw(st.lists(SENT, min_size=1, max_size=5))):
        sent = replace(sent, offset=offset)
        possible = [asked(sent), refused(sent), decided(sent, "refer"), decided(sent, "reject", 0), resolved(sent)]
        records += draw(st.lists(st.sampled_from(possible), min_size=1, max_size=4))
    return records


@given(lives(), st.randoms(), st.sampled_from([0, time_ms(ago(4))]))
def test_order_repeats_and_batches_do_not_matter(records, random, all_erased_until):
    shuffled = records + random.choices(records, k=5)
    random.shuffle(shuffled)
    cut = random.randrange(len(shuffled))
    stored = msgspec.json.decode(msgspec.json.encode(merged(shuffled[:cut], all_erased_until)), type=Entry)
    assert stored.merged(merged(shuffled[cut:]), all_erased_until) == merged(records, all_erased_until)


def test_a_question_is_the_same_fact_as_its_record():
    sent = Sent("A", ("ann", "bob", "ann"), amount="1250.5")
    assert [facts.of_question(sent.question())] == asked(sent)
    assert asked(sent)[0].entry.versions[0].loan.amount == "1250.50"


def test_an_audit_record_can_say_when_it_was_sent():
    header = FIRST_SENT_HEADER, str(time_ms(ago(5))).encode()
    found = facts.of_audit_records([record(FIRST.audit(days_ago=1), [header])])
    assert seen_by("ann", merged([found])) == (1, "approve", ago(5))


def test_a_time_of_sending_in_the_future_is_not_believed():
    assert seen_by("ann", merged([asked(Sent("A", days_ago=-90))])) == (1, "pending", ago(0))


def test_junk_and_first_revisions_without_a_customer_give_nothing():
    junk = [b"", b"[", b"{}", b'{"a":' * 5000, *(Sent("A", amount=each).audit() for each in ("NaN", "1e999999"))]
    assert facts.of_audit_records([*map(record, junk), record(Sent("A", ()).audit())]) == []
    assert resolved(FIRST, amount="1e999999999") == []


def test_a_flood_under_one_id_stays_small_and_hides_no_decision():
    flood = [Sent("A", revision=2 + number, offset=number) for number in range(150)]
    entry = merged([decided(FIRST), *(step(sent) for sent in flood for step in (asked, refused))])
    assert len(msgspec.json.encode(entry)) < 8000
    assert seen_by("ann", entry) == (1, "approve", ago(5))
