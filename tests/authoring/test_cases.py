import pytest

from credit_worker import PolicyError, load_policy
from credit_worker.authoring.cases import cases_file, run_cases
from credit_worker.authoring.load import SHIPPED, policy_files
from tests.helpers import edited_policy


@pytest.mark.parametrize("file", policy_files(SHIPPED), ids=lambda file: file.stem)
def test_a_shipped_policy_passes_cases_on_both_sides_of_every_threshold(file):
    results = run_cases(load_policy(file), cases_file(file))
    assert (results.failures, results.untested) == ([], [])
    assert results.passed > 20


def test_a_moved_threshold_fails_a_case_and_is_listed_as_untested(tmp_path):
    policy = load_policy(edited_policy(tmp_path, ("refer_over: 0.10", "refer_over: 0.15")))
    results = run_cases(policy, SHIPPED / "household.cases.yaml")
    assert len(results.failures) == 1
    assert "pd at 0.100001: outcome is approve, expected refer" in results.failures[0]
    assert results.untested == ["pd at 0.15"]


def test_a_bad_name_of_a_rate_is_refused_with_its_file_and_line(tmp_path):
    cases = tmp_path / "household.cases.yaml"
    cases.write_text((SHIPPED / cases.name).read_text().replace("EURIBOR3M", "'a b!'"))
    with pytest.raises(PolicyError, match=r"household\.cases\.yaml:\d+:\d+: .*a b!"):
        run_cases(load_policy(SHIPPED / "household.yaml"), cases)
