"""The factored Bellman backup.

The values are post-decision: W[x, b] is the value of leaving a slot of chain state x with the node at b, which
stands for its stage and its battery. With B the step of `backups`, one backup computes

    (T W)[x, b] = sum over x' of P[x, x'] * (B W[x'])[b]

P is the Kronecker product of the three transition matrices and is never formed. A tile of some battery
levels takes one small product along each chain's axis, all within the cache. The paper's node takes its step
within the tile too. A wider node takes it first, a row at a time.

Actions cannot move the chains, so adding u[x] to row x of W changes no decision and adds
discount * (P u)[x] to row x of T W. Hence, if low[x] <= (T W - W)[x, b] <= high[x] for every b, the
fixed point lies between W + (I - discount * P)**-1 low and the same with high. At discount 1 the gain
lies between P* low and P* high, with P* the chains' limiting matrix. This bound needs only the
differences *within* rows to settle, however slowly the chains mix, whatever their period, and however
many closed classes they have.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from .backups import backup, choose_actions, harvest_of, paper_value
from .battery import pitch
from .jit import as_int, inline, inner, parallel, serial, specialised
from .lanes import (
    align_stack,
    at,
    lane_numbers,
    largest,
    load,
    maximum,
    minimum,
    prefetch,
    smallest,
    spread,
    store,
    where,
)
from .layout import LANES, MARGIN, Array, Matrices, Moves, Node, Rule, Space, Tables
from .sharing import end_turn, stopped, take_turn, turns_ended

PATIENCE = 4096  # looks at another thread's share before this one does it instead
# A narrow tile takes two cache lines from each row, a pattern that processors do not foresee. Once the values
# outgrow the second-level cache, or another core wrote them, it pays to ask for the lines ahead.
PREFETCH_FROM = 2**17


class Piece(NamedTuple):
    """Of a tile: the chain states of one harvest state, and their cells."""

    start: int
    end: int
    first: int
    width: int


class Share(NamedTuple):
    phase: int
    number: int
    of: int


class Strided(NamedTuple):
    """Where the vectors [state, k] of a product stand in an array: from cell start + state * .state + k * .k on."""

    cells: Array
    start: int
    state: int
    k: int


@inline
def _expect_along(
    matrices: Matrices, rows: tuple[int, int], size: int, rest: int, width: int, source: Strided, to: Strided
) -> None:
    """One chain's product: to[row, k] = the sum over next states of their chance * source[next state, k].

    `rows` is the first and the end of the stacked rows, and `size` the chain's number of states. Each [state, k] has
    `width` cells.
    """
    starts, (first_row, end) = matrices.row_starts, rows
    zero, evenly = spread(0.0, np.float64), at(matrices.everywhere, first_row) > 0
    # Two sums at a time share each entry's look-up; more would not fit AVX2's registers.
    k = column = 0
    while k < rest:
        one, here = source.start + k * source.k + column, to.start + k * to.k + column
        k, column = (k, column + LANES) if column + LANES < width else (k + 1, 0)
        two, there = (source.start + k * source.k + column, to.start + k * to.k + column) if k < rest else (one, here)
        k, column = (k, column + LANES) if column + LANES < width else (k + 1, 0)
        all_one = all_two = zero
        for state in range(size if evenly else 0):
            all_one += load(source.cells, (0, state * source.state + one))
            all_two += load(source.cells, (0, state * source.state + two))
        # In this hot spot, `while` compiles to fewer instructions than `range`.
        row, entry = first_row, at(starts, first_row)
        while row < end:
            a = b = zero
            if evenly:
                chance = at(matrices.everywhere, row)
                a, b = chance * all_one, chance * all_two
            row += 1
            last = at(starts, row)
            while entry < last:
                chance, cell = at(matrices.probabilities, entry), at(matrices.columns, entry) * source.state
                a += chance * load(source.cells, (0, cell + one))
                b += chance * load(source.cells, (0, cell + two))
                entry += 1
            store(to.cells, (0, here), a)
            store(to.cells, (0, there), b)
            here, there = here + to.state, there + to.state


def _paper_tile(
    tables: Tables, matrices: Matrices, rule: Rule, policy: Array, old: Array, rows: Array, piece: Piece, to: Strided
) -> Strided:
    for x in range(piece.start, piece.end):
        home, harvest = at(matrices.homes, x), as_int(at(tables.harvest, x))
        for column in range(0, piece.width, LANES):
            value = paper_value(tables, rule, policy, x, harvest, piece.first + column, old, home)
            store(to.cells, (0, to.start + (x - piece.start) * to.k + column), value)
    return to


def _wide_tile(
    moves: Moves, matrices: Matrices, rule: Rule, policy: Array, old: Array, rows: Array, piece: Piece, to: Strided
) -> Strided:
    """Its step is taken already, so the first product reads it where it is."""
    start, pitch = piece.start * rows.shape[1] + MARGIN + piece.first, rows.shape[1]
    if piece.end - piece.start > 1:
        return Strided(rows, start, pitch, pitch)
    for column in range(0, piece.width, LANES):
        store(to.cells, (0, to.start + column), load(rows, (0, start + column)))
    return to


def _paper_rows(
    tables: Tables, matrices: Matrices, rule: Rule, policy: Array, old: Array, rows: Array, share: Share
) -> None:
    pass


def _wide_rows(
    moves: Moves, matrices: Matrices, rule: Rule, policy: Array, old: Array, rows: Array, share: Share
) -> None:
    """rows[x] = B old[x], for one share of a phase's sources."""
    each = at(matrices.sizes, (0, 1)) * at(matrices.sizes, (0, 2))
    first = at(matrices.phases, (share.phase, 0)) * each
    count = at(matrices.phases, (share.phase + 1, 0)) * each - first
    for place in range(first + count * share.number // share.of, first + count * (share.number + 1) // share.of):
        x = at(matrices.sources, place // each) * each + place % each
        to = x, moves.chain_states + share.number
        backup(moves, rule, policy, (x, as_int(0), as_int(0)), old, at(matrices.homes, x), rows, to)


_tile, _rows = specialised(_paper_tile, _wide_tile), specialised(_paper_rows, _wide_rows)


@inner
def _back_up_share(
    node: Node,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    space: Space,
    step: int,
    number: int,
    shares: int,
    signals: Array,
) -> None:
    """One share of one step of the backups: new = old + damping * (T old - old). An empty policy maximises."""
    align_stack()
    parts, phases = 1 + (len(space.rows) > 2), len(matrices.phases) - 1
    done, phase = divmod(step // parts, phases)
    before, after = (done % 2, 1 - done % 2) if phases == 1 else (0, 0)
    old, new = space.values[before], space.values[after]
    if step % parts < parts - 1:
        _rows(node, matrices, rule, policy, old, space.rows, Share(phase, number, shares))
        return
    sizes, tile, count = matrices.sizes, space.tiles[number], node.stages * pitch(node.capacity) // LANES
    harvests, packets, channels = at(sizes, (0, 0)), at(sizes, (0, 1)), at(sizes, (0, 2))
    packet_rows = at(sizes, (1, 0)), at(sizes, (1, 0)) + at(sizes, (1, 1))
    channel_rows = packet_rows[1], packet_rows[1] + at(sizes, (1, 2))
    first_source, end_source = at(matrices.phases, (phase, 0)), at(matrices.phases, (phase + 1, 0))
    harvest_rows = at(matrices.phases, (phase, 1)), at(matrices.phases, (phase + 1, 1))
    # The rows of one harvest state go through their two products while they are in the first-level cache.
    # A spare row after them keeps the last product's sources off one cache set.
    each, homes, row = packets * channels, at(sizes, (1, 1)) * at(sizes, (1, 2)), tile.shape[1]
    part, last = (each + 1) * row, count * (number + 1) // shares * LANES
    ahead = row == LANES and (old.size > PREFETCH_FROM or shares > 1)
    for first in range(count * number // shares * LANES, last, row):
        if stopped(signals):
            return
        width = min(row, last - first)
        for source in range(first_source, end_source):
            # A chain of one state needs no product. Each product goes to the other place, and the last ends here.
            here, spare = (source - first_source) * part, harvests * part
            now, then = (here, spare) if (packets > 1) == (channels > 1) else (spare, here)
            start = at(matrices.sources, source) * each
            for x in range(start, start + each if ahead else 0):
                prefetch(old, (at(matrices.homes, x), MARGIN + minimum(first + 2 * LANES, count * LANES)))
                prefetch(new, (at(matrices.homes, x), MARGIN + first))
            piece = Piece(start, start + each, first, width)
            cells, now, _, gap = _tile(
                node, matrices, rule, policy, old, space.rows, piece, Strided(tile, now, row, row)
            )
            if packets > 1:
                by_packet, to = Strided(cells, now, channels * gap, gap), Strided(tile, then, channels * row, row)
                _expect_along(matrices, packet_rows, packets, channels, width, by_packet, to)
                cells, now, gap = tile, then, row
            if channels > 1:
                by_channel = Strided(cells, now, gap, channels * gap)
                to = Strided(tile, here, row, at(sizes, (1, 2)) * row)
                _expect_along(matrices, channel_rows, channels, at(sizes, (1, 1)), width, by_channel, to)
        pitched = new.shape[1]
        to = Strided(new, harvest_rows[0] * homes * pitched + MARGIN + first, homes * pitched, pitched)
        _expect_along(
            matrices, harvest_rows, harvests, homes, width, Strided(tile, -first_source * part, part, row), to
        )
        for home in range(len(new) if rule.damping < 1 else 0):
            for column in range(MARGIN + first, MARGIN + first + width, LANES):
                place = home, column
                store(new, place, rule.damping * load(new, place) + (1 - rule.damping) * load(old, place))


@inner
def own_space(spaces: Space, worker: int) -> Space:
    """From arrays that have a first axis of workers."""
    return Space(spaces.values[worker], spaces.rows[worker], spaces.tiles[worker])


@inner
def back_up_alone(
    node: Node, matrices: Matrices, rule: Rule, policy: Array, space: Space, first: int, end: int, signals: Array
) -> None:
    """Backups `first` to `end` - 1. An even one goes from values[0] to values[1], and an odd one back.

    With several phases, a backup is one undamped pass over them, within values[0].
    """
    steps = (len(matrices.phases) - 1) * (1 + (len(space.rows) > 2))
    for step in range(first * steps, end * steps):
        if not stopped(signals):
            _back_up_share(node, matrices, rule, policy, space, step, as_int(0), as_int(1), signals)


@inner
def _back_up_with_others(
    node: Node,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    space: Space,
    backups: int,
    turns: Array,
    worker: int,
    signals: Array,
) -> None:
    """A step lasts microseconds, so threads stay in the kernel and wait for each other by spinning.

    One that waits long does the share itself. So the backups end even if the threads never run at the same time.
    """
    shares = len(turns)
    for step in range(backups * (len(matrices.phases) - 1) * (1 + (len(space.rows) > 2))):
        looks = 0
        for offset in range(shares):
            number = (worker + offset) % shares
            while turns_ended(turns, number) <= step:
                looks += 1
                if (offset == 0 or looks > PATIENCE) and take_turn(turns, number, step):
                    _back_up_share(node, matrices, rule, policy, space, step, number, shares, signals)
                    end_turn(turns, number, step)


@inner
def span_bound(capacity: int, stages: int, rule: Rule, values: Array, bounds: Array) -> tuple[float, float, float]:
    """After a backup from values[1] to values[0], put each row's low and high in `bounds`.

    Rows of values[0] are then shifted to start at 0, which keeps the numbers small. Returns the widest
    high - low, a ceiling on (1 - discount) times the values' magnitude, and the largest magnitude met.
    """
    widest = ceiling = greatest = 0.0
    for x in range(values.shape[1]):
        origin = values[0, x, MARGIN]
        low = high = spread(origin - values[1, x, MARGIN], np.float64)
        size = spread(0.0, np.float64)
        for base in range(MARGIN, MARGIN + stages * pitch(capacity), pitch(capacity)):
            for first in range(0, capacity + 1, LANES):
                new, real = load(values, (0, x, base + first)), lane_numbers() + first <= capacity
                change = new - load(values, (1, x, base + first))
                low, high = where(real, minimum(low, change), low), where(real, maximum(high, change), high)
                size = where(real, maximum(size, maximum(new, 0.0 - new)), size)
                store(values, (0, x, base + first), where(real, new - origin, 0.0))
        row_low, row_high = smallest(low) / rule.damping, largest(high) / rule.damping
        bounds[0, x], bounds[1, x] = row_low, row_high
        widest = maximum(widest, row_high - row_low)
        ceiling = maximum(ceiling, abs(row_high) + (1 - rule.discount) * largest(size))
        greatest = maximum(greatest, largest(size))
    return widest, ceiling, greatest


@serial
def iterate(
    node: Node, matrices: Matrices, rule: Rule, policy: Array, space: Space, backups: int, signals: Array
) -> None:
    back_up_alone(node, matrices, rule, policy, space, as_int(0), backups, signals)


@parallel
def iterate_together(
    node: Node, matrices: Matrices, rule: Rule, policy: Array, space: Space, backups: int, turns: Array, signals: Array
) -> None:
    """As `iterate`, shared among threads, with the same bits. `turns` is zeros: int32 [worker, TURN_CELLS]."""
    for worker in prange(len(turns)):
        _back_up_with_others(node, matrices, rule, policy, space, backups, turns, as_int(worker), signals)


@serial
def measure(
    capacity: int, stages: int, rule: Rule, values: Array, bounds: Array, signals: Array
) -> tuple[float, float, float]:
    return span_bound(capacity, stages, rule, values, bounds)


@serial
def choose(
    node: Node, homes: Array, discount: float, tie: float, values: Array, spare: Array, policy: Array, signals: Array
) -> None:
    choose_actions(node, homes, discount, tie, values, spare, policy)


@inner
def state_values(
    node: Node, homes: Array, rule: Rule, policy: Array, later: Array, spare: Array, values: Array
) -> None:
    """Each state's value under a policy, from the post-decision values. `values` has LANES cells to spare."""
    levels, cells, row = node.capacity + 1, pitch(node.capacity), as_int(0)
    for x in range(node.chain_states):
        backup(node, rule, policy, (x, harvest_of(node, x), row), later, at(homes, x), spare, (row, row))
        for stage in range(node.stages):
            for first in range(0, levels, LANES):
                store(
                    values, (x * node.stages + stage) * levels + first, load(spare, (0, MARGIN + stage * cells + first))
                )


@serial
def value_states(
    node: Node, homes: Array, rule: Rule, policy: Array, later: Array, spare: Array, values: Array, signals: Array
) -> None:
    state_values(node, homes, rule, policy, later, spare, values)
