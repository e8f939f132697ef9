import json
from decimal import Decimal

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker import CreditError, InvalidApplication
from credit_worker.mappings.event_mapping import EventMapping
from credit_worker.stages.envelope import Event, open_json
from credit_worker.stages.intake import receive, receive_event
from testbed.release.applications import applications
from tests.helpers import BROKER, BROKER_EVENT, SAMPLES, changed, cli, json_lines

LOAN = "product: household\nloan.currency: EUR\nloan.term_months: 12\nloan.amount: 5\napplication_id: A\n"


@pytest.fixture
def mapping(tmp_path):
    def load(rules="", events=""):
        (tmp_path / "own.yaml").write_text(f"events: {{type: t, {events}}}\n{rules}")
        return EventMapping.load(tmp_path / "own.yaml")

    return load


def mapped(mapping, event):
    return json.loads(receive_event(open_json(json.dumps(event).encode()), mapping).canonical)


def refused(mapping, event):
    with pytest.raises(InvalidApplication) as raised:
        mapped(mapping, event)
    return raised.value


def camel(node):
    if isinstance(node, list):
        return list(map(camel, node))
    if not isinstance(node, dict):
        return node
    free = ("attributes", "metadata")
    return {k[0] + k.title().replace("_", "")[1:]: v if k in free else camel(v) for k, v in node.items()}


def test_by_name_gives_the_hash_of_the_application_itself(mapping):
    by_name, inside = mapping(events="by_name: true"), mapping(events="by_name: body.request, others: ignore")
    odd = {"applicants": [{}, {"incomes": [], "bank_products": [], "age": None}], "household": {}, "attributes": {}}
    free = {
        "metadata": {"a": [None, {}, 1.0, 2], "NA": "NA", "b.c": {"0": ""}},
        "attributes": {"x": "47.10", "y": "NA"},
    }
    for application in (*SAMPLES[:-1], *applications(300), SAMPLES[0] | odd, SAMPLES[0] | free):
        native = json.loads(receive(json.dumps(application).encode()).canonical)
        assert mapped(by_name, camel(application)) == native
        assert mapped(inside, {"sent": 1, "body": {"request": camel(application)}}) == native


def test_camel_case_an_extra_field_and_a_numeric_id(mapping):
    event = camel(SAMPLES[0]) | {"applicationId": 9007199254740993, "channel": "web"}
    assert refused(mapping(events="by_name: true"), event).field == "channel"
    application = mapped(mapping("attributes.channel: {column: channel}", "by_name: true"), event)
    assert (application["application_id"], application["attributes"]) == ("9007199254740993", {"channel": "web"})
    assert "attributes" not in mapped(mapping(events="by_name: true, ignore: channel"), event)


@pytest.mark.parametrize(
    ("borrowers", "applicants"),
    [
        (None, None),
        ([], []),
        ([{"age": 30}, {}, None], [{"age": 30}, {}, {}]),
        ([{"earnings": []}, {"accounts": []}], [{"incomes": []}, {"bank_products": []}]),
        (
            [{"earnings": [{"kind": "Rent", "monthly": "1,200.5"}]}],
            [{"incomes": [{"type": "rent", "amount": "1200.50", "per": "month"}]}],
        ),
    ],
)
def test_lists_keep_their_entries_and_empty_is_not_unknown(borrowers, applicants):
    assert mapped(EventMapping.load(BROKER), BROKER_EVENT | {"borrowers": borrowers}).get("applicants") == applicants


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"amountCents": "canary"}, "amountCents", "must be a plain number"),
        ({"amountCents": "1,234"}, "amountCents", "one reading"),
        ({"amountCents": {"canary": 1}}, "amountCents", "must be a plain number"),
        ({"amountCents": float("nan")}, "amountCents", "must be a plain number"),
        ({"amountCents": None}, "loan.amount", "is required (loan.amount is read from amountCents)"),
        ({"createdAt": 10**40}, "createdAt", "a time in epoch_milliseconds"),
        ({"borrowers": {"age": 3}}, "borrowers", "must be a list"),
        ({"borrowers.0.earnings.0.monthly": None}, "applicants[0].incomes[0].amount", "borrowers.*.earnings.*.monthly"),
        ({"borrowers.0.record": "canary"}, "applicants[0].credit_history", "'clean'"),
        ({"borrowers.0.accounts": [["canary"]]}, "borrowers.0.accounts.0", "must be text"),
        ({"borrowers.0.paidIntoOurAccount": "canary"}, "borrowers.0.paidIntoOurAccount", "true or false"),
        ({"monthlyDebt": "canary"}, "monthlyDebt", "did you mean 'monthlyDebts'"),
        ({"home": "canary"}, "home", "must be a JSON object"),
        ({"ids": {"canary": {"a": 1}}}, "ids", "unknown field"),
        ({"monthlyDebts": "4.200"}, "monthlyDebts", "one reading"),
        ({"monthlyDebts": "45%"}, "monthlyDebts", "plain number"),
        ({"monthlyDebts": "¥900"}, "monthlyDebts", "no currency"),
        ({"requestId": True}, "requestId", "must be text"),
        ({"version": "N/A"}, "version", "plain number"),
        ({"borrowers.0.accounts": [None]}, "borrowers.0.accounts", "a list of words"),
        ({"x": json.loads("[" * 40 + "]" * 40)}, "x.0.0", "more than 32 levels"),
    ],
)
def test_a_bad_event_is_refused_by_its_own_names_and_quotes_no_value(changes, field, words):
    error = refused(EventMapping.load(BROKER), changed(BROKER_EVENT, changes))
    assert (error.code, error.field, words in str(error), "canary" in str(error)) == (
        "invalid_application",
        field,
        True,
        False,
    ), str(error)


