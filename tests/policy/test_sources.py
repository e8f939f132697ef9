"""Loading a policy with `sources` and `verified`: its version, its refusals and the notes of its check."""

import pytest

from credit_worker.authoring.catalogue import rejection_reasons
from credit_worker.authoring.load import load_with_source
from credit_worker.authoring.review import review_policy
from credit_worker.policy.compiled import Policy
from tests.own_policy import own, refusal, written
from tests.sourced import EXAMPLE, RULES, clean, decided, question

SOURCES = """
sources:
  bureau: {for_each: applicant, fields: {score: number, name: text}}
  bank: {fields: {income: money}}
"""
RULE = "rules: [{feature: %s, from: 1, otherwise: reject, reason: weak_rating}]"


def test_the_order_of_sources_is_stored_and_is_part_of_the_version(tmp_path):
    lines = ["  zeta: {fields: {a: number}}\n", "  alpha: {fields: {a: number}}\n"]
    policy, swapped = (own(tmp_path, "sources:\n" + "".join(order)) for order in (lines, lines[::-1]))
    stored = Policy.from_stored(policy.version, policy.canonical)
    assert list(stored.sources) == ["zeta", "alpha"]
    assert question(stored, {}) == {"source": "zeta"}
    assert stored.canonical == policy.canonical
    assert swapped.version != policy.version


def test_a_stored_policy_decides_as_its_file_does(tmp_path):
    policy = own(tmp_path, EXAMPLE + RULES)
    assert decided(Policy.from_stored(policy.version, policy.canonical), clean()) == decided(policy, clean())


def test_a_policy_without_sources_keeps_its_own_names_and_reason(tmp_path):
    policy = own(
        tmp_path,
        """
        formulas:
          sources: {bureau: {score: 5}}
          applicant: applicants[1]
          status: '"own"'
          identity: 30
          seen: '[sources.bureau.score, applicant.age, count(applicants[sources.bureau.score = 5 and age > identity])]'
          fields: get entries(applicant).key
        rules: [{feature: sources.bureau.score, from: 6, otherwise: refer, reason: data_unavailable}]
        reasons: {data_unavailable: {message: Ours.}}
        outputs: [seen, status, fields]
        """,
    )
    decision = decided(policy, {})
    assert not policy.sources
    assert (decision["outputs"]["seen"], decision["outputs"]["status"]) == ([5, 40, 2], "own")
    assert not {"sources", "customer_id", "identity", "identity_digest"} & {*decision["outputs"]["fields"]}
    assert (decision["reasons"][0]["message"], "sources" in decision) == ("Ours.", False)
    assert "data_unavailable" in rejection_reasons(policy.document)


def test_only_a_policy_with_sources_holds_the_reason(tmp_path):
    assert b"data_unavailable" not in own(tmp_path, "languages: {es: {}}").canonical
    policy = own(tmp_path, EXAMPLE + RULES + "languages: {es: {}}")
    assert decided(policy, {}, {"language": "es"})["reasons"][0]["message"].startswith("No hemos podido")
    assert "data_unavailable" not in rejection_reasons(policy.document)


