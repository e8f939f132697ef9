from random import Random

import pytest

from credit_worker.stream.pace import Pace
from tests.stream.rig import until


def served(arrivals, longest):
    """Each batch's size, and each record's wait, where a fetch takes all that has come or waits for the next."""
    pace, due, sizes, waits = Pace(longest), 0, [], []
    while arrivals:
        now = max(due, arrivals[0])
        batch = [arrival for arrival in arrivals if arrival <= now]
        arrivals, due = arrivals[len(batch) :], pace.next_fetch(len(batch), now)
        sizes.append(len(batch))
        waits += [now - arrival for arrival in batch]
    return sizes, waits


def steady(rate, count=500):
    return [1000 + number / rate for number in range(count)]


@pytest.mark.parametrize(("rate", "longest"), [(1, 0.02), (40, 0.02), (500, 0)])
def test_nothing_waits_where_no_company_would_come_or_the_setting_is_zero(rate, longest):
    assert set(served(steady(rate), longest)[1]) == {0}


@pytest.mark.parametrize(("rate", "size", "wait"), [(110, 2, 0.02), (500, 8, 0.018), (2000, 8, 0.005)])
def test_the_wait_shrinks_as_the_load_grows(rate, size, wait):
    sizes, waits = served(steady(rate), 0.02)
    assert sum(sizes[-21:-1]) / 20 == pytest.approx(size, abs=0.5)
    assert max(waits[-100:]) <= wait


def test_no_record_waits_longer_than_the_setting():
    random, arrivals = Random(1), [0.0]
    for _ in range(3000):
        arrivals.append(arrivals[-1] + random.expovariate(random.choice([3, 100, 100, 5000, 5000])))
    assert 0.015 < max(served(arrivals, 0.02)[1]) <= 0.02 + 1e-9


def test_a_backlog_is_hardly_held_up():
    pace = Pace(0.02)
    assert max(pace.next_fetch(500, now) - now for now in steady(3, 10)) < 0.003


async def test_the_worker_holds_its_next_fetch_after_a_batch(rig):
    rig.arrive("a")
    await until(rig.decided)
    assert rig.consumer._fetcher.held_until > 0
