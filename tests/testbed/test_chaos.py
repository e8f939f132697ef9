from contextlib import closing

import pytest

from testbed.chaos.run import LISTENERS, run
from testbed.stack import Stack
from tests.helpers import cluster_or_skip


@pytest.mark.timeout(1500)
def test_the_short_chaos_run_loses_and_contradicts_nothing(tmp_path):
    with (
        closing(cluster_or_skip(tmp_path, size=3, listeners=LISTENERS)) as cluster,
        closing(Stack(cluster.address(), tmp_path)) as stack,
    ):
        verdict = run(cluster, stack, 10_000)
    assert verdict.faults == {}
    assert verdict.decided >= 10_000
    assert (verdict.policy_versions, verdict.rates_versions) == (3, 2)
    assert verdict.calls > 150
    assert verdict.source_statuses["found"] > 10 * verdict.source_statuses["failed"] > 0
    assert verdict.repeats > 0
    assert verdict.dead_letters > 0