def test_an_identity_is_in_no_whole_applicant_and_a_customer_id_only_if_it_is_named(tmp_path):
    text = SOURCES + """formulas: {one: 'applicants[1]', digest: 'get value(one, "identity_digest")'%s}\n"""
    changes = {"applicants.0.identity": {"name": "N"}}
    unnamed = decided(own(tmp_path, text % "" + "outputs: [one, digest]"), {}, changes)["outputs"]
    assert list(unnamed) == ["one"]
    assert not {"customer_id", "identity", "identity_digest"} & unnamed["one"].keys()
    named = own(tmp_path, text % ", id: 'applicants[1].customer_id'" + "outputs: [id]")
    assert decided(named, {}, changes)["outputs"] == {"id": "c-1"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("formulas: {x: sources.bureau.score}", "did you mean `applicants.sources.bureau.score`?"),
        ("formulas: {x: applicants.sources.bank.income}", "did you mean `sources.bank.income`?"),
        ("formulas: {x: sources.bank.incom}", "there is no field `incom`; did you mean `income`?"),
        ("""formulas: {x: 'sources.bank.status = "fuond"'}""", 'never "fuond"'),
        ("formulas: {x: applicant.age}", "did you mean `applicants`?"),
        ("formulas: {sources: 1}", "is named `sources` too"),
        (RULE % "sources.bank.incom", "has no field `incom`; did you mean `income`?"),
        (RULE % "applicants.sources.bureau.score", "holds several values"),
        ("formulas: {x: applicants.identity.name}", "cannot read an `identity`"),
        ("formulas: {x: 'applicants[1].identity_digest'}", "cannot read an `identity`"),
        ("formulas: {x: 'applicants[identity.a = 1]'}", "cannot read an `identity`"),
        (RULE % "applicants.identity.age", "cannot read an `identity`"),
        ("verified: {applicants.age: applicant.identity.age}", "cannot read an `identity`"),
        ("verified: {applicants.identity.name: 1}", "cannot read an `identity`"),
        ("verified: {loan.amount: 1}", "verified.loan.amount: the loan is what the sender asks for"),
        ("verified: {applicants.customer_id: 1}", "the sender's own label"),
        ("verified: {application_id: 1}", "the sender's own label"),
        ("verified: {credit_score: 1}", "did you mean `applicants.credit_score`?"),
        ("verified: {household: 1}", "name one of its fields"),
        ("verified: {applicants.incomes.amount: 1}", "give all of `applicants.incomes`"),
        ("verified: {attributes.x: 1}", "declare it under `attributes`"),
        ("verified: {applicants.attributes.x: 1}", "declare it under `applicant_attributes`"),
        ("verified: {household.members: applicants.sources.bureau.score}", "a number, but the formula gives a list"),
        ("verified: {applicants.age: applicant.sources.bureau.name}", "a number, but the formula gives text"),
        ("""verified: {applicants.residence: '"owner"'}""", 'never "owner"'),
        ("""verified: {applicants.incomes: '[{type: "salary", amount: 1}]'}""", "each item needs `per`"),
    ],
)
def test_a_wrong_use_of_a_source_is_refused(tmp_path, text, message):
    assert message in refusal(tmp_path, SOURCES + text)


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        ("{history: {}}", "say how far back it looks"),
        ("{history: {days: 3, for_each: applicant}}", "remove `for_each`"),
        ("{history: {days: 3, fields: {a: text}}}", "has its own fields"),
        ("{histroy: {days: 3}}", "only the built-in source `history` takes `days`"),
        ("{Bureau: {fields: {a: text}}}", "cannot name a source"),
        ("{b: {}}", "name the `fields`"),
        ("{b: {fields: {status: text}}}", "cannot name a field"),
        ("{b: {when: loan_amount, fields: {a: text}}}", "must be true or false"),
        ("{b: {when: applicant.age > 1, fields: {a: text}}}", "unknown name `applicant`"),
        ("{b: {when: sources.b.a > 1, fields: {a: number}}}", "sources.b.when: reads the source `b`"),
        ("{b: {when: x, fields: {a: text}}, c: {fields: {a: boolean}}}\nformulas: {x: sources.c.a}", "the source `c`"),
        ("{b: {for_each: applicant, when: applicant.sources.b.a, fields: {a: boolean}}}", "reads the source `b`"),
        (
            "{b: {when: pti < 1, fields: {a: money}}}\nverified: {household.debt_payments_monthly: sources.b.a}",
            "reads `household.debt_payments_monthly`, which the source `b` verifies",
        ),
    ],
)
def test_a_wrong_declaration_is_refused(tmp_path, sources, message):
    assert message in refusal(tmp_path, f"sources: {sources}")


def test_verified_needs_a_source(tmp_path):
    assert "needs `sources`" in refusal(tmp_path, "verified: {household.members: 1}")


def notes(folder, text):
    found = review_policy(*load_with_source(written(folder, text)))
    assert not any(note.is_error for note in found)
    return [(note.code, note.message.split(": ")[1]) for note in found]


def test_the_check_notes_what_nothing_reads(tmp_path):
    assert notes(tmp_path, EXAMPLE + "outputs: [recent, pti]") == [("unused", "verified.applicants.credit_score")]
    assert ("unused", "sources.bureau") in notes(tmp_path, EXAMPLE + "outputs: [recent]")
    whole = "formulas: {x: 'applicants[1].sources.bureau.score'}\noutputs: [x]"
    assert notes(tmp_path, SOURCES + whole) == [("unused", "sources.bureau.fields.name"), ("unused", "sources.bank")]


@pytest.mark.parametrize(
    ("formula", "unread"),
    [
        ("max(applicants.sources.a.n) + sources.b.score + sources.b.n", ["a.fields.score"]),
        ("count(applicants.sources.a[score > 1].n) + sources.b.n", ["b.fields.score"]),
        ("sum(for one in applicants return one.sources.a.score) + sources.b.n", ["a.fields.n", "b.fields.score"]),
        ('[applicants.sources.a.n, applicants.sources.a.score, get value(sources.b, "n")]', []),
    ],
)
def test_the_check_notes_each_field_that_nothing_reads(tmp_path, formula, unread):
    fields = "fields: {score: number, n: number}"
    sources = f"sources: {{a: {{for_each: applicant, {fields}}}, b: {{{fields}}}}}"
    text = f"{sources}\nformulas: {{x: '{formula}'}}\noutputs: [x]"
    assert sorted(notes(tmp_path, text)) == [("unused", f"sources.{path}") for path in unread]


def test_the_check_notes_a_waiver_that_waives_nothing(tmp_path):
    assert notes(tmp_path, EXAMPLE + RULES) == [("waiver", "rules[1].if_missing")]


def test_the_check_notes_a_figure_of_stated_values_inside_verified(tmp_path):
    text = """
        sources: {bank: {fields: {income: money}}}
        verified:
          applicants.incomes: '[{type: "salary", amount: sources.bank.income, per: "month"}]'
          household.debt_payments_monthly: monthly_income / 10
        outputs: [pti]
    """
    assert notes(tmp_path, text) == [("stated", "verified.household.debt_payments_monthly")]
