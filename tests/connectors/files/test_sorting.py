from contextlib import closing

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from acdstream.connectors.files import sorting
from acdstream.market.ticks import TickBatch


@given(st.integers(0, 2**32), st.sampled_from([1, 5, 10**6]), st.integers(1, 900), st.booleans())
def test_merged_runs_equal_a_stable_sort(monkeypatch, seed, distinct, run_ticks, backwards):
    monkeypatch.setattr(sorting, "_MARK_EVERY", 4)
    time = np.random.default_rng(seed).integers(0, distinct, 700)
    time = np.sort(time)[::-1] if backwards else time
    rows = np.arange(700)
    ticks = TickBatch.of(time, "A", rows, rows / 2, rows * (rows > 300))
    with closing(sorting.Sorter(ticks.symbols, run_ticks)) as sorter:
        for start in range(0, 700, 70):
            sorter.add(ticks[start : start + 70])
        sorter.finish()
        batches = list(sorter.batches(50))
    assert max(map(len, batches)) <= 50
    found, expected = TickBatch.join(batches), ticks.sorted()
    for column in ("time", "code", "price", "size", "trade_id"):
        assert np.array_equal(getattr(found, column), getattr(expected, column))


@given(st.integers(1, 600), st.integers(1, 90))
def test_the_order_check_samples_as_the_sorter_does(monkeypatch, run_ticks, chunk):
    monkeypatch.setattr(sorting, "_MARK_EVERY", 4)
    ticks = TickBatch.of(np.arange(700) // 9, list("ABCDEFG") * 100)
    check = sorting.OrderCheck(run_ticks)
    with closing(sorting.Sorter(ticks.symbols, run_ticks)) as sorter:
        for start in range(0, 700, chunk):
            sorter.add(ticks[start : start + chunk])
            check.add(ticks[start : start + chunk])
        sorter.finish()
        assert np.array_equal(check.sample(), sorter.sample())
    assert check.in_order
    check.add(ticks[:1])
    assert not check.in_order
