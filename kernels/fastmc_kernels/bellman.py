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

from typing import NamedTuple

import numpy as np
from numba import prange

from .battery import best_value, next_battery, value_after
from .jit import as_int, inline, inner, parallel, serial
from .lanes import (
    Vector,
    align_stack,
    at,
    convert,
    lane_numbers,
    lane_of,
    load,
    maximum,
    minimum,
    prefetch,
    spread,
    store,
    where,
)
from .layout import LANES, MARGIN, Array, Matrices, Rule, Tables
from .sharing import stopped

# A tile takes two cache lines from each row, a pattern that processors do not foresee. Once the values
# outgrow the second-level cache, or another core wrote them, it pays to ask for the lines ahead.
PREFETCH_FROM = 2**17


class Strided(NamedTuple):
    """Where vector [state, k] of a product stands in an array: at cell start + state * .state + k * .k."""

    start: int
    state: int
    k: int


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


@inner
def _expect_along(
    matrices: Matrices, axis: int, rest: int, tile: Array, source: Strided, target: Array, to: Strided
) -> None:
    """One chain's product: to[state, k] = the sum over next states of their chance * source[next state, k]."""
    starts, size = matrices.row_starts, at(matrices.sizes, axis)
    first_row = (axis > 0) * at(matrices.sizes, 0) + (axis > 1) * at(matrices.sizes, 1)
    zero, evenly = spread(0.0, np.float64), at(matrices.everywhere, first_row) > 0
    # Two sums at a time share each entry's look-up; more would not fit AVX2's registers.
    for k in range(0, rest, 2):
        other = min(k + 1, rest - 1)
        one, two = source.start + k * source.k, source.start + other * source.k
        all_one = all_two = zero
        for state in range(size if evenly else 0):
            all_one += load(tile, (0, state * source.state + one))
            all_two += load(tile, (0, state * source.state + two))
        for state in range(size):
            a = b = zero
            if evenly:
                chance = at(matrices.everywhere, first_row + state)
                a, b = chance * all_one, chance * all_two
            for entry in range(at(starts, first_row + state), at(starts, first_row + state + 1)):
                chance, row = at(matrices.probabilities, entry), at(matrices.columns, entry) * source.state
                a += chance * load(tile, (0, row + one))
                b += chance * load(tile, (0, row + two))
            store(target, (0, to.start + state * to.state + k * to.k), a)
            store(target, (0, to.start + state * to.state + other * to.k), b)


@inner
def sweep_tiles(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    old: Array,
    new: Array,
    tile: Array,
    share: int,
    shares: int,
    signals: Array,
) -> None:
    """new = old + damping * (T old - old), on one share of the tiles. An empty policy maximises."""
    align_stack()
    harvests, packets, channels = matrices.sizes[0], matrices.sizes[1], matrices.sizes[2]
    count = tables.capacity // LANES + 1
    # The rows of one harvest state go through their two products while they are in the first-level cache.
    # A spare row after them keeps the last product's sources off one cache set.
    rows, row, width = packets * channels, as_int(LANES), new.shape[1]
    part = (rows + 1) * row
    spare = harvests * part
    for first in range(count * share // shares * LANES, count * (share + 1) // shares * LANES, LANES):
        if stopped(signals):
            return
        for harvest in range(harvests):
            here = harvest * part
            for x in range(harvest * rows, (harvest + 1) * rows):
                if old.size > PREFETCH_FROM or shares > 1:
                    prefetch(old, (x, MARGIN + minimum(first + 2 * LANES, count * LANES)))
                    prefetch(new, (x, MARGIN + first))
                if len(policy):
                    value = _policy_value(tables, rule, policy, x, first, old)
                else:
                    value = best_value(tables, x, at(tables.harvest, x), first, old, x, 1.0, rule.discount)
                store(tile, x + harvest, value)
            by_packet, by_channel = Strided(here, channels * row, row), Strided(here, row, channels * row)
            _expect_along(matrices, as_int(1), channels, tile, by_packet, tile, Strided(spare, channels * row, row))
            _expect_along(matrices, as_int(2), packets, tile, Strided(spare, row, channels * row), tile, by_channel)
        to = Strided(MARGIN + first, rows * width, width)
        _expect_along(matrices, as_int(0), rows, tile, Strided(as_int(0), part, row), new, to)
        for x in range(tables.chain_states if rule.damping < 1 else 0):
            place = x, MARGIN + first
            store(new, place, rule.damping * load(new, place) + (1 - rule.damping) * load(old, place))


@inner
def sweep_alone(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    values: Array,
    tile: Array,
    sweeps: int,
    signals: Array,
) -> None:
    """Sweep from values[0] to values[1] and back, `sweeps` times in all."""
    for sweep in range(sweeps):
        old, new = values[sweep % 2], values[1 - sweep % 2]
        sweep_tiles(tables, matrices, rule, policy, old, new, tile, as_int(0), as_int(1), signals)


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
    signals: Array,
) -> None:
    """`values` is float64 [2, x, row width], and `tiles` is scratch: float64 [worker, row, lane]."""
    sweep_alone(tables, matrices, rule, policy, values, tiles[0], sweeps, signals)


@parallel
def iterate_together(
    tables: Tables,
    matrices: Matrices,
    rule: Rule,
    policy: Array,
    values: Array,
    tiles: Array,
    sweeps: int,
    signals: Array,
) -> None:
    """As `iterate`, with the tiles shared among threads. The bits are the same."""
    for sweep in range(sweeps):
        old, new = values[sweep % 2], values[1 - sweep % 2]
        for worker in prange(len(tiles)):
            sweep_tiles(tables, matrices, rule, policy, old, new, tiles[worker], as_int(worker), len(tiles), signals)


@serial
def measure(capacity: int, rule: Rule, values: Array, bounds: Array, signals: Array) -> tuple[float, float, float]:
    return bracket(capacity, rule, values, bounds)


@serial
def choose(tables: Tables, discount: float, tie: float, values: Array, policy: Array, signals: Array) -> None:
    choose_actions(tables, discount, tie, values, policy)
