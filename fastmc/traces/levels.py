"""Dividing a trace's amounts into levels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .slots import Floats

ROUNDS = 200
# A boundary between two whole values may sit this far from halfway, in steps of 1% of their distance.
LEAN = 0.25


class Levels(NamedTuple):
    values: Floats  # what the scenario gives each level
    edges: Floats  # an amount's level is the number of edges at or below it


class _Sorted:
    """Amounts in order, so that any division costs a few searches and no pass over the data."""

    def __init__(self, amounts: Floats) -> None:
        self.amounts = np.sort(amounts)
        self.sums = np.concatenate([[0], self.amounts.cumsum()])

    def cuts(self, edges: Floats) -> NDArray[np.intp]:
        return np.concatenate([[0], np.searchsorted(self.amounts, edges), [len(self.amounts)]])

    def centres(self, edges: Floats) -> Floats:
        """The mean of each level that has an amount."""
        cuts = np.unique(self.cuts(edges))
        return np.diff(self.sums[cuts]) / np.diff(cuts)

    def spread(self, edges: Floats) -> float:
        """The squared error within levels, less a constant."""
        return -float(np.dot(np.diff(np.unique(self.cuts(edges))), self.centres(edges) ** 2))


def _between(centres: Floats) -> Floats:
    return (centres[1:] + centres[:-1]) / 2


def _k_means(data: _Sorted, count: int) -> Floats:
    """Lloyd's method, from even steps and from quantiles of the distinct amounts; the tighter fit wins."""
    distinct = np.unique(data.amounts)
    if len(distinct) <= count:
        return _between(distinct)
    shares = (np.arange(count) + 0.5) / count
    fits = []
    for centres in (distinct[0] + shares * np.ptp(distinct), distinct[(shares * len(distinct)).astype(int)]):
        edges = _between(centres)
        for _ in range(ROUNDS):
            earlier, edges = edges, _between(data.centres(edges))
            if np.array_equal(earlier, edges):
                break
        fits.append(edges)
    return min(fits, key=lambda edges: (-len(edges), data.spread(edges)))


def gain_levels(gains: Floats, count: int) -> Levels:
    """Levels that are alike in dB. Each has its mean gain, so the overall mean is kept."""
    floor = gains[gains > 0].min(initial=np.inf) / 10 if gains.any() else 1.0
    edges = np.exp(_k_means(_Sorted(np.log(np.maximum(gains, floor))), count))
    level = np.searchsorted(edges, gains, side="right")
    used = np.unique(level)
    return Levels(np.bincount(level, gains)[used] / np.bincount(level)[used], edges[used[:-1]])


def whole_levels(amounts: Floats, count: int) -> Levels:
    """Levels with whole values. Rounding would move the mean, so the edges lean to bring it back."""
    data = _Sorted(amounts)
    centres = data.centres(_k_means(data, count))
    values = np.floor(centres + 0.5)

    def edges(lean: float) -> Floats:
        leaning = _between(values) + lean * np.diff(values)
        return np.maximum.accumulate(np.where(np.diff(values) > 0, leaning, _between(centres)))

    def miss(lean: float) -> tuple[float, float]:
        error = abs(np.diff(data.cuts(edges(lean))) @ values - data.sums[-1])
        return max(error, 0.005 * data.sums[-1]), abs(lean)  # Within 0.5%, the least lean wins.

    chosen = edges(min(np.linspace(-LEAN, LEAN, round(200 * LEAN) + 1), key=miss))
    used = np.flatnonzero(np.diff(data.cuts(chosen)))
    return Levels(values[used], chosen[used[:-1]])
