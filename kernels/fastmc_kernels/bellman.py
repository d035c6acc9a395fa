"""The factored Bellman sweep.

The values are post-decision: W[x, b] is the value of entering the next slot with battery level b, when
this slot's chain state is x. One sweep computes

    (T W)[x, b] = sum over x' of P[x, x'] * max over a of (bits + discount * W[x', next level])

P is the Kronecker product of the three transition matrices and is never formed. A tile of LANES battery
levels takes the maximum and then one small product along each chain's axis, all within the cache.

Actions cannot move the chains, so adding u[x] to row x of W changes no decision and adds
discount * (P u)[x] to row x of T W. Hence, if low[x] <= (T W - W)[x, b] <= high[x] for every b, the
fixed point lies between W + (I - discount * P)**-1 low and the same with high. At discount 1 the gain
lies between P* low and P* high, with P* the chains' limiting matrix. This bound needs only the
differences *within* rows to settle, however slowly the chains mix, whatever their period, and however
many closed classes they have.
"""

import numpy as np
from numba import prange

from .battery import best_value, next_battery, value_after
from .jit import as_int, inline, inner, parallel, serial
from .lanes import (
    Vector,
    at,
    convert,
    lane_numbers,
    lane_of,
    load,
    maximum,
    minimum,
    prefetch,
    spread,
    stopped,
    store,
    where,
)
from .layout import LANES, MARGIN, Array, Matrices, Rule, Tables

# A tile takes two cache lines from each row, a pattern that processors do not foresee. Once the values
# outgrow the second-level cache, asking for the lines ahead halves a sweep's time.
PREFETCH_FROM = 2**17


@inline
def _policy_value(tables: Tables, rule: Rule, policy: Array, x: int, first: int, values: Array) -> Vector:
    """As `best_value`, for the actions of `policy`."""
    actions = convert(load(policy, x * (tables.capacity + 1) + first), np.int32)
    harvest = tables.harvest[x]
    value = rule.discount * value_after(values, x, first, 0, harvest, tables.capacity)
    for action in range(1, tables.actions):
        entry = action * tables.chain_states + x
        if tables.spend[entry] >= first + LANES:
            break
        later = value_after(values, x, first, tables.spend[entry], harvest, tables.capacity)
        value = where(actions == action, tables.bits[entry] + rule.discount * later, value)
    if first == 0:
        value = where(lane_numbers() == 0, value + rule.empty_reward, value)
    return value


@inline
def _row(tile: Array, index: int) -> Vector:
    return load(tile, (0, index * LANES))  # As an offset, so that the compiler knows the row's length.


@inner
def _expect_along(matrices: Matrices, first_row: int, size: int, source: Array, target: Array) -> None:
    """One chain's product on a tile, from source[state, rest] to target[rest, state].

    Each product moves its chain's axis to the back, so three of them restore the order.
    """
    rest = len(source) // size
    zero = spread(0.0, np.float64)
    for state in range(size):
        entries = range(matrices.row_starts[first_row + state], matrices.row_starts[first_row + state + 1])
        # Four sums at a time share each entry's look-up, and keep the adders busy.
        for k in range(0, rest - 3, 4):
            a = b = c = d = zero
            for entry in entries:
                chance, row = at(matrices.probabilities, entry), at(matrices.columns, entry) * rest + k
                a += chance * _row(source, row)
                b += chance * _row(source, row + 1)
                c += chance * _row(source, row + 2)
                d += chance * _row(source, row + 3)
            store(target, k * size + state, a)
            store(target, (k + 1) * size + state, b)
            store(target, (k + 2) * size + state, c)
            store(target, (k + 3) * size + state, d)
        for k in range(rest - rest % 4, rest):
            a = zero
            for entry in entries:
                a += matrices.probabilities[entry] * _row(source, matrices.columns[entry] * rest + k)
            store(target, k * size + state, a)


