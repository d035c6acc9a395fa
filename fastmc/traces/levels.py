"""Dividing a trace's amounts into levels."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastmc.model import elementary

from .slots import Floats

ROUNDS = 200
# A boundary between two whole values may sit this far from halfway, in steps of 1% of their distance.
LEAN = 0.25
# A harvest's boundary may move by this many units: as far as rounding may move a value.
UNIT_LEAN = 0.5


class Levels(NamedTuple):
    values: Floats  # what the scenario gives each level
    edges: Floats  # an amount's level is the number of edges at or below it


class Node(NamedTuple):
    """What the levels of a harvest must serve, in energy units."""

    capacity: float
    costs: tuple[float, ...]  # of its actions

    @property
    def typical_cost(self) -> float:
        """Midway, by ratio, between the cheapest and the dearest action that the battery can pay for."""
        paid = [cost for cost in self.costs if 0 < cost <= self.capacity] or [self.capacity or 1]
        return math.sqrt(min(paid) * max(paid))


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
        return -math.fsum(np.diff(np.unique(self.cuts(edges))) * self.centres(edges) ** 2)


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
    edges = elementary.exp(_k_means(_Sorted(elementary.log(np.maximum(gains, floor))), count))
    level = np.searchsorted(edges, gains, side="right")
    used = np.unique(level)
    return Levels(np.bincount(level, gains)[used] / np.bincount(level)[used], edges[used[:-1]])


def _keeping_the_mean(data: _Sorted, values: Floats, edges: Callable[[float], Floats], reach: float) -> Levels:
    """Rounding to whole values would move the mean, so the edges lean, by up to `reach`, to bring it back."""

    def miss(lean: float) -> tuple[float, float]:
        error = abs(math.fsum(np.diff(data.cuts(edges(lean))) * values) - data.sums[-1])
        return max(error, 0.005 * data.sums[-1]), abs(lean)  # Within 0.5%, the least lean wins.

    chosen = edges(min(np.linspace(-reach, reach, round(200 * reach) + 1), key=miss))
    used = np.flatnonzero(np.diff(data.cuts(chosen)))
    return Levels(values[used], chosen[used[:-1]])


def whole_levels(amounts: Floats, count: int) -> Levels:
    """Levels with whole values, in which a unit weighs the same at every amount."""
    data = _Sorted(amounts)
    centres = data.centres(_k_means(data, count))
    values = np.floor(centres + 0.5)

    def edges(lean: float) -> Floats:
        leaning = _between(values) + lean * np.diff(values)
        return np.maximum.accumulate(np.where(np.diff(values) > 0, leaning, _between(centres)))

    return _keeping_the_mean(data, values, edges, LEAN)


def exact_levels(amounts: Floats, count: int, node: Node) -> Levels:
    """As `harvest_levels`, for a node that takes fractions: the values are means, to six digits."""
    data, distinct = _Sorted(amounts), np.unique(amounts)
    found = (
        _between(distinct) if len(distinct) <= count else _node_edges(data, count, node) if count > 1 else distinct[:0]
    )
    edges = np.array([float(f"{edge:.6g}") for edge in found])
    edges = edges[np.flatnonzero(np.diff(data.cuts(edges)))[:-1]]
    return Levels(np.array([float(f"{value:.6g}") for value in data.centres(edges)]), edges)


def _node_edges(data: _Sorted, count: int, node: Node) -> Floats:
    lit, cost = data.amounts[data.amounts > 0], node.typical_cost
    dark = [lit[0] / 2] if len(lit) < len(data.amounts) else []
    worth = elementary.log1p(np.minimum(lit, node.capacity or 1) / cost)
    found = np.concatenate([dark, cost * elementary.expm1(_k_means(_Sorted(worth), count - len(dark)))])
    return found[np.flatnonzero(np.diff(data.cuts(found)))[:-1]]


def harvest_levels(amounts: Floats, count: int, node: Node) -> Levels:
    """Levels with whole values, whose amounts are alike to the node.

    Zero is a level. The others are k-means of log(1 + min(amount, capacity) / cost): well below a cost,
    amounts add up and their differences count; above it their ratios do; past the capacity nothing does.
    A level's value is the mean of its amounts, not cut off, so the chain keeps the trace's mean.
    """
    data = _Sorted(amounts)
    if count == 1 or len(np.unique(data.amounts)) <= count:
        return whole_levels(amounts, count)  # There is nothing to choose.
    lit, found = data.amounts[data.amounts > 0], _node_edges(data, count, node)
    values = np.floor(data.centres(found) + 0.5)

    def edges(lean: float) -> Floats:
        return np.maximum.accumulate(np.maximum(found + lean * (np.diff(values) > 0), lit[0] / 2))

    return _keeping_the_mean(data, values, edges, UNIT_LEAN)
