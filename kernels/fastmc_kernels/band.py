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


@inline
def outcomes(steps: Steps, x: int) -> int:
    """A move succeeds or fails, and a level that is not whole rounds down or up."""
    whole = (
        steps.keep == 1 and as_int(steps.gain[x]) == steps.gain[x] and as_int(steps.gain_off[x]) == steps.gain_off[x]
    )
    return 2 if whole else 4


@inline
def slot_end(steps: Steps, policy: Array, x: int, stage: int, level: int, outcome: int) -> tuple[int, int, float]:
    """The level and the stage that one of the `outcomes` leads to, and its chance."""
    up, failed = outcome >> 1, outcome & 1
    seen, now, chance = _charged(steps, x, level, stage, up) if steps.arrived else (level, stage, 1.0)
    if not chance:
        return level, stage, 0.0
    move = x, now, as_int(at(policy, (x * steps.cost.shape[1] + now) * (steps.capacity + 1) + seen))
    left, after = seen - at(steps.cost, move), at(steps.lost, move) if failed else at(steps.won, move)
    end = (min(left, steps.capacity), after, chance) if steps.arrived else _charged(steps, x, left, after, up)
    return end[0], end[1], end[2] * (1 - at(steps.success, move) if failed else at(steps.success, move))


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
            for outcome in range(outcomes(steps, x)):
                end = slot_end(steps, policy, x, stage, level, outcome)
                _add(steps, band, x, first, end[0], end[1], end[2])


@inline
def eliminate(band: Band, right: Array, pivot: int, end: int) -> None:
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


@inline
def substitute_back(band: Band, right: Array) -> None:
    for pivot in range(len(band.entries) - 1, -1, -1):
        sums = spread(0.0, np.float64)
        for cell in range(1, band.above + 1, LANES):
            sums += load(band.entries, (pivot, band.below + cell)) * load(right, pivot + cell)
        right[pivot] = (right[pivot] - total(sums)) * band.entries[pivot, band.below]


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
        eliminate(band, right, pivot, end)
    substitute_back(band, right)
