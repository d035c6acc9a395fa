"""Following policies along realizations."""

import numpy as np
from numba import prange

from .battery import next_battery
from .jit import inner, parallel
from .lanes import align_stack, convert, gather, lane_numbers, load, spread, store, take
from .layout import LANES, THREADS, Array, Paths, Tables
from .sharing import claimed, stopped


@inner
def _roll_block(
    tables: Tables, paths: Paths, weights: Array, policies: Array, scores: Array, record: Array, block: int
) -> None:
    align_stack()
    shared = len(policies) == 1
    row = 0 if shared else block * LANES
    own_policy = lane_numbers() * (0 if shared else policies.shape[1])
    battery = load(paths.battery, block)
    score = spread(0.0, np.float64)
    for slot in range(len(weights)):
        x = load(paths.states, (block, slot))
        action = convert(gather(policies, row, own_policy + x * (tables.capacity + 1) + battery), np.int32)
        if len(record):
            store(record, (0, block, slot), action)
            store(record, (1, block, slot), battery)
        entry = action * tables.chain_states + x
        score += weights[slot] * take(tables.bits, entry)
        harvest = load(paths.harvest, (block, slot))
        battery = next_battery(battery, take(tables.spend, entry), harvest, tables.capacity)
    store(scores, block * LANES, score)


@parallel
def roll_out(
    tables: Tables, paths: Paths, weights: Array, policies: Array, scores: Array, record: Array, signals: Array
) -> None:
    """scores[i] = the sum over slots of weight * bits sent.

    `policies` is int16 [realization, state], or has one row for all. Unless `record` is empty it gets
    the trajectories: int32 [(action, battery), block, slot, lane].
    """
    for _ in prange(signals[THREADS]):
        for block in claimed(signals, len(paths.states)):
            if not stopped(signals):
                _roll_block(tables, paths, weights, policies, scores, record, block)
