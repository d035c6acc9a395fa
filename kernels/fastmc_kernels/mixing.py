"""Anderson mixing: a better start for the next burst of backups, from the last few.

A burst takes values x to g. With f = g - x, less each row's mean, and D the changes from burst to burst, the next
start is g - Dg c, where c minimises |f - Df c|. Nothing rests on it: the next span bound judges it. A start that
makes the span much wider clears the history. Bursts that get nowhere are made longer, and so more like plain backups.
"""

from typing import NamedTuple

import numpy as np

from .jit import as_int, inner, serial
from .lanes import align_stack, convert, load, spread, store, total
from .layout import LANES, Array

BURST, KNOWN, BEST, MARK, STALLED = range(5)  # places in `Mixing.state`
SETBACK = 10.0
PATIENCE = 3  # histories in which the span does not halve, before bursts get longer
LONGEST_BURST = 1024
RIDGE = 1e-11


class Mixing(NamedTuple):
    changes: Array  # float32 [(Df, Dg), depth, row, cell]. Single precision halves the traffic, which is the cost.
    last: Array  # float64 [(x, f, g), row, cell]
    real: Array  # float64 [cell]: 1 where a row holds a value, and 0 in its padding
    gram: Array  # float64 [(Df.Df, its factor), depth + 1, depth]; the last row is for Df.f, and for c
    state: Array  # float64: the burst's backups, the bursts known, and what `_review` keeps


@inner
def restart(mixing: Mixing, burst: int) -> None:
    mixing.state[BURST], mixing.state[KNOWN] = burst, 0


@inner
def _review(state: Array, width: float, depth: int) -> None:
    state[STALLED] += 1
    if width < state[MARK] / 2 or not state[KNOWN]:
        state[MARK], state[STALLED] = width, 0
    if state[STALLED] > PATIENCE * depth and state[BURST] < LONGEST_BURST:
        state[BURST], state[KNOWN], state[STALLED], state[MARK] = 2 * state[BURST], 0, 0, width
    elif not width <= SETBACK * state[BEST]:
        state[KNOWN] = min(state[KNOWN], 1)
    state[BEST] = width if state[KNOWN] <= 1 else min(width, state[BEST])


@inner
def _absorb(mixing: Mixing, values: Array, scale: float, newest: int, used: int) -> None:
    align_stack()
    changes, last, gram, cells = mixing.changes, mixing.last, mixing.gram, values.shape[1]
    depth, zero = changes.shape[1], spread(0.0, np.float64)
    count = zero
    for cell in range(0, cells, LANES):
        count += load(mixing.real, cell)
    for old in range(used):
        gram[0, newest, old] = gram[0, depth, old] = 0.0
    for row in range(len(values)):
        sums = zero
        for cell in range(0, cells, LANES):
            sums += (load(values, (row, cell)) - load(last, (0, row, cell))) * load(mixing.real, cell)
        mean = total(sums) / total(count)
        for cell in range(0, cells, LANES):
            g, real = load(values, (row, cell)), load(mixing.real, cell)
            f = (g - load(last, (0, row, cell)) - mean) * real
            store(changes, (0, newest, row, cell), convert((f - load(last, (1, row, cell))) * scale, np.float32))
            store(changes, (1, newest, row, cell), convert((g - load(last, (2, row, cell))) * real * scale, np.float32))
            store(last, (1, row, cell), f)
            store(last, (2, row, cell), g)
        for old in range(used):
            with_change = with_f = zero
            for cell in range(0, cells, LANES):
                change = convert(load(changes, (0, old, row, cell)), np.float64)
                with_change += change * convert(load(changes, (0, newest, row, cell)), np.float64)
                with_f += change * load(last, (1, row, cell))
            gram[0, newest, old] += total(with_change)
            gram[0, depth, old] += total(with_f)
    for old in range(used):
        gram[0, old, newest] = gram[0, newest, old]


@inner
def _weigh(gram: Array, used: int) -> None:
    """c, by elimination. A change that the others explain gets no weight."""
    work, depth = gram[1], gram.shape[2]
    for i in range(used):
        for j in range(used):
            work[i, j] = gram[0, i, j] * (1 + RIDGE * (i == j))
        work[depth, i] = gram[0, depth, i]
    for k in range(used):
        if not 0 < work[k, k] < np.inf:
            work[k, k] = np.inf
        for i in range(k + 1, used):
            share = work[i, k] / work[k, k]
            work[depth, i] -= share * work[depth, k]
            for j in range(k + 1, used):
                work[i, j] -= share * work[k, j]
    for k in range(used - 1, -1, -1):
        for j in range(k + 1, used):
            work[depth, k] -= work[k, j] * work[depth, j]
        weight = work[depth, k] / work[k, k]
        work[depth, k] = weight if abs(weight) < np.inf else 0.0


@inner
def mix_into(mixing: Mixing, values: Array, width: float) -> int:
    """Replace the values after a burst by the next start, and return the next burst's length.

    `width` is the burst's span. To begin, `state` is zeros but for the first burst's length.
    """
    align_stack()
    state, depth = mixing.state, mixing.changes.shape[1]
    _review(state, width, depth)
    known = as_int(state[KNOWN])
    used = min(max(known - 1, 0), depth)
    if known:
        _absorb(mixing, values, 1 / max(width, 1e-300), (known - 2) % depth, used)
        _weigh(mixing.gram, used)
    for row in range(len(values)):
        for cell in range(0, values.shape[1], LANES):
            value = load(values, (row, cell))
            for old in range(used):
                value -= mixing.gram[1, depth, old] * convert(load(mixing.changes, (1, old, row, cell)), np.float64)
            store(values, (row, cell), value)
            store(mixing.last, (0, row, cell), value)
    state[KNOWN] += 1
    return as_int(state[BURST])


@serial
def mix(mixing: Mixing, values: Array, width: float, signals: Array) -> int:
    return mix_into(mixing, values, width)
