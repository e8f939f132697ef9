"""What was released stays."""

import pytest

from testbed.release import RELEASED, facts_before, releases, served_policies
from testbed.release.facts import broken
from testbed.release.probe import COLLECTORS
from testbed.release.served import Served
from testbed.snapshot import STORED

SLOW = ("offline", "policies")


def assert_kept(release, name, today):
    problems = broken((release / f"{name}.txt").read_text().splitlines(), today, facts_before(release.name, name))
    assert not problems, "\n".join([f"against {release.name}:", *problems])


def test_a_release_has_its_facts_its_stored_data_and_its_schemas():
    schemas = RELEASED.parents[1] / "contracts" / "released"
    versions = {release.name for release in releases()}
    assert versions == {file.stem for file in STORED.glob("*.json")} == {each.name for each in schemas.glob("*.*.*")}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in COLLECTORS]
)
def test_without_servers(release, name):
    assert_kept(release, name, COLLECTORS[name](release / "policies"))


def test_with_servers(stack):
    today = list(Served(stack, served_policies()))
    for release in releases():
        assert_kept(release, "served", today)
