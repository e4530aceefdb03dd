"""The distributions by name."""

from acdstream.errors import InputError
from acdstream.estimation.distributions.base import Distribution
from acdstream.estimation.distributions.burr import Burr, GeneralisedF, QWeibull
from acdstream.estimation.distributions.frechet import Frechet, ShiftedFrechet
from acdstream.estimation.distributions.gamma import Exponential, Gamma, GeneralisedGamma, Weibull
from acdstream.estimation.distributions.lognormal import LogNormal
from acdstream.estimation.distributions.mixtures import (
    MixedInverseGaussian,
    MixedQWeibullExponential,
    MixedQWeibullWeibull,
)
from acdstream.estimation.models.specification import simple_name

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    each.name: each
    for each in (
        Exponential,
        Gamma,
        Weibull,
        Burr,
        GeneralisedGamma,
        GeneralisedF,
        LogNormal,
        QWeibull,
        Frechet,
        ShiftedFrechet,
        MixedQWeibullExponential,
        MixedQWeibullWeibull,
        MixedInverseGaussian,
    )
}
_SPELLINGS = {
    simple_name(spelling): each
    for each in DISTRIBUTIONS.values()
    for spelling in (each.name, each.label, each.label.replace("ised", "ized"))
} | {
    "exp": Exponential,
    "burr12": Burr,
    "burrxii": Burr,
    "gg": GeneralisedGamma,
    "ggamma": GeneralisedGamma,
    "lnorm": LogNormal,
    "lognorm": LogNormal,
    "lognormallimit": LogNormal,
}


def family(name: str) -> type[Distribution]:
    try:
        return _SPELLINGS[simple_name(name)]
    except KeyError:
        known = ", ".join(DISTRIBUTIONS)
        raise InputError(f"unknown distribution {name!r}; choose one of {known}") from None


def distribution(name: str, **params: float) -> Distribution:
    """A distribution of residuals, scaled to a mean of one.

    These are the names, with their shape parameters:

    - `exponential`: fitting it gives the quasi-maximum likelihood estimate, which estimates psi
      consistently whatever the true distribution is.
    - `gamma` (`kappa`): gives the same psi as the exponential.
    - `weibull` (`gamma`): has a monotone hazard.
    - `burr` (`kappa`, `sigma2`): the Weibull as `sigma2` nears 0. It needs `sigma2 < kappa`.
    - `gengamma` (`kappa`, `gamma`): the log-normal as `kappa` grows.
    - `genf` (`kappa`, `eta`, `gamma`): the generalised gamma as `eta` grows. It needs
      `eta * gamma > 1`.
    - `lognormal` (`sigma`).
    - `qweibull` (`a`, `q`): the Burr for `q > 1`, and bounded above for `q < 1`.
    - `frechet` (`gamma`): has a heavy tail, and almost no mass near 0. It needs `gamma > 1`.
    - `shifted-frechet` (`gamma`): a Fréchet shifted until 5% of it is negative, then conditioned on
      being positive, so that it can be simulated and compared by AIC. The paper keeps that 5%: with
      `gamma` fixed, its likelihood differs by a constant and its psi by a constant factor.
    - `mixqwe` (`p`, `a`, `q`, `ratio`): a q-Weibull with probability `p`, or else an exponential
      whose mean is `ratio` times as large.
    - `mixqww` (`p`, `a`, `q`, `ratio`, `gamma`): the same with a Weibull for the exponential.
    - `mixinvgauss` (`p`, `phi`): an inverse Gaussian of shape `phi` with probability `p`, or else
      its length-biased form.

    The mixtures are in parameters that are free of each other and all identified. Their
    `acdm_params` gives the same distribution in ACDm's parameters.

    Args:
        name: One of the above, in any letter case.
        **params: Its shape parameters, under the names that a fit's `params` gives them.

    Returns:
        An object with `density`, `log_density`, `cdf`, `survival`, `hazard`, `quantile` and
        `sample`, each of which takes numbers or arrays.

    The Fréchet forms are from Zheng, Li and Li, "On Fréchet autoregressive conditional duration
    models". The others but the gamma and the log-normal are those of the R package ACDm.

    Examples:
        >>> weibull = distribution("weibull", gamma=0.9)
        >>> round(float(weibull.cdf(weibull.quantile(0.25))), 6)
        0.25
        >>> round(float(weibull.sample(100_000, seed=1).mean()), 1)
        1.0
    """
    return family(name)(**params)