def test_an_entry_beyond_the_numbered_ones_is_not_dropped(mapping):
    first = mapping(LOAN + "applicants.0.age: {column: 'people[0].age'}")
    assert refused(first, {"people": [{"age": 30}, {"age": 12}]}).field == "people.1"


@pytest.mark.parametrize(
    ("rules", "event", "field"),
    [
        ("", {"household": {"housingCostsMonthly": {"value": 4000}}}, "household.housingCostsMonthly"),
        ("", {"applicants": {"age": 16}}, "applicants"),
        ("", {"loan": [{"balloon": 5}]}, "loan"),
        ("applicants.1.age: {column: co.age}", {"co": [{"age": 16}]}, "co"),
        ("applicants.1.age: {column: co.0.age}", {"co": {"age": 16}}, "co"),
    ],
)
def test_a_known_field_of_the_wrong_shape_is_never_ignored(mapping, rules, event, field):
    assert refused(mapping(LOAN + rules, "by_name: true, others: ignore"), event).field == field


def test_a_numbered_entry_is_there_only_if_the_event_speaks_of_it(mapping):
    rules = "applicants.0.age: {column: age}\napplicants.1.age: {column: co.age}\napplicants.1.bank_products: []\n"
    rules += "applicants.0.incomes.0.type: salary\napplicants.0.incomes.0.amount: {column: pay}\n"
    own = mapping(LOAN + rules + "applicants.0.incomes.0.per: {column: per}")
    assert mapped(own, {"age": 30, "per": "year"})["applicants"] == [{"age": 30}]
    assert mapped(own, {"co": {"age": 40}})["applicants"] == [{}, {"age": 40, "bank_products": []}]
    assert refused(own, {"pay": 7000}).field == "applicants[0].incomes[0].per"


def test_sums_and_required_values(mapping):
    own = mapping(LOAN + "household.debt_payments_monthly: {sum: [card, debts.*.due]}", "require: {debts.*.ccy: EUR}")
    debts = [{"due": 0.1, "ccy": "eur"}, {"due": "0.2"}]
    for event, total in (({"debts": debts}, "5.30"), ({"debts": []}, "5.00"), ({}, None), ({"debts": [{}]}, None)):
        assert mapped(own, event | {"card": 5}).get("household", {}).get("debt_payments_monthly") == total
    assert str(refused(own, {"debts": [*debts, {"due": 1, "ccy": "JPY"}]})) == "debts.2.ccy: must be EUR"
    alone = mapping(LOAN + "household.debt_payments_monthly: {sum: debts.*}\nsubmitted_at: {column: at}")
    zoned = mapped(alone, {"debts": [], "at": "2026-12-19T10:00:00+01:00[Europe/Paris]"})
    assert (zoned["household"], zoned["submitted_at"]) == ({"debt_payments_monthly": "0.00"}, "2026-12-19T09:00:00Z")


def test_a_constant_does_not_overrule_the_senders_own_value(mapping):
    euros = mapping("loan.currency: EUR", "by_name: true")
    assert mapped(euros, SAMPLES[0])["loan"]["currency"] == "EUR"
    assert refused(euros, changed(SAMPLES[0], {"loan.currency": "USD"})).field == "loan.currency"


def test_whole_objects_conventions_and_dotted_keys(mapping):
    rules = "attributes: {column: features}\nmetadata.from: {column: origin}\nattributes.n: {column: a.b}\n"
    rules += "loan.advanced_on: {column: Start}\nloan.first_due: {column: due, as: epoch_days}\n"
    own = mapping(LOAN + rules, "decimal: ',', date_order: dmy, ignore: origin.ip")
    event = {
        "features": {"code": "007"},
        "origin": {"ip": "x", "n": [1]},
        "a.b": "1,234",
        "start": "01/02/2026",
        "due": 20513,
    }
    application = mapped(own, event)
    assert (application["attributes"], application["metadata"]) == ({"code": "007", "n": 1.234}, {"from": {"n": [1]}})
    assert (application["loan"]["advanced_on"], application["loan"]["first_due"]) == ("2026-02-01", "2026-03-01")
    assert refused(own, event | {"start": 46054}).field == "start", "no spreadsheet's day number"


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.decimals() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["age", "0", "", "earnings", "amount"]), inner, max_size=3)
    ),
    max_leaves=6,
)


