"""Means and co-moments of scores, merged up a fixed binary tree.

A summary is a flat array: the count, each column's mean, then for each pair (i, j) of columns the sum of
(score[i] - mean[i]) * (score[j] - mean[j]). Leaves are blocks of realizations. Neighbours merge by the
formula of Chan, Golub and LeVeque. The tree depends only on the realizations' numbers, so any split
into aligned powers of two ends in the same bits.
"""

from .jit import inner, serial
from .lanes import lane_numbers, load, total, where
from .layout import LANES, Array


@inner
def _absorb(pairs: Array, left: Array, right: Array) -> None:
    first_pair = len(left) - len(pairs)
    share = right[0] / (left[0] + right[0])
    for pair in range(len(pairs)):
        i, j = 1 + pairs[pair, 0], 1 + pairs[pair, 1]
        between = (right[i] - left[i]) * (right[j] - left[j]) * (left[0] * share)
        left[first_pair + pair] += right[first_pair + pair] + between
    for i in range(1, first_pair):
        left[i] += (right[i] - left[i]) * share
    left[0] += right[0]


@serial
def merge(pairs: Array, left: Array, right: Array, signals: Array) -> None:
    """Make `left` the summary of itself and its right neighbour."""
    _absorb(pairs, left, right)


@serial
def summarise(scores: Array, count: int, pairs: Array, stack: Array, signals: Array) -> None:
    """Put in stack[0] the summary of scores[:, :count]. The stack has a row for each level of the tree."""
    columns, depth = len(scores), 0
    for first in range(0, count, LANES):
        leaf, real = stack[depth], lane_numbers() + first < count
        leaf[0] = LANES if first + LANES <= count else count - first
        for i in range(columns):
            # Measured from the first score, equal scores have exactly that mean and no spread.
            offsets = where(real, load(scores, (i, first)) - scores[i, first], 0.0)
            leaf[1 + i] = scores[i, first] + total(offsets) / leaf[0]
        for pair in range(len(pairs)):
            i, j = pairs[pair, 0], pairs[pair, 1]
            products = (load(scores, (i, first)) - leaf[1 + i]) * (load(scores, (j, first)) - leaf[1 + j])
            leaf[1 + columns + pair] = total(where(real, products, 0.0))
        depth += 1
        while depth > 1 and (stack[depth - 2, 0] == stack[depth - 1, 0] or first + LANES >= count):
            _absorb(pairs, stack[depth - 2], stack[depth - 1])
            depth -= 1
