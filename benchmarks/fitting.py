"""Cold fits with standard errors: beside arch, and other distributions beside the exponential."""

from functools import partial
from pathlib import Path

import numpy as np
from arch import arch_model

from acdstream.estimation.fitting import fit
from benchmarks.rows import Row, at_most, faster
from benchmarks.turns import least_milliseconds

_DURATIONS = Path(__file__).resolve().parents[2] / "shared/data/durations/acdm_adjusted.csv"


def _ours(durations: np.ndarray, dist: str) -> np.ndarray:
    result = fit(durations, dist=dist)
    errors = [*result.std_errors.values(), *result.robust_std_errors.values()]
    if not result.converged or not np.isfinite(errors).all():
        raise RuntimeError(f"the {dist} fit failed: {result.notes}")
    return np.array(list(result.params.values()))


def _peer(durations: np.ndarray) -> np.ndarray:
    """A Gaussian GARCH(1,1) of the square roots has the likelihood of the exponential ACD(1,1)."""
    result = arch_model(np.sqrt(durations), mean="zero", rescale=False).fit(disp="off")
    if not np.isfinite(result.std_err).all():
        raise RuntimeError("arch gave no standard errors")
    return result.params.to_numpy()


def _require_same_optimum(durations: np.ndarray) -> None:
    """arch's optimiser may stop short of the maximum. Ours must not stop short of arch's."""
    ours = fit(durations)
    peer = fit(durations, fixed=dict(zip(ours.params, _peer(durations), strict=True)))
    if ours.loglik < peer.loglik - 1e-4:
        raise RuntimeError(f"arch reached a log-likelihood of {peer.loglik}, and we {ours.loglik}")


def measure() -> list[Row]:
    real, rows = np.loadtxt(_DURATIONS, skiprows=1), []
    for count, rounds in ((len(real), 9), (1_000_000, 2)):
        durations = np.resize(real, count)
        _require_same_optimum(durations)
        works = [partial(_ours, durations, dist) for dist in ("exponential", "weibull", "burr")]
        ours, weibull, burr, peer = least_milliseconds([*works, partial(_peer, durations)], rounds)
        work = f"ACD(1,1) with standard errors, {count:,} durations"
        rows.append(faster(f"Exponential {work}", ours, "arch", peer, "ms", 20))
        for name, spent in (f"Weibull {work}", weibull), (f"Burr {work}", burr):
            rows.append(at_most(name, spent, "our exponential fit", ours, "ms", 6))
    return rows
