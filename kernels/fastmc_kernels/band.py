"""A policy's linear system, (I - discount * P) d = r, for a node whose battery is long and whose other axes are short.

Unknowns are numbered (level * stages + stage) * rows + row. A slot moves the battery by a few levels, so the matrix
is a band. Its diagonal dominates, so elimination needs no pivoting.
"""

from typing import NamedTuple

import numpy as np

from .battery import next_level, switched
from .jit import as_int, inline, inner, serial
from .lanes import align_stack, at, load, spread, store, total
from .layout import LANES, Array
from .sharing import stopped


class Steps(NamedTuple):
    """A slot, in plain arrays."""

    chances: Array  # float64 [x, row]: that a row of values leads to chain state x, times the discount
    homes: Array  # int64 [x]
    gain: Array  # float64 [x]
    cost: Array  # int64 [x, stage, action]
    success: Array  # float64, shaped alike
    won: Array  # int64, shaped alike: the next stage on success
    lost: Array
    keep: float
    arrived: bool
    capacity: int
    gain_off: Array  # These four are as in `Moves`.
    on_stages: int
    restart: int
    boot: int


class Band(NamedTuple):
    entries: Array  # float64 [unknown, below + the column less the unknown], with a vector or more to spare
    below: int  # the diagonals on either side
    above: int


@inline
def _add(steps: Steps, band: Band, x: int, first: int, level: int, stage: int, weight: float) -> None:
    """The unknowns from `first` on, one a row, lead through chain state x to this level and stage."""
    rows = steps.chances.shape[1]
    place = band.below + (level * steps.cost.shape[1] + stage) * rows + at(steps.homes, x) - first
    for row in range(rows if weight else 0):
        band.entries[np.uint64(first + row), np.uint64(place - row)] -= weight * at(steps.chances, (x, row))


@inline
def _charged(steps: Steps, x: int, left: int, stage: int, up: int) -> tuple[int, int, float]:
    """The level and the stage that rounding down or up leads to, and their chance."""
    gain = at(steps.gain, x) if stage < steps.on_stages else at(steps.gain_off, x)
    level = next_level(left, steps.keep, gain, steps.capacity)
    whole, part = as_int(level) + up, level - as_int(level)
    if steps.restart:
        whole, stage = switched(whole, stage, steps.on_stages, steps.restart, steps.boot)
    return whole, stage, part if up else 1 - part


@inner
def _build(steps: Steps, policy: Array, band: Band, level: int) -> None:
    (states, rows), stages = steps.chances.shape, steps.cost.shape[1]
    for stage in range(stages):
        first = (level * stages + stage) * rows
        for unknown in range(first, first + rows):
            for cell in range(0, band.entries.shape[1], LANES):
                store(band.entries, (unknown, cell), spread(0.0, np.float64))
            band.entries[unknown, band.below] = 1.0
        for x in range(states):
            for up in range(2):
                seen, now, chance = _charged(steps, x, level, stage, up) if steps.arrived else (level, stage, 1.0)
                if chance:
                    move = x, now, as_int(at(policy, (x * stages + now) * (steps.capacity + 1) + seen))
                    left, success = seen - at(steps.cost, move), at(steps.success, move)
                    for after, odds in ((at(steps.won, move), success), (at(steps.lost, move), 1 - success)):
                        end = (left, after, chance) if steps.arrived else _charged(steps, x, left, after, up)
                        _add(steps, band, x, first, end[0], end[1], end[2] * odds)


@inline
def _eliminate(band: Band, right: Array, pivot: int, end: int) -> None:
    entries, below = band.entries, band.below
    inverse, known = 1 / at(entries, (pivot, below)), at(right, pivot)
    entries[pivot, below] = inverse
    row, place = pivot + 1, below - 1
    while row < end:  # In this hot spot, `while` compiles to fewer instructions than `range`.
        share, cell = at(entries, (row, place)) * inverse, 1
        if share:
            while cell <= band.above:
                cells = row, place + cell
                store(entries, cells, load(entries, cells) - share * load(entries, (pivot, below + cell)))
                cell += LANES
            right[np.uint64(row)] -= share * known
        row, place = row + 1, place - 1


@serial
def solve(steps: Steps, policy: Array, band: Band, right: Array, signals: Array) -> None:
    """Replace `right` by the solution. Past the unknowns it has zeros, for `above` cells and a vector more."""
    align_stack()
    count, each, built = len(band.entries), len(band.entries) // (steps.capacity + 1), 0
    for pivot in range(count):
        end = min(pivot + band.below + 1, count)
        while built * each < end:  # Rows are built as they are reached, while they are in the cache.
            if stopped(signals):
                return
            _build(steps, policy, band, built)
            built += 1
        _eliminate(band, right, pivot, end)
    for pivot in range(count - 1, -1, -1):
        sums = spread(0.0, np.float64)
        for cell in range(1, band.above + 1, LANES):
            sums += load(band.entries, (pivot, band.below + cell)) * load(right, pivot + cell)
        right[pivot] = (right[pivot] - total(sums)) * band.entries[pivot, band.below]