@pytest.fixture(scope="module")
def rules_and_names(tmp_path_factory):
    file = tmp_path_factory.mktemp("mapping") / "both.yaml"
    file.write_text(BROKER.read_text().replace("events:", "events:\n  by_name: true"))
    return EventMapping.load(file)


@pytest.mark.slow
@settings(max_examples=500)
@given(
    st.sampled_from([*BROKER_EVENT, "applicants", "loan", "attributes", "metadata", "applicants.0", "loan.amount"]),
    values,
)
def test_any_event_gives_an_application_or_a_named_error(rules_and_names, key, value):
    try:
        assert receive_event(Event(BROKER_EVENT | {key: value}), rules_and_names).application.product == "household"
    except InvalidApplication as error:
        assert (error.code, bool(error.field)) == ("invalid_application", True)


def test_a_version_is_the_meaning_and_survives_storage(tmp_path):
    original = EventMapping.load(BROKER)
    content = yaml.load(BROKER.read_text(), yaml.BaseLoader)
    (tmp_path / BROKER.name).write_text(yaml.safe_dump(content, sort_keys=True), "utf-16")
    stored = EventMapping.from_stored(original.canonical)
    assert original.version == stored.version == EventMapping.load(tmp_path / BROKER.name).version
    assert mapped(stored, BROKER_EVENT) == mapped(original, BROKER_EVENT)


@pytest.mark.parametrize(
    ("rules", "events", "words"),
    [
        ("", "", "needs application_id, product, loan.amount"),
        (LOAN, "others: drop", "line 1: `others` takes 'refuse', 'ignore'"),
        (LOAN, "byname: true", "did you mean 'by_name'"),
        (LOAN, "topic: [a, b]", "must be one plain value"),
        (LOAN + "applicants.*.age: 30", "", "line 7: no rule says which list gives applicants"),
        (LOAN + "applicants.0.age: {column: p.*.age}", "", "more `*` than the field"),
        (LOAN + "applicants.*.age: {column: p.*.a}\napplicants.*.job_years: {column: q.*.j}", "", "use one list"),
        (LOAN + "attributes.*: {column: f.*}", "", "write `attributes: {column: NAME}`"),
        (LOAN + "applicants.0.incomes: {column: i}", "", "as `applicants.0.incomes.*.FIELD`"),
        (LOAN + "loan.purpose: {column: p, as: epoch_days}", "", "`as` takes"),
        (LOAN + "loan.balloon: {column: p, scale: 1e999999999}", "", "must be a number"),
        (LOAN + "loan.purpose: " + "[" * 1000 + "]" * 1000, "", "nested too deeply"),
        (LOAN + "#" * 400_000, "", "over 400,000 characters"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_mapping_is_refused_at_once(mapping, rules, events, words):
    with pytest.raises(CreditError) as raised:
        mapping(rules, events)
    assert words in str(raised.value)


def test_decide_reads_events_as_the_worker_does(tmp_path):
    events = [BROKER_EVENT, {"specversion": "1.0", "data": BROKER_EVENT}, BROKER_EVENT | {"promo": 1}]
    (tmp_path / "events.jsonl").write_text("\n".join(map(json.dumps, events)))
    first, second, third = json_lines(cli("decide", tmp_path / "events.jsonl", "--mapping", BROKER, "--json").stdout)
    assert (first["outcome"], Decimal(first["request"]["amount"]), second) == ("approve", Decimal("100000.5"), first)
    assert third["error"]["message"].startswith("promo: unknown field")


def test_cases_pass_fail_and_name_the_columns_that_they_leave_out(tmp_path):
    assert cli("mapping", "test", BROKER.parent).stdout == f"{BROKER}: 4 passed, 0 failed\n"
    file, cases = tmp_path / "broker.yaml", BROKER.with_suffix(".cases.yaml").read_text()
    file.write_text(BROKER.read_text().replace("scale: 12", "scale: 1") + "loan.purpose: {column: porpose}\n")
    file.with_suffix(".cases.yaml").write_text(cases)
    done = cli("mapping", "test", file, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["passed"], result["untested_columns"]) == (1, 3, ["porpose"])
    assert "loan.term_months is 10, expected 120" in result["failures"][0]
    file.with_suffix(".cases.yaml").write_text(cases.replace("household.debt_payments_monthly", "household.debts"))
    assert "`household.debts` is no field of an application" in cli("mapping", "test", file).stderr


@pytest.mark.parametrize("odd", [b"\xff", "\ud800"], ids=["bytes", "surrogate"])
def test_an_id_that_breaks_the_translation_gives_no_identity(mapping, odd):
    assert mapping(events="by_name: true").identity({"applicationId": odd}) == {}
