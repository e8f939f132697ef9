"""What was released stays."""

import pytest

from testbed.release.facts import broken
from testbed.release.probe import COLLECTORS
from testbed.release.served import Served


def assert_kept(file, today):
    problems = broken(file.read_text().splitlines(), today)
    assert not problems, "\n".join(problems)


@pytest.mark.parametrize("name", COLLECTORS)
def test_without_servers(release, name):
    assert_kept(release / f"{name}.txt", COLLECTORS[name](release / "policies"))


def test_with_servers(release, stack):
    assert_kept(release / "served.txt", Served(stack, release / "policies"))
