"""A released policy decides as it did in its release, byte for byte."""

import json

import pytest

from testbed.release.applications import applications
from testbed.release.decisions import COUNT, decisions, digest, digest_of_applications


@pytest.mark.slow
def test_seeded_applications_get_the_released_decisions(release):
    inputs, *released = (release / "decisions.txt").read_text().split()
    assert digest_of_applications() == inputs, "the seeded applications have changed"
    rows = zip(applications(COUNT), decisions(release / "policies", release.name), released, strict=True)
    different = [(application, decision) for application, decision, old in rows if digest(decision) != old]
    assert not different, describe(different)


def describe(different):
    names = ", ".join(application["application_id"] for application, _ in different[:20])
    application, decision = different[0]
    return f"{len(different)} differ, first {names}\napplication: {json.dumps(application)}\nnow: {decision.decode()}"
