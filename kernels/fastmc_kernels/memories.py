"""How much of the past to trust: Bayesian change-point detection, pruned to a few memories for each chain.

A memory counts the chain's transitions since the slot of its birth, and its weight is the chance that the chain last
changed then. With `estimate` as in `model_based`, on seeing the chain go from i to j:

    weight[m] *= estimate[m][i, j]

Once a period, the weighted mean of the estimates is written out as counts, the blend. Then the two memories whose ages
have the ratio nearest to 1 become one: the heavier, with both weights. So ages stay spread over all scales, whereas
dropping the lightest would fill every place with near copies. A new memory starts from the blend, with each row scaled
down to very few counts. It knows the chain's structure, and soon outgrows the rest.
"""

from typing import NamedTuple

from .jit import as_int, inline, inner
from .layout import Array

WEIGHT, BORN, SHARE = range(3)  # SHARE is scratch.


class Memories(NamedTuple):
    """The arrays have no learners where the memory is fixed."""

    prior: float
    period: int  # slots for each state of a chain
    odds: float  # of a change within a period
    inherited: float  # counts a row, at most
    sizes: Array  # int64 [chain]
    counts: Array  # float64 [learner, entry of the stacked dense matrices, memory]
    totals: Array  # float64 [learner, row of those, memory]
    notes: Array  # float64 [learner, chain, (WEIGHT, BORN, SHARE), memory]
    blend: Array  # float64 [learner, entry]
    spans: Array  # float64 [learner, chain]: the memories' mean age, as a share of all the slots seen


@inline
def _weigh(weights: Array, counts: Array, totals: Array, each: float, prior: float) -> None:
    whole = 0.0
    for m in range(len(weights)):
        weights[m] *= (counts[m] + each) / (totals[m] + prior)
        whole += weights[m]
        counts[m] += 1
        totals[m] += 1
    scale = 1 / whole
    for m in range(len(weights)):
        weights[m] *= scale


@inline
def _nearest_pair(born: Array, slots: int) -> tuple[int, int]:
    nearest, pair = 0.0, (as_int(0), as_int(1))
    for m in range(len(born)):
        for other in range(m):
            ratio = (slots - max(born[m], born[other])) / (slots - min(born[m], born[other]))
            if ratio > nearest:
                nearest, pair = ratio, (other, m)
    return pair


@inner
def _renew(memories: Memories, notes: Array, counts: Array, totals: Array, blend: Array, slots: int) -> float:
    """The arrays are one chain's. It returns the span."""
    weights, born, shares, size = notes[WEIGHT], notes[BORN], notes[SHARE], len(totals)
    (kept, new), age = _nearest_pair(born, slots), 0.0
    if weights[new] > weights[kept]:
        kept, new = new, kept
    for m in range(len(weights)):
        age += weights[m] * (slots - born[m])
    for row in range(size):
        whole, seen = 0.0, 0.0
        for m in range(len(weights)):
            shares[m] = weights[m] / (totals[row, m] + memories.prior)
            whole += shares[m]
            seen += shares[m] * totals[row, m]
        totals[row, new] = min(seen / whole, memories.inherited)
        scale = memories.inherited / max(seen / whole, memories.inherited)
        for entry in range(row * size, (row + 1) * size):
            mixed = 0.0
            for m in range(len(weights)):
                mixed += shares[m] * counts[entry, m]
            blend[entry] = mixed / whole if mixed > 1e-100 else 0.0  # Subnormal numbers are slow.
            counts[entry, new] = blend[entry] * scale
    weights[kept] += weights[new]
    weights[new], born[new] = memories.odds, slots
    return age / slots


@inner
def remember(memories: Memories, learner: int, x: int, following: int, slots: int) -> None:
    """The chains went from x to `following`, in the last of so many `slots`."""
    counts, totals, blend = memories.counts[learner], memories.totals[learner], memories.blend[learner]
    first, first_row = len(counts), len(totals)
    for chain in range(2, -1, -1):
        size, notes = as_int(memories.sizes[chain]), memories.notes[learner, chain]
        first, first_row = first - size * size, first_row - size
        entry, row = first + x % size * size + following % size, first_row + x % size
        x, following = x // size, following // size
        if size > 1:
            blend[entry] += 1
            _weigh(notes[WEIGHT], counts[entry], totals[row], memories.prior / size, memories.prior)
            if slots % (memories.period * size) == 0:
                end, rows = first + size * size, totals[first_row : first_row + size]
                memories.spans[learner, chain] = _renew(
                    memories, notes, counts[first:end], rows, blend[first:end], slots
                )
