import pytest

from credit_worker import Policy, PolicyError, load_policy
from credit_worker.authoring.catalogue import reason_catalogue
from credit_worker.authoring.load import SHIPPED, load_policies
from credit_worker.authoring.shipped import shipped_files
from tests.helpers import edited_policy

HOUSEHOLD = load_policy(SHIPPED / "household.yaml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("refer_over: 0.10", "refer_ovr: 0.10", "unknown key; did you mean `refer_over`?"),
        ("lgd: 0.25", "refer_over: 0.3", "duplicate key, first given on line"),
        ("lgd: 0.25", "lgd:", "has no value"),
        ("lgd: 0.25", "lgd: 25%", "plain number"),
        ("lgd: 0.25", "lgd: .nan", "plain number"),
        ("margin: 0.02", "margin: 5", "write 0.05 for 5%"),
        ("debt_ratio: 0.6", "debt_ratio: 60", "write 0.6 for 60%"),
        ("{feature: pti, up_to: 0.40}", "{feature: pti, up_to: 40}", "write 0.4 for 40%"),
        ("{feature: pti, coeff", "{feature: ptti, coeff", "unknown feature `ptti`; did you mean `pti`?"),
        ("{feature: pti, coeff", "{feature: residence, coeff", "reads `residence` as number, but it is text"),
        ("{from: 1000, under: 1500", "{from: 1100, under: 1500", "gap between the band that ends at 1000"),
        ("{from: 1000, under: 1500", "{over: 1000, under: 1500", "start this one `from: 1000`"),
        ("{from: 1000, under: 1500", "{from: 900, under: 1500", "overlap"),
        ("{under: 1000, value", "{from: 0, under: 1000, value", "leave the lowest band open"),
        ("{from: 1000, under: 1500", "{from: 1500, under: 1000", "no value lies between"),
        ("reason: pti_too_high", "reason: pti_to_high", "did you mean `pti_too_high`?"),
        ("debt_ratio: 0.5, margin: 0.03", "debt_ratio: 0.5", "give `margin` to every grade"),
        ("format: 1", "format: 2", "format"),
        ("apr: eu", "apr: eu: us", "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_line_and_fix(tmp_path, old, new, words):
    path = edited_policy(tmp_path, (old, new))
    original = (SHIPPED / "household.yaml").read_text()
    line = original[: original.index(old)].count("\n") + 1
    with pytest.raises(PolicyError) as raised:
        load_policy(path)
    assert str(raised.value).startswith(f"{path}:{line}:")
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("weight: 0.2", "weight: 0.3", "the weights sum to 1.1"),
        (", package: 5", "", "says nothing for `relationship` = package"),
        ("package: 5", "package: 5, vip: 5", "is never `vip`"),
        ("feature: job_years", "feature: monthly_payment", "depends on itself"),
        ("  lgd: 0.25", "", "needs `loss_rate`"),
        ("  apr: eu", "  apr: eu\n  margin: 0.01", "margin in exactly one place"),
        ("format: 1", "format: &a [*a]", "refers to itself"),
    ],
)
def test_a_fault_of_a_whole_block_is_named(tmp_path, old, new, words):
    with pytest.raises(PolicyError, match=words):
        load_policy(edited_policy(tmp_path, (old, new)))


@pytest.mark.parametrize("content", [None, b"", b"- a list", b"\xff\x00\x01"])
def test_a_file_that_is_no_policy(tmp_path, content):
    if content is not None:
        (tmp_path / "p.yaml").write_bytes(content)
    with pytest.raises(PolicyError, match=r"p\.yaml"):
        load_policy(tmp_path / "p.yaml")


def test_the_version_is_a_hash_of_the_meaning(tmp_path):
    same = [
        ("lgd: 0.25", "lgd: 2.50e-1 # a remark"),
        ("product: household\ncurrency: EUR", "currency: EUR\nproduct: 'household'"),
    ]
    path = edited_policy(tmp_path, *same)
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        (tmp_path / "saved.yaml").write_text(path.read_text(), encoding, newline="\r\n")
        assert load_policy(tmp_path / "saved.yaml").version == HOUSEHOLD.version
    reworded = ("reasons:\n", "reasons:\n  arrears: {message: Payments were missed.}\n")
    for edit in (("lgd: 0.25", "lgd: 0.26"), reworded):
        assert load_policy(edited_policy(tmp_path, edit)).version != HOUSEHOLD.version


def test_a_stored_policy_reads_back_whole():
    for policy in load_policies().values():
        assert Policy.from_stored(policy.version, policy.canonical).canonical == policy.canonical


def test_every_reason_in_the_catalogue_is_used():
    used = {code for policy in load_policies(*shipped_files()).values() for code in policy.document.reasons}
    assert reason_catalogue().keys() - used == {
        "term_too_short",
        "too_old_at_end",
        "not_available",
        "high_default_risk",
    }


def test_no_product_is_named_in_the_engine():
    engine = SHIPPED.parents[1] / "worker" / "credit_worker"
    source = "".join(file.read_text() for part in ("stages", "stream") for file in (engine / part).rglob("*.py"))
    assert source
    assert [product for product in load_policies() if f'"{product}"' in source] == []
