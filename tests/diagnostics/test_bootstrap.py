import numpy as np
import pytest

from acdstream.diagnostics.bootstrap import bootstrap_p_values
from acdstream.errors import InputError


def test_p_values_are_uniform_despite_stopping_early():
    observed = np.random.default_rng(0).random((1500, 2))
    p_values = np.array(
        [
            bootstrap_p_values(pair, lambda random: random.random(2), 39, seed)
            for seed, pair in enumerate(observed, 1)
        ]
    )
    for level in 0.05, 0.25, 0.5:
        assert np.mean(p_values <= level) == pytest.approx(level, abs=0.05 * level**0.5)


def test_a_clear_answer_takes_few_draws():
    draws = []
    assert bootstrap_p_values([0], lambda _: [1], 199, 0, lambda: draws.append(1)) == [1]
    assert len(draws) == 20


def test_failed_draws_are_replaced_unless_most_fail():
    sometimes = bootstrap_p_values([2], lambda r: [np.nan if r.random() < 0.2 else 1], 99, 0)
    assert sometimes == [0.01]
    with pytest.raises(InputError, match="explosive"):
        bootstrap_p_values([2], lambda _: [np.inf], 99, 0)
