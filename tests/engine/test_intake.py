from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acdstream.engine.intake import Intake
from acdstream.market.stamps import DAY, HOUR, SECOND
from acdstream.market.ticks import TickBatch
from tests.tapes import at, days, mixed, paced, replay

BURSTY = paced(days(4), at(3, 12), at(3, 12, 2), 4)


def test_ticks_within_the_lateness_are_reordered_and_later_ones_counted():
    jitter = np.random.default_rng(0).integers(0, 2 * SECOND, len(BURSTY))
    shuffled = BURSTY[np.argsort(BURSTY + jitter)]
    mended = replay(shuffled, allowed_lateness_seconds=2)
    assert mended.alerts == replay(BURSTY).alerts != []
    assert not mended.refused
    late = int((shuffled < np.maximum.accumulate(shuffled)).sum())
    assert replay(shuffled).refused == {"late": late}


@pytest.mark.parametrize("ahead", [HOUR, 3 * DAY, 20_000 * DAY])
@pytest.mark.parametrize("place", [0, 9000, -1])
def test_one_stamp_far_ahead_moves_no_clock_and_blinds_no_symbol(ahead, place):
    clean = mixed(A=BURSTY, B=days(4, seed=5))
    place = place % len(clean)
    stray = TickBatch.of([clean.time[place] + ahead] * 2, clean.symbols[clean.code[place]])
    run = replay(TickBatch.join([clean[:place], stray, clean[place:]]))
    assert run.alerts == replay(clean).alerts
    assert run.refused == {"future": 2}


def test_a_stamp_far_ahead_at_the_very_end_is_refused():
    run = replay(np.append(BURSTY, BURSTY[-1] + 400 * DAY))
    assert (run.refused, run.last) == ({"future": 1}, BURSTY[-1])


def test_a_repeat_is_dropped_only_if_the_whole_record_and_its_id_are_the_same():
    time = at(0, 10) + np.array([0, 0, 0, 0, 0, 0, 1, 0])
    ticks = TickBatch.of(time, "A", [5, 5, 5, 6, 5, 5, 5, 5], 1, [7, 7, 8, 7, 0, 0, 7, 8])
    assert replay(ticks).refused == {"repeat": 2}


def test_symbols_past_the_limit_are_refused_and_counted():
    run = replay(TickBatch.of(at(0, 10) + np.arange(5), list("ABCAC")), max_symbols=2)
    assert (list(run.usual_days), run.refused) == (["A", "B"], {"symbol_limit": 2})


@given(
    st.lists(st.tuples(st.sampled_from([0, 1, 3, -2, 15, -30, 500]), st.sampled_from("AB"))),
    st.lists(st.integers(0, 40)),
    st.sampled_from([0, 4]),
)
def test_what_gets_in_does_not_depend_on_batches_or_restarts(steps, cuts, lateness):
    time = at(0, 10) + np.cumsum([step for step, _ in steps], dtype=np.int64) * SECOND
    ticks = TickBatch.of(time, [symbol for _, symbol in steps], np.arange(len(steps)))

    def let_in(edges):
        intake, prices, refused = Intake(lateness), [], 0
        for start, stop in pairwise(edges):
            prices += intake.feed(ticks[start:stop]).price.tolist()
            saved, refused, intake = intake.save(), refused + intake.refused, Intake(lateness)
            intake.restore(saved)
        prices += intake.finish().price.tolist()
        assert len(prices) + refused + intake.refused == len(ticks)
        return prices

    assert let_in([0, *sorted(cuts), 10**6]) == let_in([0, 10**6])
