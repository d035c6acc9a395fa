"""The recursions of `offline` for small batteries, with one realization in each lane.

A few levels would leave most of a vector over levels empty. Here a row is one level of a block's
realizations. Lanes differ in harvest and cost, so each amount that some lane has gets one pass over the
rows, which changes those lanes alone. A pass runs in the direction that reads a row before writing it.
"""

import numpy as np
from numba import prange

from .battery import next_battery
from .jit import as_int, inline, inner, parallel
from .lanes import Vector, align_stack, any_lane, load, maximum, minimum, spread, store, take, where
from .layout import LANES, Array, Paths, Tables
from .sharing import claimed, stopped


@inline
def _row(rows: Array, level: int) -> Vector:
    return load(rows, level * LANES)


@inline
def _harvest(rows: Array, lanes: Vector, harvest: int, capacity: int) -> None:
    """In these lanes, each level takes what stands at the level that the harvest leads to."""
    for level in range(capacity):
        after = _row(rows, next_battery(level, 0, harvest, capacity))
        store(rows, level * LANES, where(lanes, after, _row(rows, level)))


@inner
def _optimum_block(tables: Tables, paths: Paths, weights: Array, values: Array, block: int, signals: Array) -> Vector:
    align_stack()
    capacity, levels = tables.capacity, tables.capacity + 1
    # With portions, one lane has several passes, and all must read the values from before the first.
    before = 0 if tables.actions == 2 else levels
    values[:] = 0.0
    for slot in range(len(weights) - 1, -1, -1):
        if stopped(signals):
            break
        x, harvests = load(paths.states, (block, slot)), load(paths.harvest, (block, slot))
        for harvest in range(1, levels):
            if any_lane(harvests == harvest):
                _harvest(values, harvests == harvest, harvest, capacity)
        for level in range(before):
            store(values, (before + level) * LANES, _row(values, level))
        for action in range(1, tables.actions):
            entry = x + action * tables.chain_states
            spends, worth = take(tables.spend, entry), weights[slot] * take(tables.bits, entry)
            for spent in range(levels):
                if any_lane(spends == spent):
                    gain = where(spends == spent, worth, -np.inf)
                    for level in range(capacity, spent - 1, -1):
                        sending = gain + _row(values, before + level - spent)
                        store(values, level * LANES, maximum(_row(values, level), sending))
    score = _row(values, as_int(0))
    for level in range(1, levels):
        score = where(load(paths.battery, block) == level, _row(values, level), score)
    return score


@parallel
def optimum(tables: Tables, paths: Paths, weights: Array, scratch: Array, scores: Array, signals: Array) -> None:
    """`scratch` is float64 [worker, 2 * levels * lane], and `scores` has whole blocks."""
    for worker in prange(len(scratch)):
        for block in claimed(signals, len(scores) // LANES):
            store(scores, block * LANES, _optimum_block(tables, paths, weights, scratch[worker], block, signals))


@inner
def _bound_block(
    tables: Tables, rates: Array, paths: Paths, weights: Array, slopes: Array, block: int, signals: Array
) -> Vector:
    align_stack()
    capacity, whole = tables.capacity, (tables.actions - 1) * tables.chain_states
    earned = spread(0.0, np.float64)
    slopes[:] = 0.0  # The row at the capacity stays 0.
    for slot in range(len(weights) - 1, -1, -1):
        if stopped(signals):
            break
        x, harvests = load(paths.states, (block, slot)), load(paths.harvest, (block, slot))
        for harvest in range(1, capacity + 1):
            if any_lane(harvests == harvest):
                handed = earned
                for level in range(harvest):
                    handed += _row(slopes, level)
                earned = where(harvests == harvest, handed, earned)
                _harvest(slopes, harvests == harvest, harvest, capacity)
        costs, rate = take(tables.spend, whole + x), weights[slot] * take(rates, x)
        if any_lane(costs == 0):
            earned += where(costs == 0, rate, 0.0)
        for cost in range(1, capacity + 2):
            if any_lane(costs == cost):
                offered = where(costs == cost, rate, 0.0)
                for level in range(capacity - 1, cost - 1, -1):
                    pushed = minimum(_row(slopes, level - cost), offered)
                    store(slopes, level * LANES, maximum(_row(slopes, level), pushed))
                for level in range(min(cost, capacity)):
                    store(slopes, level * LANES, maximum(_row(slopes, level), offered))
    for level in range(capacity):
        earned += where(load(paths.battery, block) > level, _row(slopes, level), 0.0)
    return earned


@parallel
def bound(
    tables: Tables, rates: Array, paths: Paths, weights: Array, scratch: Array, scores: Array, signals: Array
) -> None:
    """`rates[x]` is bits per energy unit, or a free packet's bits. The rest is as in `optimum`."""
    for worker in prange(len(scratch)):
        for block in claimed(signals, len(scores) // LANES):
            store(scores, block * LANES, _bound_block(tables, rates, paths, weights, scratch[worker], block, signals))