@inner
def sweep_tiles(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    old: Array,
    new: Array,
    tiles: Array,
    share: int,
    shares: int,
    stop: Array,
) -> None:
    """new = old + damping * (T old - old), on one share of the tiles. An empty policy maximises."""
    harvests, packets, channels = matrices.sizes[0], matrices.sizes[1], matrices.sizes[2]
    count = tables.capacity // LANES + 1
    here, there = tiles[0], tiles[1]
    for first in range(count * share // shares * LANES, count * (share + 1) // shares * LANES, LANES):
        if stopped(stop):
            return
        for x in range(tables.chain_states):
            if old.size > PREFETCH_FROM:
                prefetch(old, (x, MARGIN + minimum(first + 2 * LANES, count * LANES)))
                prefetch(new, (x, MARGIN + first))
            if len(policy):
                store(here, x, _policy_value(tables, rule, policy, x, first, old))
            else:
                store(here, x, best_value(tables, x, tables.harvest[x], first, old, x, 1.0, rule.discount))
        _expect_along(matrices, as_int(0), harvests, here, there)
        _expect_along(matrices, harvests, packets, there, here)
        _expect_along(matrices, harvests + packets, channels, here, there)
        for x in range(tables.chain_states):
            value = load(there, x)
            if rule.damping < 1:
                value = rule.damping * value + (1 - rule.damping) * load(old, (x, MARGIN + first))
            store(new, (x, MARGIN + first), value)


@inner
def sweep_alone(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    values: Array,
    tiles: Array,
    sweeps: int,
    stop: Array,
) -> None:
    """Sweep from values[0] to values[1] and back, `sweeps` times in all."""
    for sweep in range(sweeps):
        old, new = values[sweep % 2], values[1 - sweep % 2]
        sweep_tiles(tables, matrices, rule, policy, old, new, tiles, as_int(0), as_int(1), stop)


@inner
def bracket(capacity: int, rule: Rule, values: Array, bounds: Array) -> tuple[float, float, float]:
    """After a sweep from values[1] to values[0], put each row's low and high in `bounds`.

    Rows of values[0] are then shifted to start at 0, which keeps the numbers small. Returns the widest
    high - low, a ceiling on (1 - discount) times the values, and the largest magnitude met.
    """
    widest = ceiling = largest = 0.0
    for x in range(values.shape[1]):
        origin = values[0, x, MARGIN]
        low = high = spread(origin - values[1, x, MARGIN], np.float64)
        size = spread(0.0, np.float64)
        for first in range(0, capacity + 1, LANES):
            new, real = load(values, (0, x, MARGIN + first)), lane_numbers() + first <= capacity
            change = new - load(values, (1, x, MARGIN + first))
            low, high = where(real, minimum(low, change), low), where(real, maximum(high, change), high)
            size = where(real, maximum(size, maximum(new, 0.0 - new)), size)
            store(values, (0, x, MARGIN + first), new - origin)
        row_low, row_high, row_size = lane_of(low, 0), lane_of(high, 0), 0.0
        for lane in range(LANES):
            row_low = minimum(row_low, lane_of(low, lane))
            row_high = maximum(row_high, lane_of(high, lane))
            row_size = maximum(row_size, lane_of(size, lane))
        bounds[0, x], bounds[1, x] = row_low / rule.damping, row_high / rule.damping
        widest = maximum(widest, bounds[1, x] - bounds[0, x])
        ceiling = maximum(ceiling, bounds[1, x] + (1 - rule.discount) * row_size)
        largest = maximum(largest, row_size)
    return widest, ceiling, largest


@inner
def choose_actions(tables: Tables, discount: float, tie: float, values: Array, policy: Array) -> None:
    """The best action in each state. Sending less must win by more than `tie`."""
    for x in range(tables.chain_states):
        for battery in range(tables.capacity + 1):
            best, chosen = -np.inf, 0
            for action in range(tables.actions - 1, -1, -1):
                entry = action * tables.chain_states + x
                if tables.spend[entry] <= battery:
                    level = next_battery(battery, tables.spend[entry], tables.harvest[x], tables.capacity)
                    value = tables.bits[entry] + discount * values[x, MARGIN + level]
                    if value > best + tie:
                        best, chosen = value, action
            policy[x * (tables.capacity + 1) + battery] = chosen


@serial
def iterate(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    values: Array,
    tiles: Array,
    sweeps: int,
    stop: Array,
) -> None:
    """`values` is float64 [2, x, row width], and `tiles` is scratch: float64 [worker, 2, x, lane]."""
    sweep_alone(tables, matrices, rule, policy, values, tiles[0], sweeps, stop)


@parallel
def iterate_together(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    values: Array,
    tiles: Array,
    sweeps: int,
    stop: Array,
) -> None:
    """As `iterate`, with the tiles shared among threads. The bits are the same."""
    for sweep in range(sweeps):
        old, new = values[sweep % 2], values[1 - sweep % 2]
        for worker in prange(len(tiles)):
            sweep_tiles(tables, matrices, rule, policy, old, new, tiles[worker], as_int(worker), len(tiles), stop)


@serial
def measure(capacity: int, rule: Rule, values: Array, bounds: Array, stop: Array) -> tuple[float, float, float]:
    return bracket(capacity, rule, values, bounds)


@serial
def choose(tables: Tables, discount: float, tie: float, values: Array, policy: Array, stop: Array) -> None:
    choose_actions(tables, discount, tie, values, policy)
