import numpy as np
import pytest
from scipy.special import kolmogorov

from acdstream.diagnostics.kiefer import kiefer_critical_value, kiefer_p_value
from acdstream.errors import InputError

CRITICAL = {1: (1.498, 1.844, 2.649), 3: (2.623, 3.053, 4.004), 5: (3.514, 4.000, 5.053)}


@pytest.mark.parametrize("dimensions", CRITICAL)
def test_critical_values(dimensions):
    ours = [kiefer_critical_value(level, dimensions) for level in (0.1, 0.05, 0.01)]
    assert ours == pytest.approx(CRITICAL[dimensions], abs=6e-4)


@pytest.mark.parametrize("statistic", [0.05, 0.5, 2, 8, 12, 15, 100])
def test_one_dimension_is_kolmogorovs_law(statistic):
    expected = kolmogorov(statistic**0.5)
    assert kiefer_p_value(statistic, 1) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("dimensions", [2, 4, 9, 20])
def test_p_values_fall_from_one_to_zero(dimensions):
    p_values = [kiefer_p_value(statistic, dimensions) for statistic in np.arange(0, 500, 0.5)]
    assert (p_values[0], p_values[-1]) == (1, 0)
    assert np.all(np.diff(p_values) <= 0)


def test_bad_arguments():
    with pytest.raises(InputError, match="nan"):
        kiefer_p_value(np.nan, 3)
    with pytest.raises(InputError, match="between 0 and 1"):
        kiefer_critical_value(5, 3)
