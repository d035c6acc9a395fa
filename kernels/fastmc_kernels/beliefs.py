"""Beliefs about hidden state: one as a mixture of others, the best memory for one, and a controller's chain."""

from typing import Any

import numpy as np

from .jit import inline, serial
from .layout import Array
from .sharing import stopped

ROUNDING = 1e-13  # of a chance
LEAST_PIVOT = 1e-9


@inline
def _subtract(columns: Array, first: int, weights: Array, totals: Array) -> None:
    """From each of the totals, its column times the weights."""
    for place in range(len(weights)):
        weight, line = weights[place], columns[place, first : first + len(totals)]
        if weight != 0:
            for column in range(len(totals)):
                totals[column] -= weight * line[column]


@inline
def _simplex(belief: Array, columns: Array, first: int, gains: Array, space: Any) -> int:
    """Maximise gains . x with columns x <= belief and x >= 0. The basis's inverse is kept as a product of pivots.

    `space.basis` gets each row's column, or -1 for a slack, and `space.levels` its x. Returns the pivots.
    """
    size, reduced = len(belief), space.totals[: len(gains)]
    basis, levels, duals = space.basis[:size], space.levels[:size], space.duals[:size]
    for place in range(size):
        basis[place], levels[place] = -1, belief[place]
    for pivots in range(min(len(space.leaving), 8 * size)):
        for place in range(size):
            duals[place] = gains[basis[place]] if basis[place] >= 0 else 0.0
        for pivot in range(pivots - 1, -1, -1):
            row, total = space.leaving[pivot], 0.0
            for place in range(size):
                total += duals[place] * space.pivots[pivot, place]
            duals[row] += (duals[row] - total) / space.pivots[pivot, row]
        entering, most = -1, space.enough
        for place in range(size):
            if belief[place] == 0:
                duals[place] = 1e200
            elif -duals[place] > most:
                entering, most = -2 - place, -duals[place]
        for column in range(len(gains)):
            reduced[column] = gains[column]
        _subtract(columns, first, duals, reduced)
        for column in range(len(gains)):
            if reduced[column] > most:
                entering, most = column, reduced[column]
        if entering == -1:
            return pivots + 1
        change = space.pivots[pivots, :size]
        for place in range(size):
            change[place] = columns[place, first + entering] if entering >= 0 else 1.0 * (place == -2 - entering)
        for pivot in range(pivots):
            row = space.leaving[pivot]
            ratio = change[row] / space.pivots[pivot, row]
            for place in range(size):
                change[place] -= ratio * space.pivots[pivot, place]
            change[row] = ratio
        # Harris's test: of the rows that bind to within rounding, the largest pivot.
        limit, row = np.inf, -1
        for place in range(size):
            if change[place] > 0:
                limit = min(limit, (max(levels[place], 0.0) + ROUNDING / 16) / change[place])
        for place in range(size):
            binds = change[place] > LEAST_PIVOT and levels[place] <= limit * change[place]
            if binds and (row < 0 or change[place] > change[row]):
                row = place
        if row < 0:
            return pivots + 1
        ratio = max(levels[row], 0.0) / change[row]
        for place in range(size):
            levels[place] -= ratio * change[place]
        levels[row], basis[row], space.leaving[pivots] = ratio, max(entering, -1), row
    return min(len(space.leaving), 8 * size)


@serial
def split(
    beliefs: Array, views: Array, kept: Any, gains: Array, space: Any, parts: Array, shares: Array, signals: Array
) -> int:
    """Write each belief as the mixture of kept beliefs and known states that gains the most. Returns the work done.

    A row of `parts` has the kept ones, and `shares` has their shares and then those of the known states. The latter
    are worked out from the former, so the mixture is the belief however well the simplex method did.
    """
    work, width = 0, beliefs.shape[1]
    for point in range(len(beliefs)):
        if stopped(signals):
            break
        view = views[point]
        size, first, last = kept.sizes[view], kept.firsts[view], kept.firsts[view + 1]
        belief, rest = beliefs[point, :size], shares[point, width:]
        pivots = _simplex(belief, kept.columns, first, gains[first:last], space)
        work += pivots * (size + 4) * (last - first + 4 * pivots + 40) // 4
        for row in range(size):
            if space.basis[row] >= 0 and space.levels[row] > ROUNDING:
                column = first + space.basis[row]
                parts[point, row], shares[point, row] = kept.numbers[column], space.levels[row]
                for place in range(size):
                    rest[place] += space.levels[row] * kept.columns[place, column]
        scale = 1.0
        for place in range(size):
            if rest[place] > belief[place] + ROUNDING:
                scale = min(scale, belief[place] / rest[place])
        for place in range(size):
            left = belief[place] - scale * rest[place]
            rest[place] = left if left > ROUNDING else 0.0
            shares[point, place] *= scale
    return work


@serial
def choose(
    beliefs: Array, views: Array, kept: Any, offsets: Array, totals: Array, best: Array, least: Array, signals: Array
) -> None:
    """For each belief, the column of its view with the least of offset - column . belief, and that amount."""
    for point in range(len(beliefs)):
        if stopped(signals):
            break
        view = views[point]
        first, count = kept.firsts[view], kept.firsts[view + 1] - kept.firsts[view]
        for column in range(count):
            totals[column] = offsets[first + column]
        _subtract(kept.columns, first, beliefs[point, : kept.sizes[view]], totals[:count])
        least[point] = np.inf
        for column in range(count):
            if totals[column] < least[point]:
                best[point], least[point] = kept.numbers[first + column], totals[column]


@inline
def _number(pair: int, slots: Array, pairs: Array, count: int) -> int:
    """A pair's place in `pairs`, which is `count` if it is new. `slots` is a hash table, of a power of two."""
    slot = (pair * 0x2545F4914F6CDD1D >> 24) & (len(slots) - 1)
    while slots[slot] >= 0 and pairs[slots[slot]] != pair:
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] < 0:
        slots[slot], pairs[count] = count, pair
    return slots[slot]


@serial
def join(
    process: Any,
    actions: Array,
    shown: Array,
    controller: Any,
    count: int,
    pairs: Array,
    slots: Array,
    rows: Array,
    targets: Array,
    signals: Array,
) -> int:
    """Add to the first `count` pairs, memory * states + state, all that they lead to. Each gets its row and targets.

    Returns their number, or -1 if there is no room, or -2 if a state has no row for its memory's action.
    """
    states, done, edges, width = len(process.start), 0, 0, controller.default.shape[1]
    for first in range(count):
        _number(pairs[first], slots, pairs, first)
    while done < count:
        memory, state = divmod(pairs[done], states)
        row = process.rows[state]
        while actions[row] != controller.actions[memory]:
            row += 1
            if row == process.rows[state + 1]:
                return -2
        rows[done], link, end = row, controller.starts[memory], controller.starts[memory + 1]
        for edge in range(process.edges[row], process.edges[row + 1]):
            if count == len(pairs) or edges == len(targets):
                return -1
            signal = shown[edge]
            while link < end and controller.signals[link] < signal:
                link += 1
            linked = link < end and controller.signals[link] == signal
            later = controller.targets[link] if linked else controller.default[signal // width, signal % width]
            targets[edges] = _number(later * states + process.targets[edge], slots, pairs, count)
            count += targets[edges] == count
            edges += 1
        done += 1
    return count
