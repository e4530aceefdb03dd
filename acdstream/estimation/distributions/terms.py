"""Each residual's log density and its derivatives, compiled.

Every distribution here has, with v = log(residual + shift),

    log density = constant + tilt v - weight T(slope v + offset)

for one of four functions T.
"""

import math

import numpy as np

from acdstream.compiled import kernel

EXPONENTIAL_TAIL, POWER_TAIL, BOUNDED_TAIL, NORMAL_TAIL = range(4)
TILT, WEIGHT, SLOPE, OFFSET, SHIFT, CONSTANT = range(6)
# Rows of the terms. A duration's log-likelihood has the derivative PULL with respect to log psi,
# and the second derivative -STIFFNESS. From SHAPES on come its derivative with respect to each
# shape parameter, then that of PULL.
LOG_DENSITY, PULL, STIFFNESS, SHAPES = range(4)
_LINEAR_FROM = 40.0


@kernel
def _fill_tail(
    kind: int, slope: float, offset: float, v: np.ndarray, t: np.ndarray, t1: np.ndarray
) -> None:
    """T(z) and T'(z). Short loops let the processor work on several logarithms at once."""
    for i in range(len(v)):
        z = slope * v[i] + offset
        if kind == NORMAL_TAIL:
            t[i], t1[i] = z * z / 2, z
        elif kind == EXPONENTIAL_TAIL:
            rise = math.exp(z) - 1 if abs(z) > 0.01 else math.expm1(z)
            t[i], t1[i] = rise - z, rise
        else:
            t[i] = math.exp(min(z, _LINEAR_FROM))
    if kind in (POWER_TAIL, BOUNDED_TAIL):
        for i in range(len(v)):
            power = t[i] if kind == POWER_TAIL else -t[i]
            total = 1 + power
            share = 1 / total
            # log1p(power), at half its cost.
            t[i] = math.log(total) + (power - (total - 1)) * share
            t[i] += max(slope * v[i] + offset - _LINEAR_FROM, 0.0)
            t1[i] = power * share


@kernel
def fill_terms(
    kind: int,
    law: np.ndarray,
    jacobian: np.ndarray,
    residuals: np.ndarray,
    terms: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """Fill `terms`, and the summed gradient and lower Hessian with respect to the law.

    `jacobian[j]` holds the derivatives of the law with respect to shape parameter j.
    """
    tilt, weight, slope, offset = law[TILT], law[WEIGHT], law[SLOPE], law[OFFSET]
    shift, constant, shapes = law[SHIFT], law[CONSTANT], len(jacobian)
    sum_v = sum_t = sum_t1 = sum_t1_v = sum_t2 = sum_t2_v = sum_t2_vv = 0.0
    # Three rows of the terms hold v, T and T' until the last loop.
    for i in range(len(residuals)):
        terms[LOG_DENSITY, i] = math.log(residuals[i] + shift)
    _fill_tail(kind, slope, offset, terms[LOG_DENSITY], terms[PULL], terms[STIFFNESS])
    for i in range(len(residuals)):
        v, t, t1 = terms[LOG_DENSITY, i], terms[PULL, i], terms[STIFFNESS, i]
        t2 = 1.0 if kind == NORMAL_TAIL else t1 + 1 if kind == EXPONENTIAL_TAIL else t1 * (1 - t1)
        by_v, by_vv = tilt - weight * slope * t1, -weight * slope * slope * t2
        # Derivatives of by_v with respect to the law.
        v_weight, v_offset = -slope * t1, -weight * slope * t2
        v_slope = v_offset * v - weight * t1
        inverse, share = 0.0, 1.0
        if shift:
            inverse = math.exp(-v)
            share = 1 - shift * inverse
            gradient[SHIFT] += by_v * inverse
            hessian[SHIFT, TILT] += inverse
            hessian[SHIFT, WEIGHT] += v_weight * inverse
            hessian[SHIFT, SLOPE] += v_slope * inverse
            hessian[SHIFT, OFFSET] += v_offset * inverse
            hessian[SHIFT, SHIFT] += (by_vv - by_v) * inverse * inverse
        terms[LOG_DENSITY, i] = constant + tilt * v - weight * t
        terms[PULL, i] = -by_v * share - 1
        terms[STIFFNESS, i] = -(by_vv * share + by_v * (1 - share)) * share
        for j in range(shapes):
            moves = jacobian[j]
            terms[SHAPES + j, i] = (
                moves[CONSTANT]
                + moves[TILT] * v
                - moves[WEIGHT] * t
                - (moves[SLOPE] * v + moves[OFFSET]) * weight * t1
                + moves[SHIFT] * by_v * inverse
            )
            terms[SHAPES + shapes + j, i] = -share * (
                moves[TILT]
                + moves[WEIGHT] * v_weight
                + moves[SLOPE] * v_slope
                + moves[OFFSET] * v_offset
                + moves[SHIFT] * (by_vv - by_v) * inverse
            )
        sum_v, sum_t = sum_v + v, sum_t + t
        sum_t1, sum_t1_v = sum_t1 + t1, sum_t1_v + t1 * v
        sum_t2, sum_t2_v, sum_t2_vv = sum_t2 + t2, sum_t2_v + t2 * v, sum_t2_vv + t2 * v * v
    gradient[TILT], gradient[WEIGHT], gradient[CONSTANT] = sum_v, -sum_t, len(residuals)
    gradient[SLOPE], gradient[OFFSET] = -weight * sum_t1_v, -weight * sum_t1
    hessian[SLOPE, WEIGHT], hessian[OFFSET, WEIGHT] = -sum_t1_v, -sum_t1
    hessian[SLOPE, SLOPE] = -weight * sum_t2_vv
    hessian[OFFSET, SLOPE], hessian[OFFSET, OFFSET] = -weight * sum_t2_v, -weight * sum_t2
