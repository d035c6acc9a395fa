"""Means and covariances of a point's scores, and what exactly known means add to them.

A column whose mean is known is a control variate for the others: each loses its regression on that column, and
moves by its slope times the control's sampling error. Controls are taken out one at a time, so one that the earlier
ones explain is passed over.
"""

from collections.abc import Mapping
from typing import NamedTuple

from .summary import Layout, Summary

EXPLAINED = 1e-9  # of a control's variance; what is left below this share is rounding
# A score may part from its controls so rarely that the sample never shows it. Its variance counts as if that had
# happened this often, by one standard deviation of the score itself.
UNSEEN = 2


class Moments(NamedTuple):
    """The covariances are those of one realization, so that an estimate's are these over `size`."""

    size: int
    means: list[float]
    covariance: dict[tuple[int, int], float]


def sampled(layout: Layout, summary: Summary, degrees: float) -> Moments:
    columns, covariance = len(layout.columns), {}
    if degrees > 0:
        for (i, j), total in zip(layout.pairs.tolist(), summary.moments[1 + columns :], strict=True):
            covariance[i, j] = covariance[j, i] = total / degrees
    return Moments(int(summary.moments[0]), summary.moments[1 : 1 + columns], covariance)


def controlled(plain: Moments, exact: Mapping[int, float]) -> Moments:
    """`exact` has the true means of some columns, which are paired with every other."""
    count, means, covariance = plain.size, list(plain.means), dict(plain.covariance)
    used, leverage = 0, 0.0
    for control, truth in exact.items():
        variance, error = covariance[control, control], means[control] - truth
        if variance > max(EXPLAINED * plain.covariance[control, control], 1e-24 * truth * truth):
            shared = [covariance[i, control] for i in range(len(means))]
            means = [mean - each / variance * error for mean, each in zip(means, shared, strict=True)]
            covariance = {(i, j): value - shared[i] * shared[j] / variance for (i, j), value in covariance.items()}
            used, leverage = used + 1, leverage + error * error / variance
    # The slopes were estimated too, and are trusted less the further the controls' sample lies from the truth.
    widening = (count - 1) / max(count - 1 - used, 1) * (1 + leverage)
    for (i, j), value in covariance.items():
        unseen = UNSEEN * plain.covariance[i, i] / count * (i == j and used > 0)
        covariance[i, j] = 0.0 if i in exact or j in exact else (max(value, 0) if i == j else value) * widening + unseen
    return Moments(count, [exact.get(i, mean) for i, mean in enumerate(means)], covariance)
