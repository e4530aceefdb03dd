"""Run every test on a fit, and group the results by what they say about the model."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from acdstream.diagnostics import multipliers
from acdstream.diagnostics.bootstrap import REPLICATIONS, Progress, check_bootstrap
from acdstream.diagnostics.change import change_test
from acdstream.diagnostics.classical import bds, excess_dispersion, ljung_box
from acdstream.diagnostics.diagnosis import Diagnosis, Finding
from acdstream.diagnostics.distances import KINDS, check_settings
from acdstream.diagnostics.outcome import Outcome
from acdstream.diagnostics.portmanteau import portmanteau
from acdstream.diagnostics.refitting import Fit, sample_of
from acdstream.diagnostics.specification import specification_tests
from acdstream.errors import InputError

_LONGEST_BDS = 50_000
_LONGEST_BOOTSTRAP = 100_000
_MANY_TIES = 0.2
_ADVICE_FOR_HAWKES = "Try more time scales, or compare it with an ACD by their scores."


def diagnose(
    fit: Fit,
    *,
    time: ArrayLike | None = None,
    time_of_day: ArrayLike | None = None,
    lags: int = 10,
    kind: str = "d-log",
    trim: tuple[float, float] | None = None,
    holdout: float = 1 / 3,
    bootstrap: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Diagnosis:
    """Say what fits and what does not. A test that cannot run is left out, with the reason.

    A topic's p-value is the smallest of its deciding tests times their number. It "fits" above
    0.05, is "doubtful" down to 0.01, and "does not fit" at or below that. Besides the tests that
    have functions of their own, it runs these:

    - Meitz and Teräsvirta's tests for a remaining ACD, a smooth transition and time-varying
      parameters, in their robust form and with the terms of R's ACDm.
    - Ljung-Box, with `lags` degrees of freedom and no allowance for the fit.
    - BDS on the last 50,000 log residuals, with a radius of one standard deviation.
    - Excess dispersion, sqrt(n / 4) (variance / mean^2 - 1), one-sided. Engle and Russell's
      sqrt(n / 8) is for a known mean, and is conservative on residuals.

    Args:
        fit: The fitted model.
        time: The stamp of each duration, in any unit; by default its position.
        time_of_day: The same within the day, to test for a daily pattern.
        lags: Of the autocorrelation tests.
        kind: The D- or H-test that decides on the distribution. The other four are shown too.
        trim: For all five, in place of their own defaults.
        holdout: The last share of the sample, to test out of sample; 0 for none.
        bootstrap: The most samples for each bootstrap. By default 199, but none for the D- and
            H-tests on more than 100,000 durations.
        seed: Of the bootstraps.
        progress: Called after each bootstrap sample.

    Returns:
        The `findings`, each with a `topic`, a `verdict` and its tests, and a `summary()` of them.
        `portmanteau`, `change_test` and `specification_test` name the papers.

    Examples:
        >>> from acdstream import fit, simulate
        >>> x = simulate(2000, params=(0.1, 0.15, 0.75, 0.7), dist="weibull", seed=0)
        >>> verdicts = {each.topic: each.verdict for each in diagnose(fit(x), bootstrap=0).findings}
        >>> verdicts["clustering"], verdicts["distribution"]
        ('fits', 'does not fit')
    """
    sample_of(fit)
    replications = REPLICATIONS if bootstrap is None else bootstrap
    check_bootstrap(replications, seed)
    check_settings(kind, trim, holdout)
    if lags < 1:
        raise InputError(f"lags must be at least 1, found {lags}")
    too_long = bootstrap is None and fit.n > _LONGEST_BOOTSTRAP
    compare = partial(
        specification_tests,
        fit,
        [kind, *(other for other in KINDS if other != kind)],
        trim,
        bootstrap=0 if too_long else replications,
        seed=seed,
        progress=progress,
    )
    findings = [
        _clustering(fit, lags),
        _response(fit),
        _stability(fit, time, replications, seed, progress),
    ]
    if time_of_day is not None:
        findings.append(_time_of_day(fit, time_of_day))
    rounding = _rounding_notes(fit, time)
    findings.append(_distribution(fit, compare, [*rounding]))
    if holdout:
        findings.append(_out_of_sample(partial(compare, holdout), holdout, [*rounding]))
    for finding in findings:
        at_floor = any(
            each.bootstrap_p_value == 1 / (replications + 1) for each in finding.deciding
        )
        if at_floor and finding.verdict != "does not fit":
            finding.notes.append(f"With over {replications} bootstrap samples, p may be smaller.")
    return Diagnosis(fit, findings)


def _run(notes: list[str], *tests: Callable[[], Outcome | Sequence[Outcome]]) -> list[Outcome]:
    outcomes: list[Outcome] = []
    for test in tests:
        try:
            found = test()
        except InputError as error:
            if (note := f"Left out: {error}.") not in notes:
                notes.append(note)
        else:
            outcomes += [found] if isinstance(found, Outcome) else found
    return outcomes


def _clustering(fit: Fit, lags: int) -> Finding:
    notes: list[str] = []
    return Finding(
        "clustering",
        "The model accounts for the runs of short and of long durations.",
        "Short or long durations still come in runs that the model does not foresee. "
        + (
            _ADVICE_FOR_HAWKES
            if fit.model == "hawkes"
            else "Try more lags, such as order 2,1 or 2,2."
        ),
        _run(notes, partial(portmanteau, fit, lags), partial(multipliers.remaining_acd, fit)),
        _run(notes, partial(ljung_box, fit.residuals, lags)),
        notes,
    )


def _response(fit: Fit) -> Finding:
    notes = [f"BDS uses the last {_LONGEST_BDS:,} residuals."] * (fit.n > _LONGEST_BDS)
    first, *longer = (partial(bds, fit.residuals[-_LONGEST_BDS:], size) for size in (2, 3, 4))
    return Finding(
        "response",
        "The model reacts to very short and very long durations as the data does.",
        "Very short or very long durations affect the next ones in a way that the model misses. "
        "Try another model, such as exacd or bacd, or let auto choose.",
        _run(notes, partial(multipliers.smooth_transition, fit), first),
        _run(notes, *longer),
        notes,
    )


def _stability(
    fit: Fit, time: ArrayLike | None, bootstrap: int, seed: int, progress: Progress | None
) -> Finding:
    notes: list[str] = []
    change = partial(change_test, fit, bootstrap=bootstrap, seed=seed, progress=progress)
    changes, drift = _run(notes, change), _run(notes, partial(multipliers.time_varying, fit, time))
    if changes and not bootstrap:
        notes.append("Without a bootstrap the change test rejects too often, so it does not count.")
    return Finding(
        "stability",
        "One set of parameters serves the whole sample.",
        "The parameters change within the sample. `acdstream segment` looks for the places.",
        changes + drift if bootstrap else drift,
        [] if bootstrap else changes,
        notes,
    )


def _time_of_day(fit: Fit, time_of_day: ArrayLike) -> Finding:
    notes: list[str] = []
    outcomes = _run(notes, partial(multipliers.time_varying, fit, time_of_day))
    return Finding(
        "time of day",
        "No daily pattern is left in the residuals.",
        "A daily pattern is left in the residuals. Try a more flexible diurnal curve, or one for "
        "each weekday.",
        [dataclasses.replace(each, name="Time-varying within the day") for each in outcomes],
        [],
        notes,
    )


def _distribution(fit: Fit, compare: Callable[[], list[Outcome]], notes: list[str]) -> Finding:
    deciding, supporting = _split(_run(notes, compare), notes)
    if fit.dist == "exponential":
        deciding += _run(notes, partial(excess_dispersion, fit.residuals))
    spread = fit.residuals.std() / fit.residuals.mean()
    label = fit.distribution.label
    return Finding(
        "distribution",
        f"The residuals look like draws from the {label} distribution.",
        f"The residuals do not follow the {label} distribution; their standard deviation is "
        f"{spread:.2f} times their mean. Use the robust standard errors, and distrust tail "
        "probabilities. Try another distribution, or let auto choose.",
        deciding,
        supporting,
        notes,
    )


def _out_of_sample(
    compare: Callable[[], list[Outcome]], holdout: float, notes: list[str]
) -> Finding:
    subject = f"Fitted without the last {holdout:.0%} of the sample, the model"
    return Finding(
        "out of sample",
        f"{subject} describes the distribution of those durations.",
        f"{subject} does not describe the distribution of those durations.",
        *_split(_run(notes, compare), notes),
        notes,
    )


def _split(outcomes: list[Outcome], notes: list[str]) -> tuple[list[Outcome], list[Outcome]]:
    if outcomes and outcomes[0].bootstrap_p_value is None:
        notes.append("These p-values are asymptotic, with no bootstrap.")
    return outcomes[:1], outcomes[1:]


def _rounding_notes(fit: Fit, time: ArrayLike | None) -> list[str]:
    """Coarse stamps show in the gaps between them, even where the durations were adjusted."""
    gaps = fit.durations if time is None else np.diff(np.asarray(time))
    _, counts = np.unique(gaps, return_counts=True)
    tied = counts[counts > max(1, len(gaps) / 1000)].sum() / len(gaps)
    if tied < _MANY_TIES:
        return []
    return [
        f"The stamps look rounded: {tied:.0%} of the durations share a few values. That alone "
        "makes these tests reject any smooth distribution."
    ]
