"""Student-t intervals for means, and for ratios of means taken on the same realizations."""

import math
from dataclasses import dataclass

from .quantiles import t_quantile


@dataclass(frozen=True)
class Estimate:
    """A figure and its interval. With one realization there is no interval, and no ratio is taken to 0 or less."""

    value: float | None
    low: float | None = None
    high: float | None = None


def around(value: float, variance: float | None, confidence: float, realizations: int) -> Estimate:
    """`variance` is that of one realization."""
    if variance is None:
        return Estimate(value)
    half = t_quantile(confidence, realizations) * math.sqrt(variance / realizations) if variance > 0 else 0.0
    return Estimate(value, value - half, value + half)


def paired_ratio(
    means: tuple[float, float],
    moments: tuple[float, float, float] | None,
    confidence: float,
    realizations: int,
) -> Estimate:
    """mean(a) / mean(b) by the delta method. `moments` are var(a), cov(a, b) and var(b)."""
    if means[1] <= 0:
        return Estimate(None)
    ratio = means[0] / means[1]
    variance = None
    if moments is not None:
        variance = (moments[0] - 2 * ratio * moments[1] + ratio * ratio * moments[2]) / means[1] / means[1]
    return (
        around(ratio, variance, confidence, realizations) if math.isfinite(ratio + (variance or 0)) else Estimate(None)
    )
