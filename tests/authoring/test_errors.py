"""Each error names its place and a fix. Here `~` marks the place, and the fix is tried."""

import pytest

from tests.own_policy import own, refusal

RULE = "otherwise: reject, reason: age"
TABLE = "tables:\n  t:\n    inputs: [age]\n"
FAULTS = [
    (
        "outputs: [~age * 4]",
        "give it a name under `formulas`",
        "outputs: [age * 4]",
        "formulas: {f: age * 4}\noutputs: [f]",
    ),
    ("formulas:\n  f: min(loan_amount, 250~,000)", "write 250000", "250,000", "250000"),
    ("formulas:\n  f: age * 1~,500", "write 1500", "1,500", "1500"),
    ("formulas:\n  f: if age > 1 ~AND age < 5 then 1 else 2", "write `and` in lower case", "AND", "and"),
    ('formulas:\n  f: ~list contains(applicants.residence, "owner")', "one of rent", "owner", "own"),
    ('formulas:\n  f: 1 = 1 and "owner" ~in applicants.residence', "one of rent", "owner", "own"),
    ('formulas:\n  f: existing_client ~= "Yes"', "write `true` or `false`", '"Yes"', "true"),
    ("formulas: {f: ~min(age, 80)}", "single quotes around all of it", "min(age, 80)", "'min(age, 80)'"),
    (TABLE + "    rules: [['> 1~,500', 1]]", "write 1500", "1,500", "1500"),
    (TABLE + "    rules: [[~1-3, 1]]", "`[1..3]`", "1-3", "[1..3]"),
    (TABLE + "    outputs: [outcome, reason]\n    rules: [[1, ~null, age]]", "is no outcome", "null", "reject"),
    ("formulas:\n  f: 1 + ~monthly_incme", "did you mean `monthly_income`?", "incme", "income"),
    ("formulas:\n  f: 'age * 2 ~== 1'", "write `=`", "==", "="),
    ('formulas:\n  f: "residence = \\"rent\\" ~&& true"', "write `and`", "&&", "and"),
    ("formulas:\n  f: >\n    if age > 1\n      then 2\n      else ~agee", "did you mean `age`?", "agee", "age"),
    ("formulas:\n  f: min(~applicants.agee)", "did you mean `age`?", "agee", "age"),
    ("formulas:\n  f: ~applicant.age", "did you mean `applicants`?", "applicant", "applicants"),
    ("formulas:\n  f: applicants.age ~> 18", "`min`, `max` or `sum`", "applicants.age", "min(applicants.age)"),
    ("formulas:\n  f: ~applicants[0].age", "first item is `[1]`", "[0]", "[1]"),
    ("formulas:\n  f: ltv ~> 80", "write 0.8 for 80%", "80", "0.8"),
    ("formulas:\n  f: 18 < age ~< 70", "`1 < a and a < 5`", "age <", "age and age <"),
    ('formulas:\n  f: residence ~= "owner"', "it is one of rent, mortgage, own", "owner", "own"),
    ('formulas:\n  f: age ~+ "1"', "numbers without quotes", '"1"', "1"),
    ("formulas:\n  f: age > 1 ~AND age < 5", "lower case", "AND", "and"),
    (
        "formulas:\n  f: ~channel\nattributes: {channel: {one_of: [a]}}",
        "`attributes.channel`",
        "  f: ",
        "  f: attributes.",
    ),
    ("formulas:\n  f: ~gds", "`affordability.debt_service`", "formulas", "affordability: {debt_service: {}}\nformulas"),
    ("formulas:\n  f: ~g + 1\n  g: f", "f -> g -> f", "g: f", "g: 1"),
    ("formulas:\n  ltv: ~loan_amount / 2", "is taken; rename", "ltv", "own_ltv"),
    ("formulas:\n  a-b: ~1", "letters, digits and `_`", "a-b", "a_b"),
    ("formulas:\n  n: 10 ** 9\n  f: ~sum(for i in 1..n return i)", "use a shorter one", "** 9", "** 2"),
    (
        "formulas: {f: apr / 9}\npricing: {fixed_rate: 0.05, ~margin: {feature: f}, apr: us}",
        "depends on itself",
        "apr /",
        "ltv /",
    ),
    ("formulas: {f: age}\nmoney: [~g]", "remove it", "[g]", "[]"),
    ("outputs: [~ltvv]", "did you mean `ltv`?", "ltvv", "ltv"),
    (
        f"formulas: {{f: applicants.age}}\nrules: [~{{feature: f, from: 1, {RULE}}}]",
        "`min`, `max` or `sum`",
        "applicants.age",
        "min(applicants.age)",
    ),
    (
        f"rules: [{{feature: ~gds, under: 0.4, {RULE}}}]",
        "`affordability.debt_service`",
        "rules",
        "affordability: {debt_service: {}}\nrules",
    ),
    (
        f"rules: [{{feature: ~loan.down_payment, from: 1, {RULE}}}]",
        "under `formulas`",
        "rules: [{feature: loan.",
        "formulas: {down_payment: loan.down_payment}\nrules: [{feature: ",
    ),
    (f"rules: [{{feature: age, from: ~members, {RULE}}}]", "`{feature: members}`", "members", "{feature: members}"),
    (
        f"attributes: {{b: {{one_of: [btl]}}}}\nrules: [~{{feature: attributes.b, is: BTL, {RULE}}}]",
        "one of btl",
        "BTL",
        "btl",
    ),
    (
        "rules: [{feature: age, from: 1, otherwise: reject, reason: ~too_young}]",
        "under `reasons`",
        "rules",
        "reasons: {too_young: {message: No.}}\nrules",
    ),
    ("~features: {f: age}", "formulas", "features", "formulas"),
    ("affordability: {debt_service: {~gds_up_to: 0.3}}", "gds_under", "up_to", "under"),
    ("~pricing: {fixed_rate: 0.05}", "`apr: us` or `apr: eu`", "0.05", "0.05, apr: us"),
    ("risk:~\xa0{}", "no-break space", "\xa0", " "),
    ("formulas:\n~\xa0\xa0f: age", "no-break space", "\xa0", " "),
    ("formulas:\n~\tf: age", "tab", "\t", "  "),
    (TABLE + "    rules: [[~>= 18, 1]]", "single quotes", ">= 18", "'>= 18'"),
    (
        TABLE + "    rules: [~[1, 2, 3]]",
        "a result for each of the `outputs` (1)",
        "    rules",
        "    outputs: [a, b]\n    rules",
    ),
    (TABLE + "    rules: [['> 1 ~and < 5', 1]]", "`[1..5)`", "> 1 and < 5", "(1..5)"),
    (TABLE + "    rules: [[1, 1], [2, '~\"a\"']]", "make them alike", "'\"a\"'", "3"),
    (TABLE.replace("age", "residence") + "    rules: [[~rent, 1]]", "'\"rent\"'", "[rent", "['\"rent\"'"),
    (
        TABLE + "    outputs: [outcome, reason]\n    rules: [[1, ~decline, age]]",
        "approve, refer or reject",
        "decline",
        "reject",
    ),
    (TABLE + "    outputs: [outcome, reason]\n    rules: [[1, reject, ~agge]]", "did you mean `age`?", "agge", "age"),
    (TABLE + "    outputs: [outcome, reason]\n    rules: [[1, reject, ~'-']]", "needs a reason", "'-'", "age"),
    (
        "tables:\n  ~t: {inputs: [age], hit: priority, rules: [[1, 1]]}",
        "needs `priorities`",
        "hit",
        "priorities: [1], hit",
    ),
    (
        TABLE + "    rules: [[1, 1.5]]\npricing: {fixed_rate: 0, ~margin: {feature: t}, apr: us}",
        "write 0.015 for 1.5%",
        "1.5",
        "0.015",
    ),
    (
        TABLE + f"    rules: [[1, 80]]\nrules: [~{{feature: ltv, up_to: {{feature: t}}, {RULE}}}]",
        "write 0.8 for 80%",
        "80",
        "0.8",
    ),
]


@pytest.mark.parametrize(("marked", "words", "old", "new"), FAULTS, ids=[fault[0][-40:] for fault in FAULTS])
def test_an_error_has_its_place_and_a_fix_that_works(tmp_path, marked, words, old, new):
    before, text = marked[: marked.index("~")], marked.replace("~", "")
    line, column = before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1
    message = refusal(tmp_path, text)
    assert words in message
    assert message.startswith(f"own.yaml:{line}:{column}: ")
    assert own(tmp_path, text.replace(old, new)).product == "own"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("formulas: {f: " + "[" * 200_000 + "}", "nested more than 100"),
        ("formulas: {f: " + "9" * 9000 + "}", "10^100"),
        ("formulas: {f: " + "age + " * 3000 + "1}", "10,000 characters"),
        ("formulas:\n  f0: age\n" + "".join(f"  f{n + 1}: f{n}\n" for n in range(2000)), "chain of more than 200"),
        (TABLE + "    rules:\n" + "      - [1, 1]\n" * 10_001, "10,000 rows"),
    ],
    ids=["nesting", "digits", "length", "chain", "rows"],
)
def test_what_is_beyond_a_limit_is_refused(tmp_path, text, words):
    assert words in refusal(tmp_path, text)
