"""The same model again, on a part of the sample or on simulated durations."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from acdstream.errors import InputError
from acdstream.estimation.checks import require_enough
from acdstream.estimation.maximum import maximise
from acdstream.estimation.problem import Problem
from acdstream.estimation.result import FitResult
from acdstream.estimation.sweeps import Sample


def problem_of(fit: FitResult) -> Problem:
    """The model, sample and fixed parameters behind a fit."""
    if not isinstance(fit, FitResult):
        raise InputError(f"this test takes the result of fit(...), found {type(fit).__name__}")
    return fit._problem


def part(sample: Sample, begin: int, end: int) -> Sample:
    """Durations `begin` to `end`, with their regressors and restarts."""
    durations = sample.durations[begin:end]
    inside = sample.edges[(sample.edges > begin) & (sample.edges < end)]
    edges = np.concatenate(([begin], inside, [end])) - begin
    return Sample(durations, sample.regressors[begin:end], edges, durations.sum() / (end - begin))


def with_durations(sample: Sample, durations: np.ndarray) -> Sample:
    return sample._replace(durations=durations, first_psi=float(durations.mean()))


def refit(problem: Problem, sample: Sample, start: Mapping[str, float] | None = None) -> FitResult:
    problem = dataclasses.replace(problem, data=sample)
    require_enough(sample.durations, int(problem.free.sum()))
    return FitResult(problem, maximise(problem, dict(start or {})))


def residuals_along(fit: FitResult, sample: Sample) -> np.ndarray:
    """The residuals of another sample under a fit's parameters."""
    days = np.repeat(np.arange(len(sample.edges) - 1), np.diff(sample.edges))
    exog = dict(zip(fit.specification.regressors, sample.regressors.T, strict=True))
    return sample.durations / fit.filter(sample.durations, exog=exog or None, restarts=days)
