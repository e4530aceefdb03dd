"""Fernandes and Grammig's D- and H-tests of the residuals' distribution."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from acdstream.diagnostics.bootstrap import REPLICATIONS, Progress, bootstrap_p_values
from acdstream.diagnostics.distances import KINDS, check_settings, estimates
from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.refitting import Fit, refit_like, sample_of
from acdstream.estimation.models.samples import Sample, part, with_durations


def specification_test(
    fit: Fit,
    kind: str = "d-log",
    *,
    trim: tuple[float, float] | None = None,
    holdout: float = 0.0,
    bandwidth_scale: float = 1.0,
    bootstrap: int = REPLICATIONS,
    seed: int = 0,
) -> Outcome:
    """Test whether the residuals follow the fitted distribution.

    The tests are those of Fernandes and Grammig (2000), "Non-parametric specification tests for
    conditional duration models".

    A D-test compares the fitted density with a kernel estimate, and an H-test the hazard:

    | `kind` | Compares | Kernel | Default `trim` |
    |---|---|---|---|
    | "d-log" | The density of log residuals | Gaussian | 0, 0 |
    | "d-gaussian" | The density | Gaussian | 0.25, 0.01 |
    | "d-gamma" | The density | Gamma | 0.05, 0.05 |
    | "h-gaussian" | The hazard | Gaussian | 0.25, 0.2 |
    | "h-gamma" | The hazard | Gamma | 0.05, 0.2 |

    The bandwidth h is Silverman's divided by log n, with a normal reference for logs and an
    exponential one otherwise. The gamma kernel takes h^2. The statistics' variances have the factor
    2 that the paper's proof derives and its theorems omit.

    Args:
        fit: The fitted model.
        kind: One of the above.
        trim: The shares of the lowest and highest residuals to leave out. Each kind has a default.
        holdout: A share of the sample, such as 1/3, to test out of sample: the model is refitted
            without that last part, and judged on it alone.
        bandwidth_scale: A factor on the default bandwidth.
        bootstrap: The most samples to simulate from the fit and refit, 199 by default. With 0, the
            p-value is the asymptotic one, which is the most reliable for "d-log".
        seed: Of the bootstrap.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = simulate(2000, params=(0.1, 0.15, 0.75, 0.7), dist="weibull", seed=0)
        >>> fits = fit(x), fit(x, dist="weibull")
        >>> [specification_test(each, bootstrap=0).p_value < 0.01 for each in fits]
        [True, False]
    """
    return specification_tests(fit, [kind], trim, holdout, bandwidth_scale, bootstrap, seed)[0]


def specification_tests(
    fit: Fit,
    kinds: Sequence[str] = tuple(KINDS),
    trim: tuple[float, float] | None = None,
    holdout: float = 0.0,
    bandwidth_scale: float = 1.0,
    bootstrap: int = REPLICATIONS,
    seed: int = 0,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Several kinds of `specification_test`, which share their bootstrap samples."""
    whole = sample_of(fit)
    for kind in kinds:
        check_settings(kind, trim, holdout)
    split = fit.n - round(holdout * fit.n)

    def scores(sample: Sample) -> list[float]:
        known = sample is whole and not holdout
        fitted = fit if known else refit_like(fit, part(sample, 0, split))
        residuals = fitted.applied_to(sample).residuals[split:] if holdout else fitted.residuals
        found = estimates(residuals, kinds, bandwidth_scale)
        return [each.score(each.implied(fitted.distribution), trim) for each in found]

    def draw(random: np.random.Generator) -> list[float]:
        return scores(with_durations(whole, fit.simulate(seed=random)))

    observed = scores(whole)
    p_values = bootstrap_p_values(observed, draw, bootstrap, seed, progress)
    return [
        Outcome(
            name=KINDS[kind].label + ", out of sample" * bool(holdout),
            statistic=score,
            asymptotic_p_value=float(ndtr(-score)),
            bootstrap_p_value=p_value,
        )
        for kind, score, p_value in zip(kinds, observed, p_values, strict=True)
    ]
